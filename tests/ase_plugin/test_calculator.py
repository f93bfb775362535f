import numpy as np
import pytest
import torch
from ase import Atoms, units
from ase.build import bulk, diamond111, molecule
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.filters import FrechetCellFilter
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ase_polycx import NetworkSettings, PolyatomicCalculator, Potential
from polycx.network import Batch, EnergyNetwork
from polycx.network.batch import Geometry
from polycx.training.loop import seeded

CUTOFF = 4.0


def untrained(backbone="tensor", seed=0):
    with seeded(seed):
        network = EnergyNetwork(NetworkSettings(backbone, 16, 2, CUTOFF))
    return Potential(network.eval().requires_grad_(False), {"Si": -5000.25, "C": -7.0, "H": -1.0})


def attached(atoms, potential=None, dtype="float64", **options):
    atoms = atoms.copy()
    atoms.calc = PolyatomicCalculator(potential or untrained(), dtype=dtype, **options)
    return atoms


def shaken(atoms, seed=0):
    atoms.rattle(0.1, seed=seed)
    return atoms


def left_handed():
    atoms = shaken(bulk("SiC", "zincblende", a=4.4))
    atoms.set_cell(atoms.cell[[1, 0, 2]] + [[0.2, 0, 0], [0, 0, 0.3], [0, 0, 0]])
    atoms.positions[0] += 3 * atoms.cell[0]
    return atoms


SYSTEMS = {
    "molecule": shaken(molecule("SiH4")),
    "inside the core": Atoms("SiCH", [(0, 0, 0), (1.0, 0, 0), (0, 0.5, 0.1)]),
    "wire": Atoms("SiC", [(0, 0, 0), (0.9, 0.2, 1.3)], cell=[0, 0, 2.9], pbc=[0, 0, 1]),
    "slab": shaken(diamond111("Si", (1, 1, 3))),
    "left-handed, triclinic, unwrapped": left_handed(),
    "one atom in a small cell": bulk("Si", "sc", a=2.5),
}


@pytest.mark.parametrize("backbone", ["vector", "tensor"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_forces_and_stress_match_finite_differences(name, backbone):
    atoms = attached(SYSTEMS[name], untrained(backbone))
    np.testing.assert_allclose(
        atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), 1e-6, 1e-6
    )
    assert atoms.get_potential_energies().sum() == pytest.approx(
        atoms.get_potential_energy(), abs=1e-9
    )
    if atoms.pbc.all():
        stress = atoms.get_stress()
        assert abs(stress).max() > 1e-4
        np.testing.assert_allclose(stress, calculate_numerical_stress(atoms, 1e-5), atol=1e-7)


@given(seed=st.integers(0, 10**6))
def test_energy_is_invariant_under_mirroring_and_forces_follow(seed):
    atoms = attached(shaken(left_handed(), seed))
    turn = -Rotation.random(rng=seed).as_matrix()
    moved = attached(
        Atoms(atoms.numbers, atoms.positions @ turn, cell=atoms.cell @ turn, pbc=True)[::-1]
    )
    assert moved.get_potential_energy() == pytest.approx(atoms.get_potential_energy(), abs=1e-9)
    np.testing.assert_allclose(moved.get_forces()[::-1], atoms.get_forces() @ turn, atol=1e-9)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-10), ("float32", 1e-5)])
def test_a_supercell_matches_its_primitive_cell(dtype, tolerance):
    small, large = (
        attached(a, dtype=dtype) for a in (left_handed(), left_handed().repeat((4, 5, 6)))
    )
    assert large.get_potential_energy() / 120 == pytest.approx(
        small.get_potential_energy(), abs=tolerance
    )
    np.testing.assert_allclose(
        large.get_forces(), np.tile(small.get_forces(), (120, 1)), atol=tolerance
    )
    np.testing.assert_allclose(large.get_stress(), small.get_stress(), atol=tolerance)


def test_energy_and_force_are_continuous_as_an_atom_crosses_the_cutoff():
    def state(distance):
        atoms = attached(Atoms("CSiH", [(-1.9, 0.3, 0), (0, 0, 0), (distance, 0, 0)]))
        return atoms.get_potential_energy(), abs(atoms.get_forces()[2, 0])

    outside, force = state(CUTOFF + 1e-4)
    (near, near_force), (far, far_force) = state(CUTOFF - 1e-4), state(CUTOFF - 1e-2)
    assert force == 0 and abs(far - outside) > 1e-8
    assert abs(near - outside) < 2e-4 * abs(far - outside) + 1e-11 and near_force < 0.02 * far_force


def test_a_lone_atom_has_its_reference_energy():
    atoms = attached(Atoms("Si"), dtype="float32")
    assert atoms.get_potential_energy() == -5000.25 and not atoms.get_forces().any()


def test_the_core_is_zbl_at_short_range():
    distance = 0.3
    x = distance / (0.8854 * 0.529177 / (2 * 14**0.23))
    terms = [(0.1818, 3.2), (0.5099, 0.9423), (0.2802, 0.4029), (0.02817, 0.2016)]
    expected = 14.3996 * 14**2 / distance * sum(a * np.exp(-b * x) for a, b in terms)
    found = (
        attached(Atoms("Si2", [(0, 0, 0), (distance, 0, 0)])).get_potential_energy() + 2 * 5000.25
    )
    assert found == pytest.approx(expected, rel=5e-3)


def test_the_skin_is_reused_and_never_changes_a_result():
    atoms, rng = attached(shaken(bulk("Si", cubic=True))), np.random.default_rng(0)
    changes = [lambda: atoms.translate(rng.normal(0, 0.03, (8, 3)))] * 25
    changes += [
        lambda: atoms.set_cell(atoms.cell @ (0.99 * np.eye(3) + 0.003), scale_atoms=True)
    ] * 15
    changes += [lambda: atoms.set_cell(atoms.cell * 0.99)] * 3
    changes += [
        atoms.wrap,
        lambda: atoms.set_pbc([1, 1, 0]),
        lambda: atoms.symbols.__setitem__(0, "C"),
        atoms.pop,
    ]
    for change in changes:
        change()
        np.testing.assert_allclose(
            atoms.get_forces(), attached(atoms, skin=0).get_forces(), atol=1e-9
        )
    assert 5 < atoms.calc.neighbours.searches < 15


@pytest.mark.parametrize("backbone", ["vector", "tensor"])
def test_fused_and_plain_paths_agree_in_the_gradients_of_forces(backbone):
    network = untrained(backbone).network.double().train().requires_grad_()
    batch = Batch.of([Geometry.of(atoms, CUTOFF) for atoms in SYSTEMS.values()])
    results = []
    for network.trunk.fused in (True, False):
        outputs = network(batch)
        loss = sum(output.sin().sum() for output in outputs)
        results.append([*outputs, *torch.autograd.grad(loss, network.parameters())])
    torch.testing.assert_close(*results)


def test_a_committee_reports_mean_and_spread():
    potentials = [untrained(), untrained("vector", 1)]
    members = [attached(left_handed(), potential) for potential in potentials]
    committee = attached(left_handed(), potentials)
    forces = [member.get_forces() for member in members]
    np.testing.assert_allclose(committee.get_forces(), np.mean(forces, 0))
    np.testing.assert_allclose(committee.calc.results["forces_std"], np.std(forces, 0, ddof=1))
    energies = [member.get_potential_energy() for member in members]
    assert committee.calc.get_property("energy_std") == pytest.approx(np.std(energies, ddof=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda atoms: atoms.symbols.__setitem__(1, "Ge"), "atom 1 is Ge"),
        (lambda atoms: atoms.positions.__setitem__((1, 0), np.nan), "atom 1"),
        (lambda atoms: atoms.positions.__setitem__(1, atoms.positions[0]), "atoms? 0.* 1"),
        (lambda atoms: atoms.info.update(charge=1), "charge"),
    ],
)
def test_bad_input_is_refused_even_after_a_good_call(change, message):
    atoms = attached(Atoms("Si2", [(0, 0, 0), (0.2, 0, 0)]))
    atoms.get_potential_energy()
    change(atoms)
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            atoms.get_potential_energy()


def test_stress_needs_a_volume():
    with pytest.raises(PropertyNotImplementedError, match="needs a volume"):
        attached(SYSTEMS["slab"]).get_stress()


def test_shipped_silicon_relaxes_to_the_dft_lattice_and_conserves_energy():
    atoms = attached(shaken(bulk("Si", a=5.3, cubic=True)), "silicon")
    assert BFGS(FrechetCellFilter(atoms), logfile=None).run(fmax=1e-4, steps=200)
    assert atoms.cell.lengths() == pytest.approx([5.469] * 3, abs=0.01)
    atoms.set_momenta(np.random.default_rng(0).normal(0, 1.5, (8, 3)))
    before = atoms.get_total_energy()
    VelocityVerlet(atoms, units.fs).run(100)
    assert abs(atoms.get_total_energy() - before) / 8 < 3e-4


def test_shipped_silicon_repels_at_every_short_distance():
    dimer = attached(Atoms("Si2"), "silicon")
    for dimer.positions[1, 0] in np.arange(0.2, 1.9, 0.05):
        assert dimer.get_forces()[1, 0] > 0
