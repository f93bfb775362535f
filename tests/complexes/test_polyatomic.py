from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, molecule
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem

import polycx
from polycx import PolyatomicComplex, StructureError

build = PolyatomicComplex.from_structure
CUBANE = "C12C3C4C1C5C2C3C45"


def particles(complex_):
    return Counter((a.protons, a.neutrons, a.electrons) for a in complex_.atomic_complexes)


@pytest.mark.parametrize(
    ("structure", "cycles", "faces", "betti"),
    [
        ("c1ccccc1", 1, {6: 1}, (1, 0, 0)),
        (CUBANE, 5, {4: 6}, (1, 0, 1)),
        (molecule("C60"), 31, {5: 12, 6: 20}, (1, 0, 1)),
        ("C1CCCCCCCCC1", 1, {}, (1, 1, 0)),
        ("O.O", 0, {}, (2, 0, 0)),
        ("[He]", 0, {}, (1, 0, 0)),
    ],
)
def test_known_topology(structure, cycles, faces, betti):
    complex_ = build(structure)
    skeleton = complex_.skeleton()
    assert Counter(len(face.atoms) for face in skeleton.cells(2)) == faces
    assert skeleton.betti_numbers() == betti
    assert complex_.skeleton(0).betti_numbers()[1] == complex_.betti_numbers()[1] == cycles


@pytest.mark.parametrize("repeat", [(1, 1, 1), (2, 1, 1), (2, 2, 1)])
@pytest.mark.parametrize(
    ("crystal", "per_cell", "loops"),
    [
        (graphene(), (2, 3, 1), 2),
        (bulk("Si"), (2, 4, 4), 3),
        (bulk("Po", "sc", a=3.0), (1, 3, 3), 3),
        (bulk("Cu"), (1, 6, 8), 3),
    ],
    ids=["graphene", "silicon", "cubic", "copper"],
)
def test_crystals_are_tori_in_any_cell(crystal, per_cell, loops, repeat):
    skeleton = build(crystal * repeat).skeleton()
    assert skeleton.cell_counts == tuple(np.prod(repeat) * np.array(per_cell))
    assert skeleton.betti_numbers()[:2] == (1, loops)


@pytest.mark.parametrize("structure", [CUBANE, "C1CC2CCC1CC2", "[H+]", bulk("Si") * (2, 1, 1)])
def test_boundary_of_a_boundary_and_hodge_theorem(structure):
    glued = build(structure, dimensions=(range(4), 3, (0, 1)))
    random = np.random.default_rng(0)
    for complex_ in (glued, glued.skeleton()):
        weights = {k: random.uniform(0.5, 2, n) for k, n in enumerate(complex_.cell_counts)}
        for degree, betti in enumerate([*complex_.betti_numbers(), 0]):
            assert (complex_.incidence(degree) @ complex_.incidence(degree + 1)).nnz == 0
            for choice in (None, weights):
                assert (complex_.spectrum(degree, choice) < 1e-9).sum() == betti


def test_weighted_laplacian_is_the_papers_formula():
    skeleton = build(CUBANE).skeleton()
    random = np.random.default_rng(1)
    weights = {k: random.uniform(0.5, 2, n) for k, n in enumerate(skeleton.cell_counts)}
    w0, w1, w2 = map(np.diag, weights.values())
    b1, b2 = skeleton.incidence(1).toarray(), skeleton.incidence(2).toarray()
    dense = b1.T @ np.linalg.inv(w0) @ b1 @ w1 + np.linalg.inv(w1) @ b2 @ w2 @ b2.T
    np.testing.assert_allclose(skeleton.hodge_laplacian(1, weights).toarray(), dense, atol=1e-12)
    expected = np.sort(np.linalg.eigvals(dense).real)
    np.testing.assert_allclose(skeleton.spectrum(1, weights), expected, atol=1e-10)
    with pytest.raises(ValueError, match="16 positive"):
        skeleton.spectrum(0, {0: np.zeros(16)})


def test_a_hexagons_spectrum():
    ring = molecule("C6H6")[:6]
    np.testing.assert_allclose(build(ring).skeleton().spectrum(0), [0, 1, 1, 3, 3, 4], atol=1e-12)


@given(st.sets(st.sampled_from(list(combinations(range(7), 2))), min_size=6, max_size=11))
def test_faces_are_the_cycles_that_shorter_ones_do_not_add_up_to(edges):
    cycles = [
        frozenset(subset)
        for size in range(3, 8)
        for subset in combinations(edges, size)
        if set(Counter(sum(subset, ())).values()) == {2}
    ]
    expected, span = set(), {frozenset()}
    for size in range(3, 8):
        fresh = {cycle for cycle in cycles if len(cycle) == size} - span
        expected |= fresh
        for cycle in fresh:
            span |= {cycle ^ other for other in span}
    atoms = Atoms("C7", positions=np.arange(7)[:, None] * [2, 0, 0])
    skeleton = build(atoms, bonds=edges).skeleton()
    bonds = skeleton.cells(1)
    found = [frozenset(bonds[b].atoms for b, _ in face.boundary) for face in skeleton.cells(2)]
    assert Counter(found) == Counter(expected)


def test_isotopes_and_ions():
    assert particles(build("[2H][18O-]")) == {(1, 1, 1): 1, (8, 10, 9): 1}
    assert particles(build("[13CH3]Br")) == {(6, 7, 6): 1, (35, 44, 35): 1, (1, 0, 1): 3}
    assert particles(build("[Na+].[Cl-]")) == {(11, 12, 10): 1, (17, 18, 18): 1}
    ammonium = polycx.to_atoms("[NH4+]")
    bare = Atoms(ammonium.numbers, ammonium.positions, info={"charge": 1})
    assert particles(build(bare)) == {(7, 7, 6): 1, (1, 0, 1): 4}
    salt = bulk("NaCl", "rocksalt", a=5.64)
    assert [a.charge for a in build(salt, charges=[1, -1]).atomic_complexes] == [1, -1]
    salt.set_initial_charges([1, -1])
    assert [a.charge for a in build(salt).atomic_complexes] == [1, -1]


def test_algorithm_outputs():
    water = molecule("H2O")
    complex_ = build(water)
    assert complex_.cell_counts == (9 + 10, 2, 0, 18)
    assert complex_.outputs()[2:] == (None, None)
    _, electrons, force, radial = complex_.outputs(force=True, radial=True)
    force, radial = force.toarray(), radial.toarray()
    oxygen, length = complex_.atomic_complexes[0], water.get_distance(0, 1)
    assert (len(electrons), force.shape, radial.shape) == (10, (18, 18), (10, 10))
    np.testing.assert_array_equal(force[:16, :16], oxygen.force_matrix())
    np.testing.assert_array_equal(radial[:8, :8], oxygen.radial_matrix())
    np.testing.assert_allclose(force[16, :16], [14.39965 / length**2] * 8 + [0] * 8, rtol=1e-6)
    assert radial[7, 8] == radial[8, 7]
    assert radial[7, 8] == pytest.approx(np.linalg.norm([radial[7, 7], radial[8, 8], length]))
    assert radial[8, 9] == force[16, 17] == 0


def test_environments():
    silicon = build(bulk("Si"))
    bonded = silicon.environment(1)
    assert bonded.atoms.tolist() == [0] * 4
    np.testing.assert_allclose(np.linalg.norm(bonded.vectors, axis=1), 5.43 * 3**0.5 / 4)
    np.testing.assert_allclose(
        sorted(bonded.vectors.round(6).tolist()),
        sorted(silicon.environment(1, radius=2.5).vectors.round(6).tolist()),
    )
    assert silicon.environment(0, radius=4.0).atoms.tolist() == [1] * 4 + [0] * 12
    with pytest.raises(IndexError):
        silicon.environment(2)


def test_interaction_sets_match_rdkits_paths():
    graph = polycx.structures.bonded_molecule("C1CC1C1CCOC1.O")
    sets = build(graph).interaction_sets()
    apart = np.triu(Chem.GetDistanceMatrix(graph))
    np.testing.assert_array_equal(sets.one_four, np.argwhere(apart == 3))
    np.testing.assert_array_equal(sets.nonbonded, np.argwhere(apart > 3))
    for rows, pattern in ((sets.angles, "*~*~*"), (sets.dihedrals, "*~*~*~*")):
        paths = graph.GetSubstructMatches(Chem.MolFromSmarts(pattern), uniquify=False)
        assert sorted(map(tuple, [*rows.tolist(), *rows[:, ::-1].tolist()])) == sorted(paths)


@pytest.mark.parametrize("name", ["GeometricMap", "TopologicalMap"])
def test_descriptors_accept_a_complex(name):
    atoms = molecule("CH3CH2OH")
    from_complex, from_atoms = getattr(polycx, name)().transform([build(atoms), atoms])
    np.testing.assert_array_equal(from_complex, from_atoms)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bonds": [(0, 3)]}, "outside"),
        ({"bonds": [(1, 1)]}, "itself"),
        ({"bonds": [(0, 1, 1, 0, 0)]}, "not periodic"),
        ({"bonds": [(0, 1.5)]}, "whole numbers"),
        ({"charges": [0]}, "3 whole"),
        ({"charges": [0, 2, 0]}, r"atom 1 \(H\)"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(StructureError, match=message):
        build(molecule("H2O"), **options)
