import subprocess
import sys

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms

from ase_polycx import LabelKeys, NetworkSettings, PolyatomicCalculator, Potential, fit_potential
from polycx.potentials import read_frames

SMALL = NetworkSettings("tensor", 16, 2, 4.0)


def labelled(seed, shift=0.0, symbols="Cu4"):
    atoms = bulk("Cu", a=3.5 + 0.2 * np.random.default_rng(seed).random(), cubic=True)
    atoms.symbols = symbols
    atoms.rattle(0.1, seed=seed)
    atoms.calc = EMT()
    results = {
        name: atoms.calc.get_property(name, atoms) for name in ("energy", "forces", "stress")
    }
    results["energy"] += shift * len(atoms)
    atoms.calc = SinglePointCalculator(atoms, **results)
    return atoms


def fit(frames, epochs=2, **options):
    options.setdefault("network", None if "start_from" in options else SMALL)
    return fit_potential(frames, epochs, progress=False, **options)


@pytest.fixture(scope="module")
def copper():
    frames = [labelled(seed, shift=-40_000.0) for seed in range(24)]
    for frame in frames[::2]:
        del frame.calc.results["stress"]
    return fit(frames, 30)


def test_a_fit_generalizes_despite_huge_totals_and_missing_stresses(copper, tmp_path):
    test = [labelled(seed, shift=-40_000.0) for seed in range(100, 105)]
    errors = copper.errors(test)
    assert (
        errors["energy_mae"] < 0.005 and errors["force_mae"] < 0.03 and errors["stress_mae"] < 0.01
    )
    copper.save(tmp_path / "copper.polycx")
    assert Potential.load(tmp_path / "copper.polycx").errors(test) == errors
    atoms = test[0].copy()
    atoms.calc = PolyatomicCalculator(tmp_path / "copper.polycx")
    assert atoms.get_potential_energy() == pytest.approx(test[0].get_potential_energy(), abs=0.04)


def test_fine_tuning_absorbs_a_new_zero_of_energy_and_adds_an_element(copper):
    before = dict(copper.reference_energies)
    tuned = fit([labelled(seed) for seed in range(8)], 1, start_from=copper, learning_rate=1e-5)
    assert tuned.errors(labelled(50))["energy_mae"] < 0.01 and copper.reference_energies == before
    assert fit([labelled(s, symbols="Cu3Au") for s in range(3)], start_from=copper).elements == [
        "Cu",
        "Au",
    ]


def test_reference_energies_are_accepted_or_read_from_lone_atoms():
    lone = Atoms("Au", info={"energy": 3.8})
    frames = [labelled(seed, symbols=symbols) for seed, symbols in enumerate(["Cu4", "Cu3Au"] * 3)]
    potential = fit([lone, *frames], 20, reference_energies={29: 3.51})
    assert potential.reference_energies == {"Cu": 3.51, "Au": 3.8}
    assert (
        potential.errors(lone)["energy_mae"] == 0 and potential.errors(frames)["energy_mae"] < 0.1
    )


def test_labels_are_found_wherever_they_are(tmp_path):
    original = labelled(0)
    results = original.calc.results

    def moved(energy, forces, **info):
        atoms = original.copy()
        atoms.info = {energy: results["energy"], **info}
        atoms.arrays[forces] = results["forces"]
        return atoms

    constrained = labelled(0)
    constrained.set_constraint(FixAtoms([0, 1]))
    live = original.copy()
    live.calc = EMT()
    virial = -original.get_stress(voigt=False) * original.get_volume()
    sources = [constrained, live, moved("REF_energy", "REF_forces", REF_stress=results["stress"])]
    sources.append(moved("Energy", "force", virial=virial.ravel()))
    for name in ("a.extxyz", "a.xyz.gz", "a@b.traj", "a.db"):
        ase.io.write(tmp_path / name, constrained)
        sources.append(tmp_path / name)
    text = (tmp_path / "a.extxyz").read_text()
    (tmp_path / "windows.xyz").write_text(f"\ufeff{text}\n{text}", newline="\r\n")
    frames = read_frames([*sources, tmp_path / "windows.xyz"])
    frames += read_frames(moved("e", "f", s=results["stress"]), LabelKeys("e", "f", "s"))
    assert len(frames) == 11
    for frame in frames:
        assert frame.energy == pytest.approx(results["energy"])
        np.testing.assert_allclose(frame.forces, results["forces"], atol=1e-7)
        np.testing.assert_allclose(frame.stress, original.get_stress(voigt=False), atol=1e-9)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda atoms: setattr(atoms, "calc", None), "frame 1: no energy"),
        (lambda atoms: atoms.calc.results.pop("forces"), "frame 1: no forces"),
        (lambda atoms: atoms.calc.results["forces"].__setitem__(2, np.nan), "frame 1.*atom 2"),
        (lambda atoms: atoms.rattle(0.1), "frame 1.*positions changed"),
        (lambda atoms: atoms.info.update(charge=-1), "frame 1 has charge -1"),
    ],
)
def test_bad_frames_are_named(spoil, message):
    frames = [labelled(0), labelled(1)]
    spoil(frames[1])
    with pytest.raises(ValueError, match=message):
        fit(frames)


def test_the_best_weights_are_kept():
    frames, contrary = [labelled(seed) for seed in range(8)], [labelled(9)]
    contrary[0].calc.results["forces"] *= -1
    potential = fit(frames, 30, validation=contrary, patience=3, energy_weight=0, stress_weight=0)
    losses = [entry["valid_loss"] for entry in potential.history]
    assert len(losses) == np.argmin(losses) + 4
    assert potential.validation_errors["force_mae"] == pytest.approx(min(losses) + 0.01, abs=2e-3)


def test_imports_stay_light():
    code = """
import sys, polycx
polycx.GeometricMap().transform(["O"]), polycx.Fingerprint().transform(["O"])
assert not {"torch", "deepchem", "pymatgen", "pyscf"} & set(sys.modules)
sys.modules["deepchem"] = None
import ase_polycx
try:
    import deepchem_polycx
except ImportError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "needs DeepChem" in done.stdout
