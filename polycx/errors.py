"""The errors that polycx raises for bad input."""


class StructureError(ValueError):
    """A structure cannot be used; the message gives the cause."""


class ModelFileError(ValueError):
    """A model file is missing, damaged, of the wrong kind, or from a newer polycx."""
