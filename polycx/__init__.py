"""Chirality-aware 3D descriptors and a parity-graded equivariant transformer (PGET)."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `import polycx` is instant and pulls in no heavy library.
_HOMES = {
    "StructureError": "errors",
    "ModelFileError": "errors",
    "to_atoms": "structures",
    "GeometricMap": "descriptors",
    "TopologicalMap": "descriptors",
    "multisymmetric_sums": "descriptors",
    "complete_descriptor": "descriptors",
    "congruent": "descriptors",
    "is_chiral": "descriptors",
    "rebuild_structure": "descriptors",
    "multisymmetric_parity": "descriptors",
    "AtomicComplex": "complexes",
    "PolyatomicComplex": "complexes",
    "QuantumSettings": "physics",
    "audit_featurizer": "audit",
    "InputFileError": "files",
    "read_table": "files",
    "FeatureSettings": "features",
    "Featurizer": "features",
    "Fingerprint": "features",
    "NetworkSettings": "network",
    "PropertyModel": "training",
    "Task": "training",
    "TrainingSettings": "training",
    "load_model": "training",
    "train_model": "training",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'polycx' has no attribute {name!r}")
    return getattr(import_module(f"polycx.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
