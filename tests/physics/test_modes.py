import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk, molecule
from hypothesis import given
from hypothesis import strategies as st
from rdkit.Chem import AllChem
from scipy.stats import ortho_group

from polycx import StructureError, to_atoms
from polycx.physics import (
    MODES,
    QuantumSettings,
    channel_labels,
    check_mode,
    physics_channels,
    quantum_mode,
)
from polycx.physics.pose import standard_pose
from polycx.structures import bonded_molecule

CHEAP = QuantumSettings(basis="sto-3g", grid_level=0)


def named(structure, mode, quantum=CHEAP, **options):
    per_atom, per_structure = physics_channels(structure, mode, quantum=quantum, **options)
    atom_labels, structure_labels = channel_labels(mode)
    values = dict(zip(atom_labels, per_atom.T, strict=True))
    return values | dict(zip(structure_labels, per_structure, strict=True))


def scrambled(atoms, seed):
    """A rotated or reflected, shifted and relabelled copy, and its atom order."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(atoms))
    copy = atoms[order]
    matrix = ortho_group.rvs(3, random_state=random)
    matrix *= np.linalg.det(matrix) * (-1) ** seed
    copy.positions = copy.positions @ matrix + random.normal(size=3) * 5
    return copy, order


def with_info(atoms, **info):
    atoms.info.update(info)
    return atoms


def test_labels_are_distinct_and_waves_extend_quantum():
    for mode in MODES:
        labels = sum(channel_labels(mode), ())
        assert len(set(labels)) == len(labels)
    for short, long in zip(channel_labels("quantum"), channel_labels("quantum-waves"), strict=True):
        assert long[: len(short)] == short != long


def test_abstract_adds_nothing_even_to_a_crystal():
    assert [part.shape for part in physics_channels(bulk("Si"), "abstract")] == [(2, 0), (0,)]


@pytest.mark.parametrize("mode", MODES[1:])
def test_crystals_are_refused(mode):
    with pytest.raises(StructureError, match="periodic"):
        physics_channels(bulk("Si"), mode)


def test_unknown_mode_and_missing_extra(monkeypatch):
    with pytest.raises(ValueError, match="quantum-waves"):
        check_mode("dft")
    monkeypatch.setitem(sys.modules, "pyscf", None)
    check_mode("force-field")
    with pytest.raises(ImportError, match=r"polycx\[quantum\]"):
        physics_channels("O", "quantum")


def test_import_is_light():
    code = "import sys, polycx.physics; assert not {'pyscf', 'torch'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "bad", [{"basis": ""}, {"grid_level": 10}, {"tolerance": 0}, {"max_cycles": 0}]
)
def test_bad_settings(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        QuantumSettings(**bad)


@given(st.sampled_from(["CH4", "C6H6", "CO2", "NH3", "CH3CH2OH", "Na"]), st.integers(0, 10**6))
def test_copies_share_one_pose(name, seed):
    atoms = molecule(name)
    pose, other = standard_pose(atoms), standard_pose(scrambled(atoms, seed)[0])
    assert pose.positions.tobytes() == other.positions.tobytes()
    np.testing.assert_allclose(
        Atoms(pose.numbers, pose.positions).get_all_distances(),
        atoms[pose.orders[0]].get_all_distances(),
        atol=1e-5,
    )


@pytest.mark.parametrize("smiles", ["C", "CC(=O)[O-]", "C[C@H](N)c1ccccc1", "CB(O)O", "C[Se]C"])
def test_force_field_channels_are_invariant(smiles):
    atoms = to_atoms(smiles)
    atoms.rattle(0.01 * (smiles != "C"), seed=1)
    expected = physics_channels(atoms, "force-field")
    for seed in (0, 1):
        copy, order = scrambled(atoms, seed)
        found = physics_channels(copy, "force-field")
        np.testing.assert_allclose(found.per_atom, expected.per_atom[order], atol=1e-6)
        np.testing.assert_allclose(found.per_structure, expected.per_structure, atol=1e-6)


def test_force_field_channels_match_direct_calculations():
    atoms = to_atoms("OCC[NH3+]")
    atoms.rattle(0.03, seed=0)
    values = named(atoms, "force-field")
    graph = bonded_molecule(atoms)
    field = AllChem.MMFFGetMoleculeForceField(graph, AllChem.MMFFGetMoleculeProperties(graph))
    unit, flat = units.kcal / units.mol, atoms.positions.ravel()
    energy = values["bonded_energy"] + values["nonbonded_energy"]
    assert energy == pytest.approx(field.CalcEnergy() * unit)
    slopes = [
        (field.CalcEnergy(list(flat + step)) - field.CalcEnergy(list(flat - step))) / 2e-5 * unit
        for step in np.eye(len(flat)) * 1e-5
    ]
    forces = np.linalg.norm(np.reshape(slopes, (-1, 3)), axis=1)
    np.testing.assert_allclose(values["force"], forces, atol=1e-3)
    charges = values["partial_charge"]
    assert charges.sum() == pytest.approx(1)
    potential = sum(14.39965 * charges[j] / atoms.get_distance(0, j) for j in range(1, len(atoms)))
    assert values["electrostatic_potential"][0] == pytest.approx(potential, rel=1e-5)
    assert values["uses_uff"] == 0
    assert abs(values["nonbonded_energy"]) > 0.1


def test_force_field_fallback_lone_ions_and_missing_parameters():
    assert named("CB(O)O", "force-field")["uses_uff"] == 1
    assert named("[Na+]", "force-field")["partial_charge"] == [1]
    assert named("[Na+].[Cl-]", "force-field")["nonbonded_energy"] < -1
    with pytest.raises(StructureError, match="parameters"):
        physics_channels("C[Hg]C", "force-field")


class TestQuantum:
    @pytest.fixture(autouse=True)
    def _needs_pyscf(self):
        pytest.importorskip("pyscf.dispersion")
        quantum_mode._calculate.cache_clear()

    @pytest.mark.parametrize(
        "atoms",
        [molecule("CH4"), with_info(molecule("OH"), charge=-1, multiplicity=1), molecule("NH2")],
        ids=["methane", "hydroxide", "radical"],
    )
    def test_invariance_on_the_coarsest_grid(self, atoms):
        expected = physics_channels(atoms, "quantum-waves", quantum=CHEAP)
        quantum_mode._calculate.cache_clear()
        copy, order = scrambled(atoms, 1)
        found = physics_channels(copy, "quantum-waves", quantum=CHEAP)
        np.testing.assert_allclose(found.per_atom, expected.per_atom[order], atol=1e-6)
        np.testing.assert_allclose(found.per_structure, expected.per_structure, atol=1e-6)

    @pytest.mark.parametrize(("name", "charge"), [("CH4", 0), ("OH", -1)])
    def test_invariance_does_not_rest_on_the_standard_pose(self, name, charge):
        from polycx.physics.observables import scf_channels
        from polycx.physics.scf import build_molecule, converged_scf

        settings = replace(CHEAP, grid_level=3)
        atoms = with_info(molecule(name), charge=charge, multiplicity=1)
        expected = physics_channels(atoms, "quantum-waves", quantum=settings)
        copy, order = scrambled(atoms, 3)
        built = build_molecule(copy.numbers.tolist(), copy.positions, charge, 1, settings)
        solver = converged_scf(built, settings)
        # Mix the degenerate highest orbitals, and flip phases.
        top = np.abs(solver.mo_energy - solver.mo_energy[4]) < 1e-4
        assert top.sum() > 1
        solver.mo_coeff[:, top] @= ortho_group.rvs(top.sum(), random_state=0)
        solver.mo_coeff[:, ::2] *= -1
        found = scf_channels(solver)
        np.testing.assert_allclose(found.per_atom, expected.per_atom[order], atol=2e-3)
        np.testing.assert_allclose(found.per_structure, expected.per_structure, atol=2e-3)

    def test_water_matches_pyscf_run_directly(self):
        from pyscf import dft, gto
        from scipy.special import erf

        atoms = molecule("H2O")
        values = named(atoms, "quantum-waves", replace(CHEAP, grid_level=3))
        atoms.positions -= np.average(atoms.positions, axis=0, weights=atoms.numbers)
        built = gto.M(atom=list(zip(atoms.symbols, atoms.positions, strict=True)), verbose=0)
        solver = dft.RKS(built, xc="b3lyp-d3bj").run()
        density = solver.make_rdm1()
        assert values["energy"] == pytest.approx(solver.e_tot * units.Hartree, abs=1e-3)
        levels = [values[k] for k in ("homo_minus_1", "homo", "lumo", "lumo_plus_1")]
        np.testing.assert_allclose(levels, solver.mo_energy[3:] * units.Hartree, atol=1e-3)
        dipole = np.linalg.norm(solver.dip_moment(verbose=0)) * units.Debye
        assert values["dipole"] == pytest.approx(dipole, abs=1e-4)
        quadrupole = np.linalg.eigvalsh(solver.quad_moment(verbose=0)) * units.Debye
        assert values["quadrupole_high"] == pytest.approx(quadrupole[2], abs=1e-4)
        np.testing.assert_allclose(values["mulliken_charge"], solver.mulliken_pop()[1], atol=1e-4)
        with built.with_range_coulomb(0.33):
            exchange = -np.einsum("ijkl,jk,il", built.intor("int2e"), density, density) / 4
        assert values["long_range_exchange"] == pytest.approx(exchange * units.Hartree, abs=1e-3)

        points = np.vstack([solver.grids.coords, built.atom_coords()])
        on_grid = dft.numint.eval_rho(built, built.eval_gto("GTOval", solver.grids.coords), density)
        charges = np.concatenate([-on_grid * solver.grids.weights, built.atom_charges()])
        distances = np.linalg.norm(points - built.atom_coord(1), axis=1) + 1e-12
        potential = charges @ (erf(0.33 * distances) / distances) * units.Hartree
        assert values["long_range_potential"][1] == pytest.approx(potential, abs=1e-3)
        # In a minimal basis the HOMO is purely oxygen's out-of-plane p orbital.
        np.testing.assert_allclose(values["homo_p"], [1, 0, 0], atol=1e-4)
        np.testing.assert_allclose(values["valence"], [2, 1, 1], atol=0.1)

    def test_charge_and_spin_are_honoured(self):
        assert named("[NH4+]", "quantum")["lowdin_charge"].sum() == pytest.approx(1)
        triplet = named(with_info(molecule("O2"), multiplicity=3), "quantum")
        np.testing.assert_allclose(triplet["spin_population"], [1, 1], atol=1e-6)
        assert named("[CH3]", "quantum")["spin_population"].sum() == pytest.approx(1)
        assert named("[H]", "quantum")["spin_population"] == pytest.approx([1])

    def test_iodine_gets_its_core_potential(self):
        values = named("I", "quantum-waves", QuantumSettings(grid_level=0, density_fitting=True))
        assert sum(values[f"occupied_{part}"].sum() for part in "spd") == pytest.approx(54 - 28)
        assert values["mulliken_charge"].sum() == pytest.approx(0, abs=1e-8)
        assert 0.05 < values["dipole"] < 0.2

    @pytest.mark.parametrize(
        ("structure", "settings", "message"),
        [
            (with_info(molecule("H2O"), multiplicity=2), {}, "multiplicity"),
            ("[H+]", {}, "no electrons"),
            ("[He]", {}, "too small"),
            ("I", {"basis": "6-31g"}, "no basis '6-31g' for I"),
            ("O", {"basis": "nonsense"}, "no basis"),
            ("Cl", {"basis": "gth-dzvp"}, "core"),
            ("CC", {"max_basis_functions": 10}, "too large"),
            ("O", {"max_cycles": 1, "tolerance": 1e-13}, "did not converge"),
        ],
    )
    def test_clear_errors(self, structure, settings, message):
        with pytest.raises(StructureError, match=message):
            physics_channels(structure, "quantum", quantum=replace(CHEAP, **settings))

    def test_one_scf_serves_both_modes_and_survives_on_disk(self, tmp_path):
        water, runs = molecule("H2O"), quantum_mode._calculate
        first = named(water, "quantum")
        named(scrambled(water, 1)[0], "quantum-waves", cache=tmp_path)
        assert runs.cache_info().misses == 1
        runs.cache_clear()
        assert named(water, "quantum", cache=tmp_path)["gap"] == first["gap"]
        assert runs.cache_info().misses == 0

        (entry,) = (tmp_path / "quantum").iterdir()
        entry.write_text(entry.read_text()[:50])
        assert named(water, "quantum", cache=tmp_path)["gap"] == pytest.approx(first["gap"])
        named(water, "quantum", replace(CHEAP, grid_level=1), cache=tmp_path)
        named(with_info(water, charge=1), "quantum", cache=tmp_path)
        assert runs.cache_info().misses == len(list(entry.parent.iterdir())) == 3
