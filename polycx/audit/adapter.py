"""One way to call featurizers of every make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem
from scipy.sparse import issparse

from polycx.audit.samples import Sample

INPUT_KINDS = ("atoms", "molecule", "smiles")


class FeaturizerFailure(ValueError):
    """The audited featurizer gave no usable vector; the message names the structure."""


@dataclass(frozen=True)
class Adapter:
    """A featurizer, and the kind of input that it ``takes``."""

    featurizer: Any
    takes: str

    def __post_init__(self) -> None:
        if self.takes not in INPUT_KINDS:
            raise ValueError(f"takes must be one of {INPUT_KINDS}, not {self.takes!r}")
        if isinstance(self.featurizer, type):
            raise TypeError(f"pass an instance, {self.featurizer.__name__}(), not the class")
        if not (self._batch_method() or callable(self.featurizer)):
            raise TypeError(
                "a featurizer is a function, or has a transform or featurize method; "
                f"got {type(self.featurizer).__name__}"
            )

    def _batch_method(self) -> Any:
        featurize = getattr(self.featurizer, "featurize", None)
        return getattr(self.featurizer, "transform", featurize)

    def input_for(self, sample: Sample) -> Any:
        if self.takes == "atoms":
            return sample.atoms.copy()
        if self.takes == "molecule":
            return sample.molecule()
        # A canonical string would hide a featurizer's dependence on the order of the atoms.
        return Chem.MolToSmiles(Chem.RemoveHs(sample.molecule()), canonical=False)

    def call(self, structure: Any) -> Any:
        batch = self._batch_method()
        return batch([structure]) if batch else self.featurizer(structure)

    def vector(self, sample: Sample) -> np.ndarray:
        try:
            output = self.call(self.input_for(sample))
            vector = np.array(output.toarray() if issparse(output) else output, float).ravel()
        except Exception as error:  # It is the user's code: whatever it raises is a finding.
            raise FeaturizerFailure(f"{sample.name}: {type(error).__name__}: {error}") from error
        if vector.size == 0 or not np.isfinite(vector).all():
            raise FeaturizerFailure(f"{sample.name}: the output is empty or not finite")
        return vector

    def vectors(self, samples: Sequence[Sample]) -> np.ndarray:
        """Shape (samples, d)."""
        rows = [self.vector(sample) for sample in samples]
        for sample, row in zip(samples, rows, strict=True):
            if len(row) != len(rows[0]):
                raise FeaturizerFailure(
                    f"{sample.name}: {len(row)} values, but {samples[0].name} has {len(rows[0])}"
                )
        return np.array(rows)
