"""Labels for pretraining, all computed from the molecule itself. None is a measurement."""

import numpy as np
from rdkit import Chem
from rdkit.Chem import Descriptors, rdCIPLabeler, rdForceFieldHelpers, rdFreeSASA

from polycx.structures import Prepared
from polycx.structures.stereo import with_conformer

# The skipped ones overflow, are slow, or hang on one extreme atom.
_DESCRIPTORS = {
    name: function
    for name, function in Descriptors.descList
    if not name.startswith(("Ipc", "AvgIpc", "BCUT", "SPS", "qed", "FpDensity", "Balaban"))
}
# Streitwieser's Coulomb parameters, by element and the number of π electrons that it gives.
_COULOMB = {(7, 1): 0.5, (7, 2): 1.5, (8, 1): 1.0, (8, 2): 2.0, (16, 1): 0.2, (16, 2): 1.0}
_COULOMB |= {(9, 2): 3.0, (17, 2): 2.0, (35, 2): 1.5, (53, 2): 1.3}
_COULOMB_CONSTANT = 332.06  # kcal Å / mol
ODD = "r_minus_s"
PHYSICAL = ("MolLogP", "MolMR", "TPSA", "born", "surface", "homo", "lumo", "pi_system", ODD)


def computed_labels(prepared: Prepared) -> dict[str, float]:
    positions = prepared.conformers[0].positions
    molecule = with_conformer(prepared.molecule, positions)
    heavy = Chem.RemoveHs(prepared.molecule)
    rdCIPLabeler.AssignCIPLabels(heavy)
    codes = [atom.GetProp("_CIPCode") for atom in heavy.GetAtoms() if atom.HasProp("_CIPCode")]
    labels = {name: float(function(heavy)) for name, function in _DESCRIPTORS.items()}
    hand = float(np.sign(codes.count("R") - codes.count("S")))
    return labels | _solvation(molecule, positions) | _hueckel(heavy) | {ODD: hand or np.nan}


def _solvation(molecule: Chem.Mol, positions: np.ndarray) -> dict[str, float]:
    """The accessible surface, and Still's generalized Born energy of neutral molecules."""
    table = Chem.GetPeriodicTable()
    radii = np.array([table.GetRvdw(atom.GetAtomicNum()) for atom in molecule.GetAtoms()])
    labels = {"surface": rdFreeSASA.CalcSASA(molecule, radii.tolist()), "born": np.nan}
    types = rdForceFieldHelpers.MMFFGetMoleculeProperties(molecule)
    if types is None:
        return labels
    charges = np.array([types.GetMMFFPartialCharge(k) for k in range(len(radii))])
    squares = np.square(positions[:, None] - positions).sum(2)
    # Hawkins, Cramer and Truhlar's descreening by each neighbour, with Onufriev's rescaling.
    own, other = radii[:, None] - 0.09, 0.8 * (radii - 0.09)
    distance = np.sqrt(squares) + np.eye(len(radii))
    near, far = np.maximum(own, abs(distance - other)), np.maximum(own, distance + other)
    shade = 1 / near - 1 / far + np.log(near / far) / (2 * distance)
    shade += (distance - other**2 / distance) * (far**-2 - near**-2) / 4
    np.fill_diagonal(shade, 0)
    buried = own[:, 0] * shade.sum(1) / 2
    born = 1 / (1 / own[:, 0] - np.tanh(buried - 0.8 * buried**2 + 4.85 * buried**3) / radii)
    product = np.outer(born, born)
    screened = np.sqrt(squares + product * np.exp(-squares / (4 * product)))
    energy = -0.5 * _COULOMB_CONSTANT * charges @ (1 / screened) @ charges
    return labels | {"born": energy if energy > -45 and abs(charges.sum()) < 0.5 else np.nan}


def _hueckel(molecule: Chem.Mol) -> dict[str, float]:
    """The frontier levels of Hückel's π model, and the size of the largest π system."""
    Chem.Kekulize(molecule)
    orders = Chem.GetAdjacencyMatrix(molecule, useBO=True, force=True)
    numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
    unsaturated = (orders > 1).any(1)
    donors = np.array([(z, 2) in _COULOMB for z in numbers]) & (orders @ unsaturated > 0)
    electrons = np.where(unsaturated, 1, 2 * donors)
    if not unsaturated.any():
        return {"homo": np.nan, "lumo": np.nan, "gap": np.nan, "pi_system": 0.0}
    coulomb = [_COULOMB.get(key, 0.0) for key in zip(numbers, electrons.tolist(), strict=True)]
    overlap = np.where(np.array(numbers) > 8, 0.6, 1.0)
    matrix = np.diag(coulomb) + (orders > 0) * np.outer(overlap, overlap)
    matrix = matrix[np.ix_(electrons > 0, electrons > 0)]
    levels, filled = np.linalg.eigvalsh(-matrix), electrons.sum() // 2
    homo, lumo = levels[filled - 1], levels[min(filled, len(levels) - 1)]
    reach = np.linalg.matrix_power((matrix != 0) | np.eye(len(matrix), dtype=bool), len(matrix))
    return {"homo": homo, "lumo": lumo, "gap": lumo - homo, "pi_system": int(reach.sum(1).max())}
