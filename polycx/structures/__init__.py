"""From SMILES, RDKit, ASE or pymatgen input to checked ``ase.Atoms``."""

from polycx.structures.batch import map_structures, prepare_all, raise_failures
from polycx.structures.bonds import bonded_molecule
from polycx.structures.graphs import canonical_pair_key
from polycx.structures.inputs import as_list
from polycx.structures.prepared import Prepared, prepare, to_atoms
from polycx.structures.settings import ConformerSettings

__all__ = [
    "ConformerSettings",
    "Prepared",
    "as_list",
    "bonded_molecule",
    "canonical_pair_key",
    "map_structures",
    "prepare",
    "prepare_all",
    "raise_failures",
    "to_atoms",
]
