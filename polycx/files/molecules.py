"""Files with a bond table: SDF, MOL and MOL2. RDKit parses one record at a time."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from polycx.errors import StructureError
from polycx.files.records import Entry, quote, unused_name
from polycx.files.text import InputFile

_COUNTS_LINE = re.compile(r"[ \d]{6,}.*V[23]000\s*$", re.IGNORECASE)
_PROPERTY = re.compile(r">[^<]*<(.*)>|>\s*(DT\d+)")


def sdf_entries(file: InputFile) -> Iterator[Entry]:
    """Yield the records of an SDF or MOL file, each with its title and its own properties."""
    for number, lines in enumerate(_sdf_records(file), 1):
        end = next((n + 1 for n, line in enumerate(lines) if line.startswith("M  END")), None)
        if end is None:
            end = next(
                (n for n, line in enumerate(lines) if n and _PROPERTY.match(line)), len(lines)
            )
        # Editors add and remove blank lines, so the header is found from the line below it.
        counts = next((n for n, line in enumerate(lines[:end]) if _COUNTS_LINE.match(line)), 3)
        block = ["", "", "", *lines[:end]][counts:]
        fields = _properties(lines[end:])
        if title := block[0].strip():
            fields = {"title": title} | {
                (unused_name(name, fields) if name == "title" else name): text
                for name, text in fields.items()
            }
        yield Entry(number, fields, partial(_from_mol_block, block, file, number))


def _sdf_records(file: InputFile) -> Iterator[list[str]]:
    lines: list[str] = []
    has_table = in_value = False
    for line in chain(file.lines(), [None]):
        if line is None or line.strip() == "$$$$":
            if any(map(str.strip, lines)):
                yield lines
            lines, has_table, in_value = [], False, False
            continue
        if not in_value and _COUNTS_LINE.match(line):
            if has_table:  # MOL files that were joined have no $$$$ between them.
                cut = max(len(lines) - 3, 1)
                cut = next((n + 1 for n in range(cut, len(lines)) if lines[n][:6] == "M  END"), cut)
                yield lines[:cut]
                lines = lines[cut:]
            has_table = True
        in_value = bool(line.strip()) and (in_value or (has_table and line.startswith(">")))
        lines.append(line)


def _properties(lines: list[str]) -> dict[str, str]:
    values: dict[str, list[str]] = {}
    current: list[str] = []
    for line in lines:
        if header := _PROPERTY.match(line):
            name = (header[1] or header[2] or "").strip() or "property"
            current = values[unused_name(name, values)] = []
        else:
            current.append(line.rstrip())
    return {name: "\n".join(value).strip() for name, value in values.items()}


def _from_mol_block(block: list[str], file: InputFile, number: int) -> Any:
    from rdkit import Chem, rdBase

    def parse(dimensions: str, sanitize: bool) -> Any:
        text = "\n".join(["", " " * 20 + dimensions, "", *block[3:], ""])
        with rdBase.BlockLogs():
            return Chem.MolFromMolBlock(text, sanitize=sanitize, removeHs=False)

    raw = parse("3D", sanitize=False)
    if raw is None:
        raise StructureError(_why_malformed(block))
    check_chemistry(raw)
    is_drawing = _is_drawing(raw, claims_3d=block[1][20:22].upper() == "3D")
    molecule = parse("2D" if is_drawing else "3D", sanitize=True)
    if molecule is None:
        raise StructureError("RDKit cannot make a molecule of the atom and bond tables")
    if is_drawing:
        if not molecule.GetConformer().GetPositions().any():
            # With no coordinates at all there are no wedges, and atom parities hold the stereo.
            Chem.AssignAtomChiralTagsFromMolParity(molecule, replaceExistingTags=False)
            Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
        molecule.RemoveAllConformers()
    elif factor := _scale_to_angstrom(molecule):
        file.note(
            "units",
            f"record {number} is not in Å, as its bond lengths show; its coordinates were "
            f"multiplied by {factor:.3g}, and any other such record was scaled likewise",
        )
    return molecule


def _scale_to_angstrom(molecule: Any) -> float | None:
    """Rescale a conformer saved in a sketcher's units, where a bond is 0.825; return the factor."""
    lengths = relative_bond_lengths(molecule)
    # Triple bonds reach 0.77 and bonds to metals 1.3, so the median of a real molecule is between.
    if len(lengths) < 3 or 0.72 < np.median(lengths) < 1.45:
        return None
    typical = float(np.median(lengths))
    if not 0.7 * typical < lengths.min() <= lengths.max() < 1.35 * typical:
        raise StructureError("the bond lengths are not those of a molecule, in Å or any other unit")
    single = [bond.GetBondTypeAsDouble() == 1 for bond in molecule.GetBonds()]
    factor = 1 / float(np.median(lengths[single]) if any(single) else typical)
    conformer = molecule.GetConformer()
    positions = conformer.GetPositions()
    conformer.SetPositions(factor * (positions - positions.mean(axis=0)))
    return factor


def _why_malformed(block: list[str]) -> str:
    from ase.data import atomic_numbers

    if len(block) < 4 or not re.match(r"[ \d]{2}\d[ \d]{2}\d", block[3]):
        return "the record has no counts line, so it is not a MOL block"
    if not block[-1].startswith("M  END"):
        return "the record is cut off: it has no 'M  END' line"
    if "V3000" not in block[3].upper():
        atoms, bonds = (int(block[3][at : at + 3].split()[-1]) for at in (0, 3))
        if len(block) < 5 + atoms + bonds:
            return f"the record has too few lines for its {atoms} atoms and {bonds} bonds"
        for number, line in enumerate(block[4 : 4 + atoms], 1):
            if not re.match(r"( *-?\d*\.\d+){3} ", line):
                return f"the line of atom {number} is malformed: {quote(line)}"
            if line[31:34].strip() not in atomic_numbers:
                return f"atom {number} has the unknown element {quote(line[31:34].strip())}"
    return "the record's atom or bond table is malformed"


def check_chemistry(molecule: Any) -> None:
    """Sanitize a freshly parsed molecule in place, or raise with RDKit's reason."""
    from rdkit import Chem, rdBase

    if not molecule.GetNumAtoms():
        raise StructureError("the record has no atoms")
    try:
        with rdBase.BlockLogs():
            Chem.SanitizeMol(molecule)
    except (ValueError, RuntimeError) as error:
        raise StructureError(f"the bonds are not valid (atoms count from 0): {error}") from None


def relative_bond_lengths(molecule: Any) -> np.ndarray:
    """Return each bond's length over the sum of its atoms' covalent radii."""
    from ase.data import covalent_radii

    atoms = list(molecule.GetAtoms())
    ends = np.zeros((molecule.GetNumBonds(), 2), dtype=int)
    for bond in chain.from_iterable(atom.GetBonds() for atom in atoms):
        ends[bond.GetIdx()] = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
    positions = molecule.GetConformer().GetPositions()
    radii = covalent_radii[[atom.GetAtomicNum() for atom in atoms]]
    lengths = np.linalg.norm(positions[ends[:, 0]] - positions[ends[:, 1]], axis=1)
    return lengths / radii[ends].sum(axis=1)


def _is_drawing(molecule: Any, claims_3d: bool) -> bool:
    """Tell a 2D drawing from a conformer. Headers are often wrong, and benzene is truly flat."""
    positions = molecule.GetConformer().GetPositions()
    if np.ptp(positions[:, 2]) > 1e-2:
        return False
    if not claims_3d or not molecule.GetNumBonds():
        return True
    for atom in molecule.GetAtoms():
        is_tetrahedral = atom.GetAtomicNum() in (5, 6, 7, 14, 15, 16) and atom.GetDegree() > 3
        if is_tetrahedral or atom.GetTotalNumHs():
            return True
    # A drawing gives bonds to hydrogen the length of all others.
    lengths = relative_bond_lengths(molecule)
    return bool(lengths.min() < 0.72 or lengths.max() > 1.2)


def mol2_entries(file: InputFile) -> Iterator[Entry]:
    """Yield the molecules of a Tripos MOL2 file."""
    lines: list[str] = []
    number = 0
    for line in chain(file.lines(), ["@<TRIPOS>MOLECULE"]):
        if line.strip().upper() == "@<TRIPOS>MOLECULE":
            if lines:
                number += 1
                title = "".join(lines[1:2]).strip()
                yield Entry(number, {"title": title}, partial(_from_mol2_block, lines))
            lines = ["@<TRIPOS>MOLECULE"]
        elif lines and (len(lines) == 1 or not line.startswith("#")):
            lines.append(line.strip())


def _from_mol2_block(lines: list[str]) -> Any:
    from rdkit import Chem, rdBase

    text = "\n".join([*lines, ""])
    with rdBase.BlockLogs():
        sanitized = Chem.MolFromMol2Block(text, removeHs=False)
        molecule = sanitized or Chem.MolFromMol2Block(text, sanitize=False, removeHs=False)
    if molecule is None:
        raise StructureError(
            "the MOL2 record is cut off, or its atom types do not fit its bonds; "
            "try it as SDF or XYZ"
        )
    if sanitized is None:
        # RDKit takes any N.ar with three neighbours for a cation, pyrrole's included.
        Chem.GetSymmSSSR(molecule)
        for atom in molecule.GetAtoms():
            if atom.GetAtomicNum() == 7 and atom.GetIsAromatic() and atom.IsInRingSize(5):
                atom.SetFormalCharge(0)
        check_chemistry(molecule)
    _restore_hydrogens(molecule)
    if _is_drawing(molecule, claims_3d=True):
        molecule.RemoveAllConformers()
    else:
        Chem.AssignStereochemistryFrom3D(molecule)
    return molecule


def _restore_hydrogens(molecule: Any) -> None:
    """Undo RDKit's reading of a MOL2 file's missing hydrogens as radicals and anions."""
    atoms = list(molecule.GetAtoms())
    carbons = [atom for atom in atoms if atom.GetAtomicNum() == 6]
    if not carbons or any(atom.GetTotalNumHs(includeNeighbors=True) for atom in carbons):
        return
    has_polar_hydrogens = any(atom.GetAtomicNum() == 1 for atom in atoms)
    lacks_hydrogens = any(atom.GetNumRadicalElectrons() for atom in carbons)
    for atom in atoms if lacks_hydrogens or not has_polar_hydrogens else []:
        is_paired = any(other.GetFormalCharge() > 0 for other in atom.GetNeighbors())
        if (
            atom.GetFormalCharge() < 0
            and atom.GetDegree()
            and not (has_polar_hydrogens or is_paired)
        ):
            atom.SetFormalCharge(0)
        atom.SetNumRadicalElectrons(0)
        atom.SetNoImplicit(False)
    check_chemistry(molecule)
