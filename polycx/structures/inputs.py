"""Recognize the kinds of structure, and read those that bring their own coordinates."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers
from rdkit import Chem
from rdkit.Chem import rdqueries

from polycx.errors import StructureError
from polycx.structures.graphs import sanitized
from polycx.structures.validation import check_atoms, check_size, refuse_disorder

_HYDROGEN_ISOTOPES = {"D": 2, "T": 3}


def _radical_or_isotope() -> Chem.Mol:
    atom = rdqueries.NumRadicalElectronsGreaterQueryAtom(0)
    atom.ExpandQuery(rdqueries.IsotopeGreaterQueryAtom(0), Chem.CompositeQueryType.COMPOSITE_OR)
    pattern = Chem.RWMol()
    pattern.AddAtom(atom)
    return pattern


# One search is much quicker than asking each atom, and nearly always finds nothing.
_RADICAL_OR_ISOTOPE = _radical_or_isotope()


def as_list(structures: Any) -> list[Any]:
    """The structures of any iterable or object array; a lone structure becomes a list of one.

    >>> as_list("CCO"), as_list(np.array(["C", "O"], dtype=object))
    (['CCO'], ['C', 'O'])
    """
    if getattr(structures, "ndim", 1) != 1:
        # Iterating over a data frame would yield its column names.
        table = np.asarray(structures)
        if table.shape[1:] not in ((), (1,)):
            raise StructureError(
                f"expected one structure per row, not a table of shape {table.shape}; "
                "pass one column, and keep ase.Atoms in a list, since np.array unpacks them"
            )
        return table.reshape(-1).tolist()
    is_lone = (
        isinstance(structures, str | bytes | Atoms | Chem.Mol | Mapping)
        or _is_pymatgen(structures)
        or hasattr(structures, "to_atoms")
        or not (isinstance(structures, Iterable) or hasattr(structures, "__getitem__"))
    )
    return [structures] if is_lone else list(structures)


def needs_embedding(structure: Any) -> bool:
    """Whether this is a SMILES, or an RDKit molecule without a 3D conformer."""
    if isinstance(structure, Chem.Mol):
        return _first_3d_conformer(structure) is None
    return isinstance(structure, str)


def read_coordinates(structure: Any) -> tuple[Atoms, Chem.Mol | None]:
    """A checked copy of the given coordinates, and the bond graph if they came with one."""
    molecule = None
    if isinstance(structure, Atoms):
        check_size(len(structure))
        atoms = structure.copy()
    elif isinstance(structure, Chem.Mol):
        atoms, molecule = _read_molecule(structure)
    elif isinstance(structure, Mapping):
        atoms = _read_pymatgen(structure)
    elif _is_pymatgen(structure):
        check_size(len(structure))
        atoms = _read_pymatgen(structure.as_dict())
    elif callable(getattr(structure, "to_atoms", None)):
        return read_coordinates(structure.to_atoms())
    else:
        raise StructureError(_why_not_a_structure(structure))
    check_atoms(atoms)
    return atoms, molecule


def molecule_atoms(molecule: Chem.Mol, positions: np.ndarray) -> Atoms:
    """Atoms with the elements, isotopes, charge and unpaired electrons of an RDKit molecule."""
    members = list(map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())))
    numbers = np.fromiter(map(Chem.Atom.GetAtomicNum, members), int)
    charge = Chem.GetFormalCharge(molecule)
    atoms = Atoms(numbers=numbers, positions=positions, info={"charge": charge})
    if not molecule.HasSubstructMatch(_RADICAL_OR_ISOTOPE):
        return atoms
    unpaired = sum(map(Chem.Atom.GetNumRadicalElectrons, members))
    # RDKit's count means little for metals; it is kept only when the electrons allow it.
    if unpaired and (numbers.sum() - charge - unpaired) % 2 == 0:
        atoms.info["multiplicity"] = unpaired + 1
    _set_isotopes(atoms, list(map(Chem.Atom.GetIsotope, members)))
    return atoms


def _set_isotopes(atoms: Atoms, mass_numbers: list[int]) -> None:
    if any(mass_numbers):
        exact_mass = Chem.GetPeriodicTable().GetMassForIsotope
        atoms.set_masses(
            [
                (exact_mass(int(number), isotope) or isotope) if isotope else atomic_masses[number]
                for number, isotope in zip(atoms.numbers, mass_numbers, strict=True)
            ]
        )


def _first_3d_conformer(molecule: Chem.Mol) -> Chem.Conformer | None:
    if not molecule.GetNumConformers():
        return None
    return next((conformer for conformer in molecule.GetConformers() if conformer.Is3D()), None)


def _read_molecule(given: Chem.Mol) -> tuple[Atoms, Chem.Mol]:
    check_size(given.GetNumAtoms())
    conformer = _first_3d_conformer(given)
    if conformer is None:
        raise StructureError("the molecule has no 3D conformer")
    molecule = sanitized(Chem.Mol(given, confId=conformer.GetId()))
    if molecule.GetNumAtoms(onlyExplicit=False) > molecule.GetNumAtoms():
        # Hydrogens cannot be placed on atoms that coincide or are not finite.
        check_atoms(molecule_atoms(molecule, conformer.GetPositions()))
        molecule = Chem.AddHs(molecule, addCoords=True)
    atoms = molecule_atoms(molecule, molecule.GetConformer().GetPositions())
    molecule.RemoveAllConformers()
    return atoms, molecule


def _is_pymatgen(structure: Any) -> bool:
    return any(
        kind.__name__ == "SiteCollection" and kind.__module__.startswith("pymatgen.")
        for kind in type(structure).__mro__
    )


def _read_pymatgen(record: Mapping[str, Any]) -> Atoms:
    try:
        sites, lattice = record["sites"], record.get("lattice")
        check_size(len(sites))
        shares = {index: _occupancies(site["species"]) for index, site in enumerate(sites)}
        refuse_disorder(shares)
        symbols = [next(iter(site)) for site in shares.values()]
        numbers = [1 if s in _HYDROGEN_ISOTOPES else atomic_numbers.get(s, 0) for s in symbols]
        if lattice is None:
            atoms = Atoms(numbers=numbers, positions=[site["xyz"] for site in sites])
        else:
            atoms = Atoms(
                numbers=numbers,
                positions=np.array([site["abc"] for site in sites]) @ np.array(lattice["matrix"]),
                cell=lattice["matrix"],
                pbc=lattice.get("pbc", True),
            )
        _set_isotopes(atoms, [_HYDROGEN_ISOTOPES.get(symbol, 0) for symbol in symbols])
        charge = float(record.get("charge") or 0)
        # A crystal's charge is a sum of oxidation states, and carries their rounding.
        atoms.info["charge"] = round(charge) if abs(charge - round(charge)) < 1e-6 else charge
        if record.get("spin_multiplicity"):
            atoms.info["multiplicity"] = int(record["spin_multiplicity"])
    except StructureError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise StructureError(
            f"the dict is not that of a pymatgen Structure or Molecule: {cause}"
        ) from error
    return atoms


def _occupancies(species: list[Mapping[str, Any]]) -> dict[str, float]:
    """Occupancy by element: two oxidation states that share a site are one atom."""
    shares: dict[str, float] = {}
    for entry in species:
        shares[entry["element"]] = shares.get(entry["element"], 0) + float(entry.get("occu", 1))
    return shares


def _why_not_a_structure(thing: Any) -> str:
    if thing is None or (isinstance(thing, float) and np.isnan(thing)):
        return f"the structure is missing ({thing})"
    advice = "; read the file first" if isinstance(thing, os.PathLike) else ""
    return (
        "expected a SMILES string, an RDKit Mol, an ase.Atoms, or a pymatgen Structure, Molecule "
        f"or dict, not {type(thing).__name__}{advice}"
    )
