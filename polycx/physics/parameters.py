"""Fill a complex's interaction sets with parameters: the user's, or UFF's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers as uff

from polycx.complexes import InteractionSets, PolyatomicComplex
from polycx.errors import StructureError
from polycx.physics.charges import KCAL_PER_MOL, gasteiger_charges
from polycx.physics.force_model import (
    AngleTerms,
    BondTerms,
    CoulombTerms,
    DihedralTerms,
    ForceModel,
    LennardJonesTerms,
)
from polycx.structures import bonded_molecule, prepare

Table = Mapping[Any, Any] | None

_SP2, _SP3 = Chem.HybridizationType.SP2, Chem.HybridizationType.SP3
_CHALCOGENS = {8, 16, 34, 52, 84}


def typed_force_model(
    structure: Any,
    *,
    bonds: Table = None,
    angles: Table = None,
    dihedrals: Table = None,
    lennard_jones: Table = None,
    charges: ArrayLike | None = None,
    types: Sequence[str] | None = None,
    one_four_scale: float = 0.0,
    dielectric: float = 1.0,
) -> ForceModel:
    """A force model from tables of atom types. A table that is left out adds no terms.

    Args:
        structure: Any structure; a `PolyatomicComplex` brings its own bonds.
        bonds: (type, type) -> (k_r in eV/Å², r_eq in Å). Keys match in either direction.
        angles: Three types -> (k_θ in eV/rad², θ_eq in degrees).
        dihedrals: Four types -> (k_t in eV, n, γ in degrees), or a list of these.
        lennard_jones: Type -> (ε in eV, σ in Å), both mixed by the geometric mean.
        charges: One partial charge for each atom, in e.
        types: One type for each atom; the default is its element symbol.
        one_four_scale: The weight of non-bonded terms between atoms three bonds apart.
        dielectric: The relative permittivity.
    """
    if not isinstance(structure, PolyatomicComplex):
        structure = PolyatomicComplex.from_structure(structure)
    atoms, sets = structure.to_atoms(), structure.interaction_sets()
    names = atoms.get_chemical_symbols() if types is None else list(types)
    if len(names) != len(atoms):
        raise ValueError(f"there are {len(names)} types for {len(atoms)} atoms")
    terms: dict[str, Any] = {}
    if bonds is not None:
        terms["bonds"] = BondTerms(*_look_up("bonds", bonds, sets.bonds, names, 2))
    if angles is not None:
        terms["angles"] = AngleTerms(*_look_up("angles", angles, sets.angles, names, 2))
    if dihedrals is not None:
        found = _look_up("dihedrals", dihedrals, sets.dihedrals, names, 3)
        terms["dihedrals"] = DihedralTerms(*found)
    wells = None
    if lennard_jones is not None:
        table = {(name,): values for name, values in lennard_jones.items()}
        each_atom = np.arange(len(atoms))[:, None]
        _, depth, sigma = _look_up("lennard_jones", table, each_atom, names, 2)
        if len(depth) != len(atoms) or min(depth.min(), sigma.min()) < 0:
            raise ValueError("lennard_jones needs one ε and one σ for each type, neither negative")
        wells = depth, sigma * 2 ** (1 / 6)
    terms |= _nonbonded(sets, len(atoms), wells, charges, one_four_scale, dielectric)
    return ForceModel(atoms.numbers, **terms)


def uff_force_model(
    structure: Any,
    *,
    charges: ArrayLike | None = None,
    one_four_scale: float = 1.0,
    dielectric: float = 1.0,
) -> ForceModel:
    """A force model with parameters derived from RDKit's UFF, and Gasteiger charges by default.

    UFF's torsions were fitted with atoms three bonds apart interacting in full, hence the default.

    >>> len(uff_force_model("CC").dihedrals.atoms)
    9
    """
    prepared = prepare(structure)
    if prepared.conformers[0].pbc.any():
        raise StructureError("the classical force model is for molecules; this one is periodic")
    molecule = bonded_molecule(prepared)
    sets = PolyatomicComplex.from_structure(molecule).interaction_sets()
    with rdBase.BlockLogs():
        minimum, depth = _uff_wells(molecule).T
        stretch = _uff_values(uff.GetUFFBondStretchParams, molecule, sets.bonds)
        bend = _uff_values(uff.GetUFFAngleBendParams, molecule, sets.angles)
        dihedrals = _uff_dihedrals(molecule, sets.dihedrals)
    wells = depth * KCAL_PER_MOL, minimum
    charges = gasteiger_charges(molecule) if charges is None else charges
    # UFF's force constants are second derivatives, twice the paper's.
    return ForceModel(
        prepared.conformers[0].numbers,
        bonds=BondTerms(sets.bonds, stretch[:, 0] * KCAL_PER_MOL / 2, stretch[:, 1]),
        angles=AngleTerms(sets.angles, bend[:, 0] * KCAL_PER_MOL / 2, bend[:, 1]),
        dihedrals=dihedrals,
        **_nonbonded(sets, molecule.GetNumAtoms(), wells, charges, one_four_scale, dielectric),
    )


def _look_up(
    kind: str, table: Mapping, rows: np.ndarray, types: list[str], count: int
) -> list[np.ndarray]:
    """The rows, repeated where a key has several terms, then one array for each parameter."""
    atoms, values = [], []
    for row in rows.tolist():
        key = tuple(types[atom] for atom in row)
        entry = table.get(key, table.get(key[::-1]))
        if entry is None:
            raise StructureError(f"{kind} has no entry for {key} (atoms {row})")
        series = np.atleast_2d(np.asarray(entry, dtype=np.float64))
        if series.shape[1:] != (count,):
            raise ValueError(f"the entry of {kind} for {key} must be {count} numbers")
        atoms += [row] * len(series)
        values += series.tolist()
    return [np.array(atoms), *np.reshape(values, (-1, count)).T]


def _nonbonded(
    sets: InteractionSets,
    n_atoms: int,
    wells: tuple[np.ndarray, np.ndarray] | None,
    charges: ArrayLike | None,
    one_four_scale: float,
    dielectric: float,
) -> dict[str, Any]:
    """Lennard-Jones terms from each atom's well depth and position, and Coulomb terms."""
    if not 0 <= one_four_scale <= 1:
        raise ValueError(f"one_four_scale must be from 0 to 1, not {one_four_scale!r}")
    if not dielectric > 0:
        raise ValueError(f"dielectric must be positive, not {dielectric!r}")
    pairs = np.vstack([sets.nonbonded, sets.one_four]) if one_four_scale else sets.nonbonded
    scale = np.where(np.arange(len(pairs)) < len(sets.nonbonded), 1.0, one_four_scale)
    terms: dict[str, Any] = {}
    if wells is not None:
        depth, minimum = (np.sqrt(values[pairs].prod(axis=1)) for values in wells)
        terms["lennard_jones"] = LennardJonesTerms(
            pairs, scale * depth * minimum**12, 2 * scale * depth * minimum**6
        )
    if charges is not None:
        values = np.asarray(charges, dtype=np.float64)
        if values.shape != (n_atoms,) or not np.isfinite(values).all():
            raise ValueError(f"charges must be {n_atoms} finite numbers, one for each atom")
        terms["coulomb"] = CoulombTerms(pairs, scale * values[pairs].prod(axis=1) / dielectric)
    return terms


def _uff_wells(molecule: Chem.Mol) -> np.ndarray:
    twice = np.repeat(np.arange(molecule.GetNumAtoms()), 2).reshape(-1, 2)
    return _uff_values(uff.GetUFFVdWParams, molecule, twice)


def _uff_values(getter: Any, molecule: Chem.Mol, rows: np.ndarray) -> np.ndarray:
    values = []
    for row in rows.tolist():
        values.append(getter(molecule, *row))
        if values[-1] is None:
            atoms = (f"{i} ({molecule.GetAtomWithIdx(i).GetSymbol()})" for i in dict.fromkeys(row))
            raise StructureError(f"UFF has no parameters for atom {', '.join(atoms)}")
    return np.reshape(values, (-1, 2))


def _uff_dihedrals(molecule: Chem.Mol, rows: np.ndarray) -> DihedralTerms:
    """UFF's V/2 [1 − cos nφ₀ cos nφ], with V shared among the dihedrals about one bond."""
    sharing = Counter((j, k) for _, j, k, _ in rows.tolist())
    kept, values = [], []
    for row in rows.tolist():
        atoms = [molecule.GetAtomWithIdx(index) for index in row]
        # About a linear centre the dihedral is undefined, and UFF has no term.
        if not {atom.GetHybridization() for atom in atoms[1:3]} <= {_SP2, _SP3}:
            continue
        barrier = uff.GetUFFTorsionParams(molecule, *row)
        if barrier:
            single = molecule.GetBondBetweenAtoms(*row[1:3]).GetBondTypeAsDouble() == 1
            height = barrier * KCAL_PER_MOL / 2 / sharing[row[1], row[2]]
            kept.append(row)
            values.append((height, *_uff_torsion_shape(atoms, single)))
    return DihedralTerms(np.array(kept), *np.reshape(values, (-1, 3)).T)


def _uff_torsion_shape(atoms: list[Chem.Atom], single: bool) -> tuple[int, float]:
    """The periodicity n and the phase γ in degrees, which RDKit does not return."""
    tetrahedral = [atom for atom in atoms[1:3] if atom.GetHybridization() == _SP3]
    chalcogens = [atom for atom in atoms[1:3] if atom.GetAtomicNum() in _CHALCOGENS]
    if not tetrahedral:
        return 2, 180.0
    if len(tetrahedral) == 2:
        return (2, 0.0) if single and len(chalcogens) == 2 else (3, 0.0)
    if single and chalcogens == tetrahedral:
        return 2, 0.0
    if single and _SP2 in (atoms[0].GetHybridization(), atoms[3].GetHybridization()):
        return 3, 0.0
    return 6, 180.0
