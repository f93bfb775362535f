"""Files of atoms without bonds: XYZ, extxyz, CIF and POSCAR. ASE parses one record at a time."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

from polycx.errors import StructureError
from polycx.files.records import Entry, quote, unused_name
from polycx.files.text import InputFile

_COUNT_LINE = re.compile(r"\s*\d{1,9}\s*", re.ASCII)
_ATOM_LINE = re.compile(r"\s*(?!VEC)([A-Za-z]\w*|\d{1,3})(\s+[-+]?[\d.]\S*){3}")
_PAIR = re.compile(
    r"""(?<![^\s,;])("[^"]*"|[^\s=",;]+)\s*=\s*"""
    r"""("(?:\\.|[^"\\])*"|'[^']*'|\{[^}]*\}|\[[^=]*\]|(?![^\s=]*=)\S*|(?<==)\S+|)"""
)
_GEOMETRY_KEYS = {"lattice": "Lattice", "properties": "Properties", "pbc": "pbc"}
_FULL_OCCUPANCY = 0.99


@contextmanager
def _parsing(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About tags that do not bear on the atoms.
            yield
    except StructureError:
        raise
    except Exception as error:  # ASE's parsers raise anything, from KeyError to AssertionError.
        cause = f"unknown element or name {error}" if isinstance(error, KeyError) else str(error)
        raise StructureError(f"the {what} is malformed ({cause or 'or cut off'})") from None


def xyz_entries(file: InputFile) -> Iterator[Entry]:
    """Yield the frames of an XYZ file, with the ``key=value`` pairs of each as its fields."""
    for number, lines in enumerate(_xyz_frames(file), 1):
        comment = "".join(lines[1:2]).strip()
        pairs: dict[str, str] = {}
        for key, value in _PAIR.findall(comment):
            key = _GEOMETRY_KEYS.get(key.lower(), key.strip('"'))
            pairs[unused_name(key, pairs)] = value.rstrip(",;")
        fields = {k: _unquote(v) for k, v in pairs.items() if k.lower() not in _GEOMETRY_KEYS}
        if _PAIR.sub("", comment).strip(" \t,;"):
            fields[unused_name("comment", fields)] = comment
        yield Entry(number, fields, partial(_from_xyz_frame, lines, pairs))


def _unquote(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        return re.sub(r'\\(["\\])', r"\1", value[1:-1]).strip()
    return value


def _xyz_frames(file: InputFile) -> Iterator[list[str]]:
    """Cut at the lines that hold only a count, so that a wrong count spoils one frame alone."""
    lines: list[str] = []
    for line in file.lines():
        is_comment = len(lines) == 1 and _COUNT_LINE.fullmatch(lines[0])
        if lines and not is_comment and _COUNT_LINE.fullmatch(line):
            yield lines
            lines = []
        if is_comment or line.strip():
            lines.append(line)
    if lines:
        yield lines


def _from_xyz_frame(lines: list[str], pairs: dict[str, str]) -> Any:
    from ase.data import chemical_symbols
    from ase.io.extxyz import read_xyz

    if not _COUNT_LINE.fullmatch(lines[0]):
        raise StructureError(f"a frame starts with its number of atoms, not with {quote(lines[0])}")
    count, body = int(lines[0]), lines[2:]
    if count == 0:
        raise StructureError("the frame has no atoms")
    # Other text may follow the atoms, as it does in QM9's files.
    found = min(len(body), count) + sum(bool(_ATOM_LINE.match(line)) for line in body[count:])
    if found != count:
        raise StructureError(f"the frame announces {count} atoms but lists {found}")
    atom_lines = body[:count]
    if "Properties" not in pairs:
        for index, line in enumerate(atom_lines):
            if not _ATOM_LINE.match(line):
                raise StructureError(f"atom {index + 1} is not an element and x y z: {quote(line)}")
            element, *position = line.replace("*^", "e").split()[:4]
            if element.isdigit() and int(element) < len(chemical_symbols):
                element = chemical_symbols[int(element)]
            atom_lines[index] = " ".join([element.rstrip("0123456789") or element, *position])
    vectors = [line for line in body[count:] if line.lstrip().startswith("VEC")]
    comment = " ".join(f'"{key}"={value}' for key, value in pairs.items() if value)
    text = "\n".join([str(count), comment, *atom_lines, *vectors, ""])
    with _parsing("frame"):
        return next(read_xyz(io.StringIO(text), 0))


def cif_entries(file: InputFile) -> Iterator[Entry]:
    """Yield the data blocks of a CIF that describe a structure."""
    lines: list[str] = []
    number = 0
    in_text = False
    for line in chain(file.lines(), [None]):
        if line is None or (not in_text and line.lstrip().lower().startswith("data_")):
            # A block of publication details, such as data_global, is not a structure.
            if any(each.lstrip().lower().startswith(("_atom_site", "_cell")) for each in lines):
                number += 1
                yield Entry(number, {"title": lines[0][5:]}, partial(_from_cif_block, lines))
            lines = [(line or "").strip()]
        elif lines:
            in_text ^= line.startswith(";")
            lines.append(line)


def _from_cif_block(lines: list[str]) -> Any:
    from ase.io.cif import parse_cif

    if any(line.lstrip().startswith("_atom_site.") for line in lines):
        raise StructureError("this is mmCIF or CIF 2, which is not read; use PDB or CIF 1.1")
    with _parsing("CIF block"):
        block = next(parse_cif(io.StringIO("\n".join([*lines, ""]))))
        if not block.has_structure():
            raise StructureError("the CIF block lists no atoms with elements and coordinates")
        sites = block.get("_atom_site_label") or block.get_symbols()
        shares = block.get("_atom_site_occupancy") or []
        partial_sites = [
            f"{site} {share:g}"
            for site, share in zip(sites, shares, strict=False)
            if not isinstance(share, str) and share < _FULL_OCCUPANCY
        ]
        if partial_sites:
            raise StructureError(
                f"the crystal is disordered (occupancies {', '.join(partial_sites[:6])}); "
                "give an ordered cell with one whole atom on each site"
            )
        if "_atom_site_fract_x" in block and block.get_cellpar() is None:
            raise StructureError("the CIF block has fractional coordinates but no complete cell")
        atoms = block.get_atoms()
        # Where two elements share a site, ASE keeps one of them without a word.
        if lost := set(block.get_symbols()) - set(atoms.symbols):
            raise StructureError(
                f"the crystal is disordered: {', '.join(sorted(lost))} shares another atom's site"
            )
    atoms.info.clear()
    return atoms


def poscar_entries(file: InputFile) -> Iterator[Entry]:
    """Yield the one structure of a POSCAR or CONTCAR."""
    lines = list(file.lines())
    if any(map(str.strip, lines)):
        yield Entry(1, {"title": lines[0].strip()}, partial(_from_poscar, lines))


def _from_poscar(lines: list[str]) -> Any:
    from ase.data import atomic_numbers
    from ase.io.vasp import read_vasp_configuration

    counts = "".join(lines[5:6]).split()
    if counts and counts[0].isdigit():
        # VASP 4 keeps the elements in POTCAR; by custom the title lists them too.
        elements = lines[0].split()[: len(counts)]
        if len(elements) < len(counts) or not all(each in atomic_numbers for each in elements):
            raise StructureError("the POSCAR names no elements; list them above the atom counts")
        lines = [*lines[:5], " ".join(elements), *lines[5:]]
    with _parsing("POSCAR"):
        return read_vasp_configuration(io.StringIO("\n".join([*lines, ""])))
