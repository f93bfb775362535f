"""PDB files, which often hold neither hydrogens nor bond orders."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from polycx.errors import StructureError
from polycx.files.molecules import check_chemistry, relative_bond_lengths
from polycx.files.records import Entry, quote
from polycx.files.text import InputFile

_ATOM_LINES = ("ATOM", "HETATM")
# Aromatic C–C bonds measure 0.91 of the sum of covalent radii, and single ones 1.0.
_SHORTEST_SINGLE_BOND = 0.94


def pdb_entries(file: InputFile) -> Iterator[Entry]:
    """Yield one record for each model."""
    shared_bonds = _bonds_after_models(file)
    lines: list[str] = []
    title = cell = ""
    number = 0
    for line in chain(file.lines(), ["END"]):
        kind = line[:6].strip()
        if line.startswith(_ATOM_LINES):
            lines.append(line)
            if line[16:17].strip():
                file.note("locations", "of atoms with alternate locations, the first was read")
        elif lines and kind in ("TER", "CONECT"):
            lines.append(line)
        elif lines and kind in ("END", "ENDMDL", "MODEL"):
            number += 1
            build = partial(_from_pdb_block, lines + shared_bonds, cell)
            yield Entry(number, {"title": title}, build)
            lines = []
        elif kind == "CRYST1":
            cell = line
        elif kind == "HEADER":
            title = line[62:66].strip()
        elif kind == "COMPND":
            title = title or line[10:].strip()
        if kind == "END":
            title = ""


def _bonds_after_models(file: InputFile) -> list[str]:
    """Return the CONECT lines that follow the last model, which hold for all models."""
    bonds: list[str] = []
    after_model = False
    for line in file.lines():
        if line.startswith(("ENDMDL", *_ATOM_LINES)):
            bonds, after_model = [], line.startswith("ENDMDL")
        elif after_model and line.startswith("CONECT"):
            bonds.append(line)
    return bonds


def _from_pdb_block(lines: list[str], cell_line: str) -> Any:
    from ase import Atoms
    from rdkit import Chem, rdBase

    for line in lines:
        if line.startswith(_ATOM_LINES) and len(line) < 54:
            raise StructureError(f"an atom's line is cut off: {quote(line)}")
    text = "\n".join([*lines, "END", ""])
    with rdBase.BlockLogs():
        raw = Chem.MolFromPDBBlock(text, sanitize=False, removeHs=False)
        molecule = Chem.MolFromPDBBlock(text, removeHs=False)
    if raw is None or not raw.GetNumAtoms():
        raise StructureError("an ATOM or HETATM line has a bad element or coordinate")

    atoms = list(raw.GetAtoms())
    carbons = [atom for atom in atoms if atom.GetAtomicNum() == 6]
    is_protein = any(atom.GetPDBResidueInfo().GetName() == " CA " for atom in carbons)
    cell = None if is_protein else _whole_cell(cell_line)
    # Hydrogens on carbon show that the file lists every atom, so none may be added.
    is_complete = not carbons or any(
        neighbour.GetAtomicNum() == 1 for atom in carbons for neighbour in atom.GetNeighbors()
    )
    if cell is None and not is_complete:
        if molecule is None:
            check_chemistry(raw)
            raise StructureError("the bonds cannot be told from the coordinates")
        _check_bond_orders(molecule)
        return molecule
    if cell is None and molecule and not any(a.GetTotalNumHs() for a in molecule.GetAtoms()):
        return molecule
    charge = Chem.GetFormalCharge(raw)
    return Atoms(
        [atom.GetAtomicNum() for atom in atoms],
        positions=raw.GetConformer().GetPositions(),
        cell=cell,
        pbc=cell is not None,
        info={"charge": charge} if charge else {},
    )


def _whole_cell(line: str) -> list[float] | None:
    """Return the cell if the atoms fill it (P 1) and it is not the placeholder of 1 Å."""
    try:
        cell = [float(word) for word in line[6:54].split()]
    except ValueError:
        raise StructureError(f"the CRYST1 line is malformed: {quote(line)}") from None
    is_whole = len(cell) == 6 and min(cell[:3]) > 1 and line[55:66].replace(" ", "") in ("P1", "")
    return cell if is_whole else None


def _check_bond_orders(molecule: Any) -> None:
    """Refuse a group that adding hydrogens would change, as benzene into cyclohexane."""

    def residue(atom: Any) -> str:
        place = atom.GetPDBResidueInfo()
        number = f"{place.GetChainId().strip()}{place.GetResidueNumber()}"
        return f"{place.GetResidueName().strip()} {number}"

    lengths = relative_bond_lengths(molecule)
    bonds = defaultdict(list)
    for atom in molecule.GetAtoms():
        for bond in atom.GetBonds():
            other = bond.GetOtherAtom(atom)
            if min(atom.GetAtomicNum(), other.GetAtomicNum()) > 1 and residue(other) == residue(
                atom
            ):
                bonds[residue(atom)].append((bond.GetBondTypeAsDouble(), lengths[bond.GetIdx()]))
    for name, group in bonds.items():
        orders, relative = zip(*group, strict=True)
        if max(orders) == 1 and min(relative) < _SHORTEST_SINGLE_BOND:
            raise StructureError(
                f"the group {name} has multiple bonds, but the file gives neither their orders nor "
                "its hydrogens; add hydrogens, remove the group, or use SDF"
            )
