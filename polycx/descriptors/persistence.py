"""Persistence diagrams of the alpha complex, by radius, for finite and periodic sets of points."""

import math

import numpy as np
from ase import Atoms
from numba import njit

from polycx.errors import StructureError
from polycx.structures.neighbours import padded_images, reduced_frame

Diagrams = tuple[np.ndarray, np.ndarray, np.ndarray]
# A simplex up to lattice translation: its atoms, and their shifts from the first, in one integer.
_Simplex = tuple[tuple[int, int], ...]

MAX_IMAGES = 300_000
_ROUNDING = 1e-9  # Å; shorter bars are left out
_PRIME = 2**61 - 1
# What one step along each lattice vector multiplies a chain by. Any values without a relation do.
_TWISTS = (0x0F3A_9C51_7B2D_E687, 0x16C4_E0B9_2A7F_5D13, 0x0B85_D27E_C419_3FA9)
_SHIFT_BASE = 2**20


def finite_diagrams(positions: np.ndarray) -> Diagrams:
    """The finite bars of degrees 0, 1 and 2, each (k, 2) in Å."""
    from gudhi import AlphaComplex

    tree = AlphaComplex(points=positions, precision="safe").create_simplex_tree()
    tree.compute_persistence(homology_coeff_field=2)
    last = _last_radius(positions)
    components, loops, voids = (
        _lasting(tree.persistence_intervals_in_dimension(degree).reshape(-1, 2), last)
        for degree in range(3)
    )
    return components, loops, voids


def periodic_diagrams(atoms: Atoms, max_radius: float) -> Diagrams:
    """The bars per cell of the infinite crystal, slab or wire, cut off at ``max_radius``.

    Gluing the cell into a torus would add cycles that wind round it, and those depend on the cell.
    So a face that lies in the cell n gets the coefficient t^n, for generic t in a large prime
    field. Ranks with such coefficients are the infinite complex's ranks per cell (its L² Betti
    numbers), and a supercell has exactly the same bars, repeated.
    """
    squares, boundaries = _quotient_complex(atoms, max_radius)
    diagrams = []
    creators: dict[int, int] = {}
    for degree in (3, 2, 1, 0):
        # A simplex that the degree above kills has a boundary that reduces to nothing.
        killed = creators
        creators, cycles = _reduce(boundaries[degree], skipped=killed)
        bars = [(squares[degree][born], squares[degree + 1][dies]) for born, dies in killed.items()]
        bars += [(squares[degree][born], max_radius**2) for born in cycles]
        diagrams.append(_lasting(np.array(bars, float).reshape(-1, 2), math.inf))
    return diagrams[3], diagrams[2], diagrams[1]


@njit(cache=True)
def _last_radius(positions: np.ndarray) -> float:
    """A radius at which all balls share a point, and so leave no hole.

    Past it lie only the slivers of nearly flat sets, whose huge radii turn rounding into long bars.
    """
    last = 0.0
    for x, y, z in positions:
        dx, dy, dz = x - positions[0, 0], y - positions[0, 1], z - positions[0, 2]
        last = max(last, dx * dx + dy * dy + dz * dz)
    return math.sqrt(last)


@njit(cache=True)
def _lasting(squares: np.ndarray, last: float) -> np.ndarray:
    """From squared radii (k, 2), the radii of the bars that have a length and end by ``last``."""
    bars, count = np.empty(squares.shape), 0
    for bar in range(len(squares)):
        birth, death = math.sqrt(squares[bar, 0]), math.sqrt(squares[bar, 1])
        if birth + _ROUNDING < death <= last:
            bars[count, 0], bars[count, 1] = birth, death
            count += 1
    return bars[:count]


def _quotient_complex(
    atoms: Atoms, max_radius: float
) -> tuple[list[list[float]], list[list[dict[int, int]]]]:
    """By degree and in filtration order, one simplex of each class: squared radii, boundaries."""
    squares: list[list[float]] = []
    boundaries: list[list[dict[int, int]]] = []
    twists: dict[int, int] = {}
    places: dict[_Simplex, int] = {}
    for simplices in _home_simplices(atoms, max_radius, twists):
        entries = []
        for square, simplex in simplices:
            boundary: dict[int, int] = {}
            for left_out in range(len(simplex) if len(simplex) > 1 else 0):
                face = simplex[:left_out] + simplex[left_out + 1 :]
                origin = face[0][1]
                if origin:
                    face = tuple((atom, shift - origin) for atom, shift in face)
                if face not in places:
                    square = math.inf  # Rounding put the face just past the last radius.
                    break
                row = places[face]
                square = max(square, squares[-1][row])
                boundary[row] = (boundary.get(row, 0) + (-1) ** left_out * twists[origin]) % _PRIME
            if square < math.inf:
                entries.append((square, simplex, boundary))
        entries.sort(key=lambda entry: entry[0])
        places = {simplex: place for place, (_, simplex, _) in enumerate(entries)}
        squares.append([square for square, _, _ in entries])
        boundaries.append([boundary for _, _, boundary in entries])
    return squares, boundaries


def _home_simplices(
    atoms: Atoms, max_radius: float, twists: dict[int, int]
) -> list[list[tuple[float, _Simplex]]]:
    """The alpha simplices whose first vertex is in the cell, by degree. Fills in ``twists``."""
    from gudhi import AlphaComplex

    points, owners, shifts = _padded_cell(atoms, max_radius)
    codes = (shifts @ _SHIFT_BASE ** np.arange(shifts.shape[1])).tolist()
    for code, shift in dict(zip(codes, shifts.tolist(), strict=True)).items():
        twists[code] = math.prod(map(pow, _TWISTS, shift, [_PRIME] * 3)) % _PRIME
    vertices = list(zip(owners.tolist(), codes, strict=True))
    tree = AlphaComplex(points=points, precision="safe").create_simplex_tree(max_radius**2)
    simplices: list[list[tuple[float, _Simplex]]] = [[], [], [], []]
    for indices, square in tree.get_simplices():
        if codes[min(indices)] == 0:
            simplex = tuple(vertices[index] for index in sorted(indices))
            simplices[len(indices) - 1].append((square, simplex))
    return simplices


def _padded_cell(atoms: Atoms, max_radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every image that an empty ball through an atom of the cell could hold; owners; shifts."""
    from scipy.spatial import KDTree

    frame = reduced_frame(atoms)
    reach = 2.001 * max_radius
    paddings = reach * np.linalg.norm(np.linalg.pinv(frame.lattice), axis=0)
    if (count := len(atoms) * (1 + 2 * paddings).prod()) > MAX_IMAGES:
        raise StructureError(
            f"the topological map needs {count:.3g} periodic images of this cell's atoms, and the "
            f"limit is {MAX_IMAGES:,}; check that lengths are in Å, or lower max_radius"
        )
    owners, shifts = padded_images(frame, reach)
    # Crystals are full of cospherical points. CGAL breaks such ties by lexicographic order, so
    # alike in every cell, provided that images are exact translates: on a binary grid they are.
    positions = frame.positions - frame.positions[0]
    extent = np.abs(positions).max() + (np.abs(shifts) @ np.abs(frame.lattice)).max() + reach
    grid = 2.0 ** (math.ceil(math.log2(extent)) - 50)
    positions, lattice = (np.round(part / grid) * grid for part in (positions, frame.lattice))
    points = positions[owners] + shifts @ lattice
    near = KDTree(positions).query(points, distance_upper_bound=reach)[0] < math.inf
    return points[near], owners[near], shifts[near]


def _reduce(
    columns: list[dict[int, int]], skipped: dict[int, int]
) -> tuple[dict[int, int], list[int]]:
    """Reduce a boundary matrix in place: the column of each pivot row, and the empty columns."""
    pivots: dict[int, int] = {}
    inverses: dict[int, int] = {}
    empty = []
    for index, column in enumerate(columns):
        if index in skipped:
            continue
        while column and (low := max(column)) in pivots:
            other = columns[pivots[low]]
            if low not in inverses:
                inverses[low] = pow(other[low], -1, _PRIME)
            factor = column[low] * inverses[low] % _PRIME
            for row, value in other.items():
                if rest := (column.get(row, 0) - factor * value) % _PRIME:
                    column[row] = rest
                else:
                    del column[row]
        if column:
            pivots[low] = index
        else:
            empty.append(index)
    return pivots, empty
