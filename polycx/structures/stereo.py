"""Stereo marks: reflect them, and check coordinates against them."""

import numpy as np
from rdkit import Chem
from rdkit.Chem import BondStereo, ChiralType

# The sign of the volume that a centre's first three bonds span.
_VOLUME_SIGN = {ChiralType.CHI_TETRAHEDRAL_CCW: 1, ChiralType.CHI_TETRAHEDRAL_CW: -1}
# The sign of the cosine of the torsion between a double bond's two reference atoms.
_PLANAR_SIGN = {
    BondStereo.STEREOZ: 1,
    BondStereo.STEREOCIS: 1,
    BondStereo.STEREOE: -1,
    BondStereo.STEREOTRANS: -1,
}
# The sign of the sine of the torsion between the lowest-numbered neighbours of a hindered axis.
TWIST_SIGN = {BondStereo.STEREOATROPCW: 1, BondStereo.STEREOATROPCCW: -1}
_OTHER_TWIST = dict(zip(TWIST_SIGN, reversed(TWIST_SIGN), strict=True))
# By number of ligands: the shape, and in how many ways they can be arranged on it.
_COORDINATIONS = {
    4: (ChiralType.CHI_SQUAREPLANAR, 3),
    5: (ChiralType.CHI_TRIGONALBIPYRAMIDAL, 20),
    6: (ChiralType.CHI_OCTAHEDRAL, 30),
}
_COORDINATION_TAGS = {tag for tag, _ in _COORDINATIONS.values()}


def mirrored(molecule: Chem.Mol) -> Chem.Mol:
    """The mirror image of a bond graph, with the same atom order."""
    image = Chem.Mol(molecule)
    for atom in map(image.GetAtomWithIdx, range(image.GetNumAtoms())):
        if atom.GetChiralTag() != ChiralType.CHI_UNSPECIFIED:
            atom.InvertChirality()
    Chem.AssignStereochemistry(image, cleanIt=True, force=True)
    for axis in hindered_axes(molecule):
        image.GetBondWithIdx(axis.GetIdx()).SetStereo(_OTHER_TWIST[axis.GetStereo()])
    return image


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
        if stereo in _PLANAR_SIGN:
            if _PLANAR_SIGN[stereo] * np.cos(_torsion(bond, positions)) < 0.2:
                return "a double bond has the wrong geometry"
        elif stereo in TWIST_SIGN and TWIST_SIGN[stereo] * np.sin(_torsion(bond, positions)) < 0.1:
            return "an atropisomer's axis has the wrong twist"

    for centre in _coordination_centres(molecule):
        if not _has_marked_coordination(centre, positions):
            return f"the ligands of {centre.GetSymbol()} are not arranged as marked"
    return None


def hindered_axes(molecule: Chem.Mol) -> list[Chem.Bond]:
    bonds = map(molecule.GetBondWithIdx, range(molecule.GetNumBonds()))
    return [bond for bond in bonds if bond.GetStereo() in TWIST_SIGN]


def axis_references(axis: Chem.Bond) -> list[set[int]]:
    """The other neighbours of a bond's first atom, and of its second."""
    ends = {axis.GetBeginAtomIdx(), axis.GetEndAtomIdx()}
    atoms = (axis.GetBeginAtom(), axis.GetEndAtom())
    return [{other.GetIdx() for other in atom.GetNeighbors()} - ends for atom in atoms]


def with_default_coordination(molecule: Chem.Mol, variant: int) -> Chem.Mol | None:
    """A copy in which unmarked centres such as those of SF6 and cisplatin have a regular shape.

    Without a mark RDKit knows no angles there. ``variant`` picks the arrangement of the ligands,
    since chelates fit only some. None if there is no such centre.
    """
    shaped = None
    for atom in map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())):
        degree = atom.GetDegree()
        is_planar = degree == 4 and atom.GetSymbol() in ("Pd", "Pt", "Au")
        if (is_planar or degree in (5, 6)) and atom.GetChiralTag() == ChiralType.CHI_UNSPECIFIED:
            shaped = shaped or Chem.Mol(molecule)
            tag, arrangements = _COORDINATIONS[degree]
            centre = shaped.GetAtomWithIdx(atom.GetIdx())
            centre.SetChiralTag(tag)
            centre.SetUnsignedProp("_chiralPermutation", 1 + 7 * variant % arrangements)
    return shaped


def _coordination_centres(molecule: Chem.Mol) -> list[Chem.Atom]:
    atoms = map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
    return [atom for atom in atoms if atom.GetChiralTag() in _COORDINATION_TAGS]


def _torsion(bond: Chem.Bond, positions: np.ndarray) -> float:
    begin, end = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
    if bond.GetStereo() in _PLANAR_SIGN:
        first, last = bond.GetStereoAtoms()
    else:
        first, last = map(min, axis_references(bond))
    before, axis, after = np.diff(positions[[first, begin, end, last]], axis=0)
    normal = np.cross(axis, after)
    return np.arctan2(np.linalg.norm(axis) * before @ normal, np.cross(before, axis) @ normal)


def _has_marked_coordination(centre: Chem.Atom, positions: np.ndarray) -> bool:
    seen = with_conformer(centre.GetOwningMol(), positions)
    Chem.AssignAtomChiralTagsFromStructure(seen)
    return _arrangement(seen.GetAtomWithIdx(centre.GetIdx())) == _arrangement(centre)


def _arrangement(centre: Chem.Atom) -> tuple[ChiralType, int | None]:
    marks = centre.GetPropsAsDict(includePrivate=True)
    return centre.GetChiralTag(), marks.get("_chiralPermutation")


def with_conformer(graph: Chem.Mol, positions: np.ndarray) -> Chem.Mol:
    molecule = Chem.Mol(graph)
    molecule.RemoveAllConformers()
    conformer = Chem.Conformer(len(positions))
    conformer.SetPositions(np.ascontiguousarray(positions))
    molecule.AddConformer(conformer, assignId=True)
    return molecule
