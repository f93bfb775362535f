"""The errors that polycx raises for bad input."""


class StructureError(ValueError):
    """A structure cannot be used; the message gives the cause."""


class ModelFileError(ValueError):
    """A model file is missing, damaged, of the wrong kind, or from a newer polycx."""


class SkippedStructureWarning(UserWarning):
    """A structure failed, and the caller asked to go on without it."""


class UnseenElementWarning(UserWarning):
    """A prediction is for a structure with an element that the model was not trained on."""
