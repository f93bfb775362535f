import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, molecule, nanotube
from ase.cluster import Icosahedron
from gudhi import AlphaComplex
from numpy.testing import assert_allclose
from scipy.stats import norm

from polycx import StructureError, TopologicalMap, to_atoms
from polycx.descriptors.spectrum import finite_spectrum

PSI = TopologicalMap()


def dense_spectrum(atoms):
    weights = np.cos(np.pi * np.minimum(atoms.get_all_distances(), 5) / 10) ** 2
    return np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights)[1:9]


def test_bars_of_a_cube():
    cube = Atoms("C8", 2.0 * np.indices((2, 2, 2)).reshape(3, -1).T)
    cube.rotate(40, (1, 2, 3))
    components, loops, voids = PSI.diagrams(cube)
    assert_allclose(components, [(0, 1)] * 7)
    assert_allclose(loops, [(1, 2**0.5)] * 5)
    assert_allclose(voids, [(2**0.5, 3**0.5)])


def test_a_lone_atom_has_nothing():
    assert [bars.shape for bars in PSI.diagrams(Atoms("Ar"))] == [(0, 2)] * 3
    assert not PSI.transform(Atoms("Ar")).any()


@pytest.mark.parametrize("angle", range(0, 90, 11))
def test_rotated_benzene_has_one_loop(angle):
    benzene = molecule("C6H6")
    benzene.rotate(angle, (1, 2, 3))
    components, loops, voids = PSI.diagrams(benzene)
    assert (len(components), len(voids)) == (11, 0)
    assert_allclose(loops, [(0.6976, 1.3952)], atol=1e-4)


def test_matches_the_definition():
    atoms = to_atoms("C1CCCCC1O")
    tree = AlphaComplex(points=atoms.positions, precision="exact").create_simplex_tree()
    tree.compute_persistence()
    expected = []
    for degree in range(3):
        bars = np.sqrt(tree.persistence_intervals_in_dimension(degree))
        birth, death = bars[np.isfinite(bars[:, 1])].T
        edges = (PSI.birth_edges, PSI.persistence_edges) if degree else ((), PSI.death_edges)
        rows, columns = (
            np.diff(norm.cdf([-np.inf, *cuts, np.inf], centre[:, None], PSI.width))
            for cuts, centre in zip(edges, (birth, death - birth), strict=True)
        )
        expected.extend(((rows.T * (death - birth)) @ columns).ravel())
    assert_allclose(PSI.transform(atoms)[0], [*expected, *dense_spectrum(atoms)], atol=1e-7)


@pytest.mark.parametrize(
    "atoms",
    [
        Icosahedron("Ag", 7),
        Atoms("C700", np.outer(np.arange(700), [1.3, 0, 0])),
        Atoms("C1400", [(1.3 * k, y, 0) for k in range(700) for y in (0, 20)]),
        Atoms("Ar700", np.outer(np.arange(700), [6, 0, 0])),
        Atoms(graphene(size=(18, 18, 1)), pbc=False),
    ],
    ids=["degenerate", "chain", "two chains", "gas", "sheet"],
)
def test_sparse_spectrum_matches_dense(atoms):
    assert_allclose(finite_spectrum(atoms, 5.0, 8), dense_spectrum(atoms), atol=1e-9)


def test_bars_per_cell_of_lattices():
    # A cubic cell has 1 vertex, 3 edges, 3 squares and 1 cube.
    components, loops, voids = PSI.diagrams(bulk("Po", "sc", a=2))
    assert_allclose(components, [(0, 1)])
    assert_allclose(loops, [(1, 2**0.5)] * 2)
    assert_allclose(voids, [(2**0.5, 3**0.5)])
    bond = 2.46 / 3**0.5
    assert_allclose(PSI.diagrams(graphene(a=2.46))[1], [(bond / 2, bond)])


def test_bars_per_cell_are_what_a_finite_piece_gains_as_it_grows():
    tube = nanotube(4, 0)
    tube.rattle(0.1, seed=0)
    short, long = (PSI.diagrams(Atoms(tube.repeat((1, 1, n)), pbc=False)) for n in (5, 6))
    for periodic, before, after in zip(PSI.diagrams(tube), short, long, strict=True):
        gained = (np.diff(after) ** 2).sum() - (np.diff(before) ** 2).sum()
        assert_allclose((np.diff(periodic) ** 2).sum(), gained, atol=1e-7)
        assert gained > 0


@pytest.mark.parametrize("pbc", [False, True])
def test_no_jump_at_the_cutoff(pbc):
    # The second neighbours of this lattice cross 5 Å.
    pair = [
        Atoms(bulk("Po", "sc", a=2.5 + gap).repeat((3, 1, 1)), pbc=pbc) for gap in (-1e-7, 1e-7)
    ]
    assert_allclose(*PSI.transform(pair), atol=1e-4)


def test_refusals():
    with pytest.raises(StructureError, match="limit"):
        PSI.transform(bulk("Cu", a=0.3))
    with pytest.raises(ValueError, match="increase"):
        TopologicalMap(birth_edges=[2, 1])
