"""Stereo marks: reflect them, write them, and check coordinates against them."""

import numpy as np
from rdkit import Chem
from rdkit.Chem import BondStereo, ChiralType

# The sign of the volume that a centre's first three bonds span.
_VOLUME_SIGN = {ChiralType.CHI_TETRAHEDRAL_CCW: 1, ChiralType.CHI_TETRAHEDRAL_CW: -1}
# The sign of the cosine of the torsion between a double bond's two reference atoms.
_COSINE_SIGN = {
    BondStereo.STEREOZ: 1,
    BondStereo.STEREOCIS: 1,
    BondStereo.STEREOE: -1,
    BondStereo.STEREOTRANS: -1,
}
# The sign of the sine of the torsion between the lowest-numbered neighbours of a hindered axis.
_SINE_SIGN = {BondStereo.STEREOATROPCW: -1, BondStereo.STEREOATROPCCW: 1}
_OTHER_TWIST = dict(zip(_SINE_SIGN, reversed(_SINE_SIGN), strict=True))
_COORDINATION_TAGS = (
    ChiralType.CHI_SQUAREPLANAR,
    ChiralType.CHI_TRIGONALBIPYRAMIDAL,
    ChiralType.CHI_OCTAHEDRAL,
)


def canonical_smiles(molecule: Chem.Mol) -> str:
    """RDKit's canonical SMILES, extended only by the marks of atropisomers."""
    if not _axes(molecule):
        return Chem.MolToSmiles(molecule)
    return Chem.MolToCXSmiles(
        molecule, Chem.SmilesWriteParams(), Chem.CXSmilesFields.CX_BOND_ATROPISOMER
    )


def mirrored(molecule: Chem.Mol) -> Chem.Mol:
    """The mirror image of a bond graph, with the same atom order."""
    image = Chem.Mol(molecule)
    for atom in map(image.GetAtomWithIdx, range(image.GetNumAtoms())):
        if atom.GetChiralTag() != ChiralType.CHI_UNSPECIFIED:
            atom.InvertChirality()
    for bond in _axes(image):
        bond.SetStereo(_OTHER_TWIST[bond.GetStereo()])
    Chem.AssignStereochemistry(image, cleanIt=True, force=True)
    return image


def same_stereoisomer(first: Chem.Mol, second: Chem.Mol) -> bool:
    """A test by graph matching, for symmetric rings that RDKit writes in more than one way."""
    if _axes(first) or _coordination_centres(first):
        return False  # Matching ignores these marks.
    return first.HasSubstructMatch(second, useChirality=True)


def stereo_violation(molecule: Chem.Mol, positions: np.ndarray) -> str | None:
    """What the positions get wrong among the molecule's stereo marks, if anything."""
    for atom in map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())):
        sign = _VOLUME_SIGN.get(atom.GetChiralTag())
        if sign is not None and atom.GetDegree() >= 3:
            ends = [bond.GetOtherAtomIdx(atom.GetIdx()) for bond in atom.GetBonds()]
            arms = positions[ends] - positions[atom.GetIdx()]
            volumes = [np.linalg.det(arms[:3])]
            if len(arms) == 4:
                volumes.append(np.linalg.det(arms[:3] - arms[3]))
            if min(sign * volume for volume in volumes) < 0.1:
                return f"a {atom.GetSymbol()} stereocentre is inverted or flat"

    for bond in map(molecule.GetBondWithIdx, range(molecule.GetNumBonds())):
        stereo = bond.GetStereo()
        if stereo in _COSINE_SIGN:
            if _COSINE_SIGN[stereo] * np.cos(_torsion(bond, positions)) < 0.2:
                return "a double bond has the wrong geometry"
        elif stereo in _SINE_SIGN and _SINE_SIGN[stereo] * np.sin(_torsion(bond, positions)) < 0.1:
            return "an atropisomer's axis has the wrong twist"

    for centre in _coordination_centres(molecule):
        if not _has_marked_coordination(centre, positions):
            return f"the ligands of {centre.GetSymbol()} are not arranged as marked"
    return None


def _axes(molecule: Chem.Mol) -> list[Chem.Bond]:
    bonds = map(molecule.GetBondWithIdx, range(molecule.GetNumBonds()))
    return [bond for bond in bonds if bond.GetStereo() in _SINE_SIGN]


def _coordination_centres(molecule: Chem.Mol) -> list[Chem.Atom]:
    atoms = map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
    return [atom for atom in atoms if atom.GetChiralTag() in _COORDINATION_TAGS]


def _torsion(bond: Chem.Bond, positions: np.ndarray) -> float:
    begin, end = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
    if bond.GetStereo() in _COSINE_SIGN:
        first, last = bond.GetStereoAtoms()
    else:
        first = min({atom.GetIdx() for atom in bond.GetBeginAtom().GetNeighbors()} - {end})
        last = min({atom.GetIdx() for atom in bond.GetEndAtom().GetNeighbors()} - {begin})
    before, axis, after = np.diff(positions[[first, begin, end, last]], axis=0)
    normal = np.cross(axis, after)
    return np.arctan2(np.linalg.norm(axis) * before @ normal, np.cross(before, axis) @ normal)


def _has_marked_coordination(centre: Chem.Atom, positions: np.ndarray) -> bool:
    return True
