"""Checks that every set of coordinates passes before anything is computed from it."""

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from polycx.errors import StructureError
from polycx.structures.settings import MAX_ATOMS

COINCIDENT = 0.05  # Å
# Beyond this many Å, float64 no longer resolves positions to the precision of the descriptors.
LARGEST_COORDINATE = 1e9


def check_size(n_atoms: int) -> None:
    if n_atoms == 0:
        raise StructureError("the structure has no atoms")
    if n_atoms > MAX_ATOMS:
        raise StructureError(f"the structure has {n_atoms:,} atoms; the limit is {MAX_ATOMS:,}")


def check_atoms(atoms: Atoms) -> None:
    """Raise a StructureError that names the first atom, or the cell, that cannot be used."""
    check_size(len(atoms))
    numbers, positions = atoms.numbers, atoms.positions
    unknown = (numbers < 1) | (numbers >= len(chemical_symbols))
    if unknown.any():
        index = unknown.argmax()
        raise StructureError(
            f"atom {index} is a dummy atom, not an element (atomic number {numbers[index]})"
        )
    in_range = (np.abs(positions) <= LARGEST_COORDINATE).all(axis=1)
    if not in_range.all():
        index = in_range.argmin()
        raise StructureError(
            f"{_name(atoms, index)} is at {positions[index].tolist()}; positions must be finite "
            f"and within {LARGEST_COORDINATE:g} Å of the origin"
        )
    if not (np.abs(atoms.cell.array) <= LARGEST_COORDINATE).all():
        raise StructureError(f"the cell is not finite: {atoms.cell.array.tolist()}")
    _check_occupancy(atoms)

    owners = np.arange(len(atoms))
    if atoms.pbc.any():
        positions, owners = _with_boundary_images(atoms)
    pair = _coincident_pair(positions)
    if pair is not None:
        first, second = sorted(owners[list(pair)])
        distance = np.linalg.norm(positions[pair[0]] - positions[pair[1]])
        raise StructureError(
            f"{_name(atoms, first)} and {_name(atoms, second)} coincide: they are {distance:.3f} Å "
            f"apart{', counting periodic images' if atoms.pbc.any() else ''}"
        )


def refuse_disorder(sites: dict[int, dict[str, float]]) -> None:
    """Raise if any of the sites (index -> element -> occupancy) is shared or partly filled."""
    disordered = [
        f"site {index} ({', '.join(f'{symbol} {share:g}' for symbol, share in shares.items())})"
        for index, shares in sites.items()
        if len(shares) != 1 or abs(sum(shares.values()) - 1) > 1e-3
    ]
    if disordered:
        more = f" and {len(disordered) - 5} more" if len(disordered) > 5 else ""
        raise StructureError(
            f"the structure is disordered at {', '.join(disordered[:5])}{more}; "
            "choose an ordered arrangement first"
        )


def _name(atoms: Atoms, index: int) -> str:
    return f"atom {index} ({chemical_symbols[atoms.numbers[index]]})"


def _check_occupancy(atoms: Atoms) -> None:
    # ASE's CIF reader fills each disordered site with its commonest element, and says so only here.
    occupancy = atoms.info.get("occupancy")
    if not isinstance(occupancy, dict):
        return
    try:
        # A CIF writes "?" or "." for an occupancy that was not refined.
        sites = {
            int(site): {name: 1.0 if x in ("?", ".") else float(x) for name, x in shares.items()}
            for site, shares in occupancy.items()
        }
    except (AttributeError, TypeError, ValueError):
        return  # The user's own entry of that name.
    refuse_disorder(sites)


def _periodic_basis(atoms: Atoms) -> tuple[np.ndarray, np.ndarray]:
    """Lattice vectors (k, 3) whose cell is thicker than any overlap, and their duals (3, k)."""
    vectors = atoms.cell.array[atoms.pbc]
    sizes = np.linalg.svd(vectors, compute_uv=False)
    if sizes[-1] > 1e-9 * max(sizes[0], 1.0):
        if sizes[-1] <= 2 * COINCIDENT:
            # A sound lattice may merely be written with very oblique vectors.
            from ase.geometry import minkowski_reduce

            vectors = np.asarray(minkowski_reduce(atoms.cell, atoms.pbc)[0])[atoms.pbc]
        duals = np.linalg.pinv(vectors)
        if np.linalg.norm(duals, axis=0).max() < 1 / (2 * COINCIDENT):
            return vectors, duals
    raise StructureError(
        f"the cell {atoms.cell.array.tolist()} is degenerate along its periodic directions "
        f"(pbc={atoms.pbc.tolist()}), so {_name(atoms, 0)} meets its own image; "
        "give a proper cell, or set pbc=False for a molecule"
    )


def _with_boundary_images(atoms: Atoms) -> tuple[np.ndarray, np.ndarray]:
    """Wrapped positions plus the images of atoms that touch a face, and whose each one is."""
    vectors, duals = _periodic_basis(atoms)
    positions = atoms.positions - np.floor(atoms.positions @ duals) @ vectors
    owners = np.arange(len(atoms))
    for vector, dual in zip(vectors, duals.T, strict=True):
        touching = positions @ dual < COINCIDENT * np.linalg.norm(dual)
        positions = np.concatenate([positions, positions[touching] + vector])
        owners = np.concatenate([owners, owners[touching]])
    return positions, owners


def _coincident_pair(positions: np.ndarray) -> tuple[int, int] | None:
    if len(positions) <= 64:
        offsets = positions[:, None] - positions
        close = np.einsum("ijk,ijk->ij", offsets, offsets) < COINCIDENT**2
        np.fill_diagonal(close, False)
        return divmod(int(close.argmax()), len(positions)) if close.any() else None

    # A tree needs quadratic time for many equal points, so those are found by sorting.
    order = np.lexsort(positions.T)
    equal = (np.diff(positions[order], axis=0) == 0).all(axis=1)
    if equal.any():
        return order[equal.argmax()], order[equal.argmax() + 1]

    from scipy.spatial import KDTree

    tree = KDTree(positions, balanced_tree=False)
    distances, nearest = tree.query(positions, k=[2], distance_upper_bound=COINCIDENT)
    index = int(distances.argmin())
    return (index, nearest[index, 0]) if np.isfinite(distances[index, 0]) else None
