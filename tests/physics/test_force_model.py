import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk, molecule
from ase.calculators.fd import calculate_numerical_forces
from ase.calculators.lj import LennardJones
from ase.calculators.tip3p import TIP3P, epsilon0, qH, sigma0
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.stats import ortho_group

from ase_polycx.force_field import ForceFieldCalculator
from polycx import StructureError, to_atoms
from polycx.physics import (
    AngleTerms,
    BondTerms,
    DihedralTerms,
    ForceModel,
    typed_force_model,
    uff_force_model,
)
from polycx.structures import bonded_molecule

KCAL = units.kcal / units.mol


def calculated(structure, model=None):
    atoms = to_atoms(structure)
    atoms.calc = ForceFieldCalculator(model)
    return atoms


@given(st.integers(0, 10**6))
def test_bonded_terms_against_ases_geometry(seed):
    atoms = Atoms("C4", np.random.default_rng(seed).normal(size=(4, 3)))
    model = ForceModel(
        atoms.numbers,
        bonds=BondTerms([(0, 2)], 3.0, 1.2),
        angles=AngleTerms([(0, 1, 3)], 2.0, 100),
        dihedrals=DihedralTerms([(0, 1, 2, 3)], 0.4, 2, 35),
    )
    result = model.evaluate(atoms.positions)
    twist = np.radians(2 * atoms.get_dihedral(0, 1, 2, 3) - 35)
    assert result.terms == pytest.approx(
        {
            "bonds": 3 * (atoms.get_distance(0, 2) - 1.2) ** 2,
            "angles": 2 * np.radians(atoms.get_angle(0, 1, 3) - 100) ** 2,
            "dihedrals": 0.4 * (1 + np.cos(twist)),
            "lennard_jones": 0,
            "coulomb": 0,
        }
    )
    assert result.energies.sum() == pytest.approx(result.energy)
    atoms.calc = ForceFieldCalculator(model)
    np.testing.assert_allclose(result.forces, calculate_numerical_forces(atoms, 1e-6), atol=1e-5)


def test_lennard_jones_against_ase():
    atoms = bulk("Ar", cubic=True)
    atoms.pbc = False
    atoms.rattle(0.1, seed=0)
    result = typed_force_model(atoms, lennard_jones={"Ar": (0.01, 3.4)}).evaluate(atoms.positions)
    atoms.calc = LennardJones(epsilon=0.01, sigma=3.4, rc=500)
    assert result.energy == pytest.approx(atoms.get_potential_energy())
    np.testing.assert_allclose(result.forces, atoms.get_forces(), atol=1e-12)


def test_coulomb_against_ases_tip3p():
    dimer = molecule("H2O") + molecule("H2O")
    dimer.positions[3:] += (2.8, 0.3, 0.5)
    options = {"lennard_jones": {"O": (epsilon0, sigma0), "H": (0, 0)}}
    options["charges"] = [-2 * qH, qH, qH] * 2
    result = typed_force_model(dimer, **options).evaluate(dimer.positions)
    dimer.calc = TIP3P(rc=50)
    assert result.energy == pytest.approx(dimer.get_potential_energy())
    np.testing.assert_allclose(result.forces, dimer.get_forces(), atol=1e-10)
    screened = typed_force_model(dimer, **options, dielectric=4).evaluate(dimer.positions)
    assert screened.terms["coulomb"] == pytest.approx(result.terms["coulomb"] / 4)


def test_tables_match_both_ways_and_take_a_series():
    atoms = molecule("H2O2")
    series = [(0.1, 1, 0), (0.2, 2, 180)]
    model = typed_force_model(
        atoms,
        bonds={("H", "O"): (1, 1), ("O", "O"): (0, 1)},
        angles={("H", "O", "O"): (1, 90)},
        dihedrals={("H", "O", "O", "H"): series},
        charges=[-1, -1, 1, 1],
        one_four_scale=0.5,
    )
    terms, twist = model.evaluate(atoms.positions).terms, np.radians(atoms.get_dihedral(2, 0, 1, 3))
    assert terms["bonds"] == pytest.approx(2 * (atoms.get_distance(0, 2) - 1) ** 2)
    assert terms["angles"] == pytest.approx(2 * np.radians(atoms.get_angle(2, 0, 1) - 90) ** 2)
    assert terms["dihedrals"] == pytest.approx(0.3 + 0.1 * np.cos(twist) - 0.2 * np.cos(2 * twist))
    assert terms["coulomb"] == pytest.approx(0.5 * 14.399645 / atoms.get_distance(2, 3))
    assert typed_force_model(atoms, charges=[-1, -1, 1, 1]).evaluate(atoms.positions).energy == 0
    with pytest.raises(StructureError, match=r"no entry for \('O', 'O'\)"):
        typed_force_model(atoms, bonds={("H", "O"): (1, 1)})


@pytest.mark.parametrize(
    "smiles", ["CCCC", "CC=CC", "CCC=C", "CSSC", "COOC", "CC(=O)NC", "CCc1ccccc1", "CSC=C", "CCC#C"]
)
def test_derived_torsions_and_wells_follow_rdkits_uff_around_a_bond(smiles):
    graph = bonded_molecule(smiles)
    model = uff_force_model(graph, charges=np.zeros(graph.GetNumAtoms()))
    field = AllChem.UFFGetMoleculeForceField(graph, vdwThresh=100)
    path = graph.GetSubstructMatch(Chem.MolFromSmarts("[!#1]~[!#1]~!@[!#1]~[!#1]"))
    differences = []
    for degrees in (170, 130, 95, 55):
        AllChem.SetDihedralDeg(graph.GetConformer(), *path, degrees)
        positions = graph.GetConformer().GetPositions()
        reference = field.CalcEnergy(positions.ravel().tolist()) * KCAL
        differences.append(model.evaluate(positions).energy - reference)
    # Angles take another functional form, but turning a bond leaves them alone.
    assert np.ptp(differences) < 1e-6


def test_derived_bonds_and_angles_have_uffs_curvature():
    graph = bonded_molecule("O")
    AllChem.UFFOptimizeMolecule(graph)
    positions = graph.GetConformer().GetPositions()
    field, model = AllChem.UFFGetMoleculeForceField(graph), uff_force_model(graph)
    for step in np.random.default_rng(0).normal(size=(5, 3, 3)) * 2e-3:
        reference = field.CalcEnergy((positions + step).ravel().tolist()) * KCAL
        assert model.evaluate(positions + step).energy == pytest.approx(reference, rel=0.01)


@pytest.mark.parametrize("smiles", ["OCC(=O)[O-]", "CC#N", "C1CC1", "C[Se]C", "O.[Na+]", "[Cl-]"])
def test_forces_against_finite_differences(smiles):
    atoms = calculated(smiles, smiles)
    atoms.rattle(0.03, seed=2)
    numerical = calculate_numerical_forces(atoms, 1e-5)
    np.testing.assert_allclose(atoms.get_forces(), numerical, atol=1e-6)


def test_straight_angles_are_regular():
    atoms = calculated(molecule("CO2"))
    np.testing.assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms), atol=1e-6)


def test_invariance():
    atoms = calculated("C[C@H](O)C=O")
    order = np.random.default_rng(0).permutation(len(atoms))
    copy, matrix = atoms[order], ortho_group.rvs(3, random_state=0)
    copy.positions = copy.positions @ matrix + 3
    np.testing.assert_allclose(
        calculated(copy).get_forces(), atoms.get_forces()[order] @ matrix, atol=1e-9
    )


def test_nve_error_is_small_and_second_order_in_the_step():
    spreads = []
    for step in (0.4, 0.2):
        atoms = calculated("CCO")
        noise = np.random.default_rng(0).normal(size=(9, 3))
        atoms.set_momenta(noise * np.sqrt(atoms.get_masses()[:, None] * 300 * units.kB))
        dynamics = VelocityVerlet(atoms, step * units.fs)
        spreads.append(np.ptp([atoms.get_total_energy() for _ in dynamics.irun(round(100 / step))]))
    assert spreads[1] < 2e-3
    assert spreads[0] / spreads[1] == pytest.approx(4, rel=0.15)


def test_benzene_relaxes_to_a_plane():
    atoms = calculated(molecule("C6H6"))
    atoms.get_forces()
    atoms.rattle(0.05, seed=0)
    assert BFGS(atoms, logfile=None).run(fmax=1e-3, steps=200)
    assert np.linalg.svd(atoms.positions - atoms.positions.mean(axis=0))[1][-1] < 0.01


def test_a_calculator_follows_the_molecule_or_refuses():
    calculator = ForceFieldCalculator()
    for smiles in ("O", "CCO"):
        expected = calculated(smiles).get_potential_energy()
        assert calculator.get_potential_energy(to_atoms(smiles)) == expected
    swapped = to_atoms("CCO")
    swapped.positions[[3, 8]] = swapped.positions[[8, 3]]
    for _ in range(2):
        with pytest.raises(StructureError, match="another isomer"):
            calculator.get_potential_energy(swapped)
    with pytest.raises(StructureError, match="other elements"):
        calculated("CCO", "O").get_forces()
    with pytest.raises(StructureError, match=r"no parameters for atom 0 \(Ar\)"):
        calculated("[Ar]").get_forces()
    with pytest.raises(StructureError, match="periodic"):
        calculated(bulk("Si")).get_forces()


def test_a_new_charge_is_noticed():
    atoms = calculated(Atoms("Na", info={"charge": 1}))
    atoms.get_potential_energy()
    assert not atoms.calc.check_state(atoms)
    atoms.info["charge"] = 0
    assert atoms.calc.check_state(atoms)


def test_bad_terms_and_positions():
    with pytest.raises(ValueError, match="stiffness"):
        BondTerms([(0, 1)], [1, 2], 1)
    with pytest.raises(ValueError, match="outside"):
        ForceModel([1, 1], bonds=BondTerms([(0, 2)], 1, 1))
    with pytest.raises(StructureError, match=r"\[0, 1\].*coincide"):
        ForceModel([1, 1], bonds=BondTerms([(0, 1)], 1, 1)).evaluate(np.zeros((2, 3)))
