"""Even inputs from a bond graph. No stereo tag is among them: handedness comes from geometry."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolDescriptors, rdPartialCharges

_BOND_TYPES = {Chem.BondType.DOUBLE: 2, Chem.BondType.TRIPLE: 3, Chem.BondType.AROMATIC: 4}
_ANY_BOND = Chem.MolFromSmarts("*~*")
_HYBRIDS = (Chem.HybridizationType.SP, Chem.HybridizationType.SP2, Chem.HybridizationType.SP3)

ATOM_LABELS = (
    *("formal_charge", "aromatic", "radical", "sp", "sp2", "sp3", "conjugated"),
    *(f"ring_{size}" for size in (3, 4, 5, 6, "7_or_more")),
    *(f"hydrogens_{count}" for count in (1, 2, 3)),
    *(f"heavy_neighbours_{count}" for count in (1, 2, 3, 4)),
    *("gasteiger_charge", "crippen_logp", "crippen_refractivity", "polar_surface"),
)


@dataclass(frozen=True, eq=False)
class Bonds:
    atoms: np.ndarray  # (atoms, len(ATOM_LABELS)) float32, each column of order 1
    pairs: np.ndarray  # (2, 2 * bonds): both directions, sorted by the first row
    types: np.ndarray  # (2 * bonds,) 1 single or other, 2 double, 3 triple, 4 aromatic

    def among(self, kept: np.ndarray) -> "Bonds":
        """The atoms that the mask ``kept`` selects, renumbered, and the bonds between them."""
        inside = kept[self.pairs].all(0)
        pairs = (np.cumsum(kept) - 1)[self.pairs[:, inside]]
        return Bonds(self.atoms[kept], pairs, self.types[inside])

    @classmethod
    def of(cls, molecule: Chem.Mol) -> "Bonds":
        molecule = Chem.Mol(molecule)  # RDKit writes what it computes onto the molecule
        atoms = list(map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())))
        is_hydrogen = np.array([atom.GetAtomicNum() == 1 for atom in atoms])
        # Matching is several times as fast as asking each bond, in Python, for its atoms.
        every = molecule.GetSubstructMatches(_ANY_BOND, uniquify=False, maxMatches=2**30)
        if len(every) < 2 * molecule.GetNumBonds():
            raise KeyboardInterrupt  # RDKit swallows Ctrl-C, and returns the matches so far
        first, second = np.array(sorted(every), np.int64).reshape(-1, 2).T
        types, conjugated = np.ones_like(first), np.zeros_like(first)
        for k in np.flatnonzero(~is_hydrogen[first] & ~is_hydrogen[second]).tolist():
            bond = molecule.GetBondBetweenAtoms(int(first[k]), int(second[k]))
            types[k], conjugated[k] = _BOND_TYPES.get(bond.GetBondType(), 1), bond.GetIsConjugated()

        def over_bonds(values: np.ndarray) -> np.ndarray:
            return np.bincount(first, values, len(atoms))[:, None]

        rings = np.zeros((len(atoms), 5))
        for ring in molecule.GetRingInfo().AtomRings():
            rings[ring, min(len(ring), 7) - 3] = 1
        rdPartialCharges.ComputeGasteigerCharges(molecule)
        charges = np.array([atom.GetDoubleProp("_GasteigerCharge") for atom in atoms])
        columns = [
            [(a.GetFormalCharge(), a.GetIsAromatic(), a.GetNumRadicalElectrons()) for a in atoms],
            np.array([int(a.GetHybridization()) for a in atoms])[:, None] == np.array(_HYBRIDS),
            over_bonds(conjugated) > 0,
            rings,
            over_bonds(is_hydrogen[second]) == np.arange(1, 4),
            over_bonds(~is_hydrogen[second]) == np.arange(1, 5),
            # Gasteiger's scheme has no parameters for some elements; such molecules get zeros.
            4 * np.where(np.isfinite(charges), charges, 0).clip(-1, 1),
            np.array(rdMolDescriptors._CalcCrippenContribs(molecule)).clip(-10, 10) * (3, 0.3),
            np.array(rdMolDescriptors._CalcTPSAContribs(molecule)) / 15,
        ]
        return cls(np.column_stack(columns).astype(np.float32), np.stack([first, second]), types)
