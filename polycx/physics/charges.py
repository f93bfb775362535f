"""Gasteiger charges, and RDKit's unit of energy."""

import numpy as np
from ase import units
from rdkit import Chem
from rdkit.Chem import rdPartialCharges

from polycx.errors import StructureError

KCAL_PER_MOL = units.kcal / units.mol

# Gasteiger's table stops early: Ge, Sn and Pb borrow from Si; As and Sb from P; Se and Te from S.
_LIGHTER_RELATIVE = {32: 14, 50: 14, 82: 14, 33: 15, 51: 15, 34: 16, 52: 16}
_TABULATED = {1, 4, 5, 6, 7, 8, 9, 12, 13, 14, 15, 16, 17, 35, 53}
_HYPERVALENT = (Chem.HybridizationType.SP3D, Chem.HybridizationType.SP3D2)


def gasteiger_charges(molecule: Chem.Mol) -> np.ndarray:
    """Partial charges (n_atoms,) in e. An atom without bonds keeps its formal charge."""
    stand_in = Chem.Mol(molecule)
    for atom in stand_in.GetAtoms():
        number = _LIGHTER_RELATIVE.get(atom.GetAtomicNum(), atom.GetAtomicNum())
        if atom.GetDegree() and number not in _TABULATED:
            raise StructureError(
                f"no Gasteiger charge parameters for atom {atom.GetIdx()} ({atom.GetSymbol()})"
            )
        atom.SetAtomicNum(number)
        if atom.GetHybridization() in _HYPERVALENT:
            atom.SetHybridization(Chem.HybridizationType.SP3)
    rdPartialCharges.ComputeGasteigerCharges(stand_in)
    charges = np.array(
        [
            atom.GetDoubleProp("_GasteigerCharge") if atom.GetDegree() else atom.GetFormalCharge()
            for atom in stand_in.GetAtoms()
        ],
        dtype=np.float64,
    )
    if not np.isfinite(charges).all():
        raise StructureError("Gasteiger charges are undefined for the bonding in this molecule")
    return charges
