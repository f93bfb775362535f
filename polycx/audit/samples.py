"""The structures that an audit shows to a featurizer."""

from dataclasses import dataclass

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.cluster import Icosahedron
from rdkit import Chem
from rdkit.Chem import rdDetermineBonds
from scipy.spatial.transform import Rotation

from polycx.structures import ConformerSettings, prepare

CHIRAL_MOLECULES = {
    "alanine": "C[C@H](N)C(=O)O",
    "2-butanol": "CC[C@H](C)O",
    "bromochlorofluoromethane": "F[C@H](Cl)Br",
    "lactic acid": "C[C@H](O)C(=O)O",
    "3-methylhexane": "CCC[C@@H](C)CC",
    "limonene": "CC1=CC[C@@H](CC1)C(C)=C",
    "serine": "N[C@@H](CO)C(=O)O",
    "glyceraldehyde": "OC[C@@H](O)C=O",
}

# The paper names only the families and the range of sizes, 8 to 22 heavy atoms.
FLEXIBLE_MOLECULES = {
    "octane": "CCCCCCCC",
    "decane": "CCCCCCCCCC",
    "dodecane": "CCCCCCCCCCCC",
    "dibutyl ether": "CCCCOCCCC",
    "diglyme": "COCCOCCOC",
    "triglyme": "COCCOCCOCCOC",
    "glutaric acid": "OC(=O)CCCC(=O)O",
    "adipic acid": "OC(=O)CCCCC(=O)O",
    "sebacic acid": "OC(=O)CCCCCCCCC(=O)O",
    "1,3-diphenylpropane": "c1ccccc1CCCc1ccccc1",
    "1,4-diphenoxybutane": "c1ccccc1OCCCCOc1ccccc1",
    "1,8-diphenoxyoctane": "c1ccccc1OCCCCCCCCOc1ccccc1",
}

VARIED_MOLECULES = {
    "ethanol": "CCO",
    "benzene": "c1ccccc1",
    "chloroform": "ClC(Cl)Cl",
    "trimethyl phosphate": "COP(=O)(OC)OC",
    "acetate": "CC(=O)[O-]",
}


@dataclass(frozen=True)
class Sample:
    """A named structure, with its bond graph (same atom order) if it has one."""

    name: str
    atoms: Atoms
    graph: Chem.Mol | None = None

    def molecule(self) -> Chem.Mol:
        """The bond graph with these coordinates, and the stereo marks that they imply."""
        if self.graph is None:
            raise ValueError("it has no bond graph")
        conformer = Chem.Conformer(len(self.atoms))
        conformer.SetPositions(self.atoms.positions)
        molecule = Chem.Mol(self.graph)
        molecule.RemoveAllConformers()
        molecule.AddConformer(conformer, assignId=True)
        Chem.AssignStereochemistryFrom3D(molecule)
        return molecule

    def placed(self, positions: np.ndarray) -> "Sample":
        atoms = self.atoms.copy()
        atoms.positions = positions
        return Sample(self.name, atoms, self.graph)

    def mirrored(self) -> "Sample":
        return self.placed(self.atoms.positions * [-1, 1, 1])

    def equivalents(self, random: np.random.Generator) -> list["Sample"]:
        """The same structure relabelled, translated and rotated."""
        order = random.permutation(len(self.atoms))
        rotation = Rotation.from_quat(random.normal(size=4))
        return [
            Sample(self.name, self.atoms[order], Chem.RenumberAtoms(self.graph, order.tolist())),
            self.placed(self.atoms.positions + random.uniform(-5, 5, 3)),
            self.placed(rotation.apply(self.atoms.positions)),
        ]


def conformers(name: str, smiles: str, count: int) -> list[Sample]:
    prepared = prepare(smiles, ConformerSettings(count=count))
    return [Sample(name, atoms, prepared.molecule) for atoms in prepared.conformers]


def embedded(molecules: dict[str, str]) -> list[Sample]:
    return [conformers(name, smiles, 1)[0] for name, smiles in molecules.items()]


def extended_systems() -> list[Sample]:
    return [
        Sample("rock salt", bulk("NaCl", "rocksalt", a=5.64)),
        Sample("a copper cluster", Atoms("Cu13", Icosahedron("Cu", 2).positions)),
    ]


def stretched(ethanol: Sample, extension: float) -> Sample:
    """Ethanol with its O–H bond longer by ``extension`` Å, and its bonds perceived afresh."""
    molecule = Chem.RWMol(ethanol.molecule())
    oxygen, hydrogen = molecule.GetSubstructMatch(Chem.MolFromSmarts("[#8][#1]"))
    positions = ethanol.atoms.get_positions()
    bond = positions[hydrogen] - positions[oxygen]
    positions[hydrogen] += extension * bond / np.linalg.norm(bond)

    molecule.GetConformer().SetPositions(positions)
    for old in ethanol.molecule().GetBonds():
        molecule.RemoveBond(old.GetBeginAtomIdx(), old.GetEndAtomIdx())
    graph = molecule.GetMol()
    rdDetermineBonds.DetermineConnectivity(graph)
    Chem.SanitizeMol(graph)
    return Sample(f"ethanol stretched by {extension:.4f} Å", ethanol.placed(positions).atoms, graph)


def pooling_witnesses() -> tuple[Sample, Sample]:
    """N₂ and O₂ far apart, and the same with their bond lengths exchanged.

    Each has the same elements and the same environments, paired differently: the multisets
    {(1, 2), (3, 4)} and {(1, 4), (3, 2)} of the paper, made of atoms.
    """

    def pair(nitrogen: float, oxygen: float) -> Sample:
        positions = [[0, 0, 0], [nitrogen, 0, 0], [0, 12, 0], [oxygen, 12, 0]]
        return Sample("N₂ beside O₂", Atoms("N2O2", positions), Chem.MolFromSmiles("N#N.O=O"))

    return pair(1.10, 1.21), pair(1.21, 1.10)
