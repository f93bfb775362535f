import itertools

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111, graphene, molecule, nanotube
from hypothesis import given, settings
from hypothesis import strategies as st

from polycx.errors import StructureError
from polycx.structures.neighbours import neighbour_pairs


def brute_force(atoms, cutoff):
    duals = np.linalg.pinv(atoms.cell.array * atoms.pbc[:, None])
    reach = np.ceil(
        cutoff * np.linalg.norm(duals, axis=0) + np.ptp(atoms.positions @ duals, axis=0)
    )
    offsets = atoms.positions - atoms.positions[:, None]
    found = set()
    for shift in itertools.product(*(range(-n, n + 1) for n in reach.astype(int) * atoms.pbc)):
        close = np.linalg.norm(offsets + shift @ atoms.cell.array, axis=2) < cutoff
        found |= {(i, j, *shift) for i, j in np.argwhere(close).tolist() if i != j or any(shift)}
    return found


def as_set(pairs):
    return set(map(tuple, np.column_stack(pairs[:3]).tolist()))


def check(atoms, cutoff):
    pairs = neighbour_pairs(atoms, cutoff)
    expected = brute_force(atoms, cutoff)
    assert as_set(pairs) == expected
    assert len(pairs.centres) == len(expected)
    assert (np.diff(pairs.centres) >= 0).all()
    assert [part.dtype for part in pairs] == [np.int32, np.int32, np.int32, np.float64]
    assert pairs.shifts.shape == pairs.vectors.shape == (len(expected), 3)
    vectors = atoms.positions[pairs.neighbours] - atoms.positions[pairs.centres]
    np.testing.assert_allclose(pairs.vectors, vectors + pairs.shifts @ atoms.cell.array, atol=1e-8)


def cloud(n_atoms, size, **options):
    return Atoms(f"H{n_atoms}", np.random.default_rng(0).random((n_atoms, 3)) * size, **options)


CASES = {
    "lone atom": Atoms("Ar"),
    "lone atom in a box": Atoms("Ar", cell=[20, 20, 20], pbc=True),
    "molecule": molecule("C6H6"),
    "cluster": cloud(300, 15),
    "flat cluster": cloud(200, [30, 30, 0]),
    "straight cluster": cloud(200, [0, 300, 0]),
    "cluster outside its cell": cloud(150, 15, cell=[2, 2, 2]),
    "only self-images": bulk("Cu"),
    "graphene": graphene(),
    "slab": fcc111("Al", (2, 2, 3)),
    "wire": nanotube(4, 0),
    "left-handed": cloud(5, 4, cell=[[0, 4, 0], [4, 0, 0], [1, 1, 4]], pbc=True),
    "oblique": cloud(3, 3, cell=[[3, 0, 0], [16, 3, 0], [-7, 5, 3]], pbc=True),
    "oblique slab": cloud(3, 3, cell=[[3, 0, 0], [0, 0, 0], [22, 1, 3]], pbc=[1, 0, 1]),
    "far apart": cloud(60, 8) + Atoms("H60", cloud(60, 8).positions + 1e6),
    "corner of a huge cell": cloud(30, -8, cell=[1e5, 1e5, 1e5], pbc=True),
    "thin huge cell": cloud(10, 8, cell=[1e5, 2, 1e5], pbc=[0, 1, 1]),
}


@pytest.mark.parametrize("name", CASES)
def test_matches_brute_force(name):
    check(CASES[name], 5.0)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.tuples(*[st.booleans()] * 3), st.floats(0.5, 6))
def test_random_cells_with_unwrapped_atoms(seed, pbc, cutoff):
    random = np.random.default_rng(seed)
    cell = np.diag(random.choice([-1, 1], 3) * random.uniform(3, 9, 3))
    cell += random.uniform(-1, 1, (3, 3))
    check(Atoms("H6", random.uniform(-1, 2, (6, 3)) @ cell, cell=cell, pbc=pbc), cutoff)


def test_pairs_at_the_cutoff_come_in_both_directions():
    atoms = bulk("Po", "sc", a=2.5).repeat(4)
    atoms.rotate(37, (1, 2, 3), rotate_cell=True)
    found = as_set(neighbour_pairs(atoms, 5.0))
    assert found == {(j, i, -a, -b, -c) for i, j, a, b, c in found}


def test_no_atoms_and_unchanged_input():
    assert neighbour_pairs(Atoms(), 5).vectors.shape == (0, 3)
    atoms = graphene()
    atoms.positions -= 30
    before = atoms.copy()
    neighbour_pairs(atoms, 5)
    assert atoms == before


@pytest.mark.parametrize(
    ("atoms", "cutoff", "message"),
    [
        (Atoms("H2", [[0, 0, 0], [0, np.nan, 0]]), 5, "atom 1"),
        (Atoms("H", pbc=True), 5, "degenerate"),
        (Atoms("H", cell=[3, 3, np.inf], pbc=True), 5, "not finite"),
        (Atoms("H", [[1e12, 0, 0]], cell=[3, 3, 3], pbc=True), 5, "atom 0"),
        (bulk("Cu"), 1e4, "limit"),
        (graphene(), 1e200, "limit"),
        (cloud(20_000, 2), 5, "limit"),
        (cloud(20_000, 2, cell=[1e4] * 3, pbc=True), 5, "limit"),
    ],
)
def test_refusals(atoms, cutoff, message):
    with pytest.raises(StructureError, match=message):
        neighbour_pairs(atoms, cutoff)


@pytest.mark.parametrize("cutoff", [0, -1, np.nan, np.inf])
def test_bad_cutoff(cutoff):
    with pytest.raises(ValueError, match="cutoff"):
        neighbour_pairs(bulk("Cu"), cutoff)


def test_the_limit_is_on_real_pairs():
    atoms = bulk("Si").repeat(6)
    count = 28 * len(atoms)
    assert len(neighbour_pairs(atoms, 5, max_pairs=count).centres) == count
    with pytest.raises(StructureError, match="limit"):
        neighbour_pairs(atoms, 5, max_pairs=count - 1)
