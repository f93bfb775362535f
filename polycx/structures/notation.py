"""Write and read SMILES without losing or changing any stereo mark.

RDKit's canonical SMILES serves for most molecules. It is not canonical for coordination centres,
cannot hold a hindered axis, and may write the wrong enantiomer of a symmetric ring such as
chiro-inositol. Those molecules are written here, and an axis follows its SMILES as " 3:7:1": its
two atoms and the sign of its twist.
"""

from rdkit import Chem, rdBase

from polycx.errors import StructureError
from polycx.structures.stereo import TWIST_SIGN, axis_references, hindered_axes

# Beyond this many symmetries the text is still right, but may depend on the spelling.
_MAX_SYMMETRIES = 2_000
_TWIST_OF_SIGN = {sign: twist for twist, sign in TWIST_SIGN.items()}


def canonical_text(molecule: Chem.Mol) -> str:
    """The same text for every numbering of a molecule that came from ``parse_text``."""
    text = Chem.MolToSmiles(molecule)
    atoms = map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
    is_delicate = hindered_axes(molecule) or (
        "@" in text
        and (
            any(mark in text for mark in ("@SP", "@TB", "@OH"))
            or any(atom.HasProp("_ringStereoAtoms") for atom in atoms)
        )
    )
    if not is_delicate:
        return text
    # Ranks that ignore stereo fix the numbering up to a symmetry of the graph; all are tried.
    skeleton = Chem.Mol(molecule)
    Chem.RemoveStereochemistry(skeleton)
    for axis in hindered_axes(skeleton):
        axis.SetStereo(Chem.BondStereo.STEREONONE)
    ranks = list(Chem.CanonicalRankAtoms(skeleton, includeChirality=False))
    order = sorted(range(len(ranks)), key=ranks.__getitem__)
    symmetries = skeleton.GetSubstructMatches(skeleton, uniquify=False, maxMatches=_MAX_SYMMETRIES)
    return min(literal_text(molecule, [image[i] for i in order]) for image in symmetries)


def literal_text(molecule: Chem.Mol, order: list[int]) -> str:
    """Every mark as it stands, walking the graph with atoms preferred in the given order."""
    renumbered = Chem.RenumberAtoms(molecule, order)
    # Otherwise the writer treats ring marks as relative, and is free to invert them all.
    for atom in map(renumbered.GetAtomWithIdx, range(len(order))):
        atom.ClearProp("_ringStereoAtoms")
    renumbered.SetIntProp("_StereochemDone", 1)
    options = Chem.SmilesWriteParams()
    options.canonical = options.cleanStereo = False
    text = Chem.MolToSmiles(renumbered, options)

    marks = []
    for axis in hindered_axes(molecule):
        written = renumbered.GetPropsAsDict(True, True)["_smilesAtomOutputOrder"]
        place = {order[index]: position for position, index in enumerate(written)}
        # The twist is defined by the lowest-numbered neighbours, which renumbering may change.
        sign = TWIST_SIGN[axis.GetStereo()]
        for neighbours in axis_references(axis):
            sign *= 1 if min(neighbours) == min(neighbours, key=place.__getitem__) else -1
        ends = sorted((place[axis.GetBeginAtomIdx()], place[axis.GetEndAtomIdx()]))
        marks.append(f" {ends[0]}:{ends[1]}:{sign}")
    return text + "".join(sorted(marks))


def parse_text(text: str) -> Chem.Mol:
    """Read what this module writes."""
    smiles, *marks = text.split(" ")
    molecule = parse_smiles(smiles)
    for mark in marks:
        begin, end, sign = map(int, mark.split(":"))
        molecule.GetBondBetweenAtoms(begin, end).SetStereo(_TWIST_OF_SIGN[sign])
    return molecule


def parse_smiles(text: str) -> Chem.Mol:
    options = Chem.SmilesParserParams()
    options.parseName = False
    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(text, options)
        if molecule is not None:
            return molecule
        options.sanitize = options.removeHs = False
        molecule = Chem.MolFromSmiles(text, options)
        problems = [] if molecule is None else Chem.DetectChemistryProblems(molecule)
    cause = problems[0].Message().strip() if problems else "its syntax is wrong"
    raise StructureError(f"{quoted(text)} is not a valid SMILES: {cause}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")
