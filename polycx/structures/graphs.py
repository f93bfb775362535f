"""Read a bond graph, and name it in a way that neither spelling nor reflection changes."""

import re
from dataclasses import dataclass

from rdkit import Chem, rdBase

from polycx.errors import StructureError
from polycx.structures.notation import (
    canonical_text,
    literal_text,
    parse_smiles,
    parse_text,
    quoted,
)
from polycx.structures.settings import MAX_EMBEDDED_ATOMS, MAX_SMILES_LENGTH
from polycx.structures.stereo import mirrored

# RDKit stops reading, without complaint, at whitespace and at characters outside ASCII.
_WHOLE_SMILES = re.compile(r"[!-~]+(?:[ \t]+\|[ -~]*\|)?")
_DUMMY = Chem.MolFromSmarts("[#0]")
_TWO_HYDROGENS_ON_DOUBLE_BOND = Chem.MolFromSmarts("[H2;!$(*[2#1,3#1])]=*")


@dataclass(frozen=True)
class Graph:
    """A molecule or mixture, as the canonical member of its mirror pair.

    Attributes:
        fragments: For each connected fragment, largest first, the SMILES of the canonical member
            of its own pair, and its hand: 1 for that member, -1 for the other, 0 if they are equal.
        reflected: Whether the input is the mirror image of what ``fragments`` describes.
        both_hands: Whether the input is its own mirror image.
    """

    fragments: tuple[tuple[str, int], ...]
    reflected: bool
    both_hands: bool

    @property
    def key(self) -> str:
        return ".".join(f"mirror({text})" if hand < 0 else text for text, hand in self.fragments)


def canonical_pair_key(smiles_or_mol: str | Chem.Mol) -> str:
    """Text that is equal for two molecules exactly when they are the same or mirror images.

    Nothing is embedded. The text is for comparing, and may change with the version of RDKit.

    >>> canonical_pair_key("C[C@H](N)O") == canonical_pair_key("O[C@H](N)C")
    True
    """
    return read_graph(smiles_or_mol).key


def read_graph(structure: str | Chem.Mol) -> Graph:
    with rdBase.BlockLogs():
        molecule = _plain_molecule(structure)
        if len(Chem.GetMolFrags(molecule)) == 1:
            parts = [molecule]
        else:
            parts = [_rewritten(part) for part in Chem.GetMolFrags(molecule, asMols=True)]
        named = [(-part.GetNumAtoms(onlyExplicit=False), *_name_and_hand(part)) for part in parts]
    # Hands are negated for sorting so that 1 comes first.
    given = sorted((size, text, -hand) for size, text, hand in named)
    image = sorted(named)
    fragments = tuple((text, -hand) for _, text, hand in min(given, image))
    return Graph(fragments, reflected=image < given, both_hands=image == given)


def sanitized(given: Chem.Mol) -> Chem.Mol:
    """A sanitized copy of a whole molecule."""
    molecule = Chem.Mol(given)
    _refuse_partial(molecule)
    try:
        with rdBase.BlockLogs():
            Chem.SanitizeMol(molecule)
    except (ValueError, RuntimeError) as error:
        raise StructureError(f"the molecule is not chemically valid: {error}") from error
    return molecule


def _refuse_partial(molecule: Chem.Mol) -> None:
    if molecule.GetNumAtoms() == 0:
        raise StructureError("the structure has no atoms")
    for index in molecule.GetSubstructMatch(_DUMMY):
        raise StructureError(
            f"atom {index} is a dummy atom (* or an R group), so this is not a whole molecule"
        )


def _refuse_large(n_atoms: int) -> None:
    if n_atoms > MAX_EMBEDDED_ATOMS:
        raise StructureError(
            f"the molecule has {n_atoms:,} atoms; the limit for embedding is "
            f"{MAX_EMBEDDED_ATOMS:,}, hydrogens included, so give its 3D coordinates"
        )


def _plain_molecule(structure: str | Chem.Mol) -> Chem.Mol:
    """The molecule as read from a SMILES with no maps, hydrogen atoms or annotations."""
    if isinstance(structure, Chem.Mol):
        _refuse_large(structure.GetNumAtoms())
        molecule = sanitized(structure)
        _refuse_large(molecule.GetNumAtoms(onlyExplicit=False))
        return _rewritten(molecule)
    if not isinstance(structure, str):
        raise StructureError(f"expected a SMILES or an RDKit Mol, not {type(structure).__name__}")
    text = str(structure).strip()
    if not text:
        raise StructureError("the SMILES is empty")
    if len(text) > MAX_SMILES_LENGTH:
        raise StructureError(
            f"the SMILES has {len(text):,} characters; the limit is {MAX_SMILES_LENGTH:,}"
        )
    if not _WHOLE_SMILES.fullmatch(text):
        raise StructureError(
            f"{quoted(text)} is not one SMILES: it holds whitespace or a character outside ASCII"
        )
    molecule = parse_smiles(text)
    _refuse_partial(molecule)
    _refuse_large(molecule.GetNumAtoms(onlyExplicit=False))
    # Only these can carry atom maps, CXSMILES annotations or hydrogens that the parser keeps.
    return _rewritten(molecule) if any(mark in text for mark in (":", "|", "[H]")) else molecule


def _rewritten(given: Chem.Mol) -> Chem.Mol:
    """Write and read again, which also drops stereo marks that only atom maps made meaningful."""
    molecule = Chem.RWMol(given)
    molecule.RemoveAllConformers()
    molecule.SetStereoGroups([])
    for atom in molecule.GetAtoms():
        atom.SetAtomMapNum(0)
    Chem.AssignStereochemistry(molecule)
    # RDKit sees stereo in [H]/[NH+]=C, whose two hydrogens differ only in how they are written.
    for end, _ in molecule.GetSubstructMatches(_TWO_HYDROGENS_ON_DOUBLE_BOND):
        for bond in molecule.GetAtomWithIdx(end).GetBonds():
            bond.SetStereo(Chem.BondStereo.STEREONONE)
            bond.SetBondDir(Chem.BondDir.NONE)
    molecule = Chem.RemoveHs(molecule)
    return parse_text(literal_text(molecule, list(range(molecule.GetNumAtoms()))))


def _name_and_hand(fragment: Chem.Mol) -> tuple[str, int]:
    text = canonical_text(fragment)
    if "@" not in text and " " not in text:
        return text, 0
    image = canonical_text(mirrored(fragment))
    return min(text, image), (text < image) - (image < text)
