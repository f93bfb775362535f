import io
import json
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, molecule
from ase.neighborlist import neighbor_list
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem

from polycx import StructureError, to_atoms
from polycx.structures import ConformerSettings, as_list, bonded_molecule, prepare

SKEWED = np.array([[3.0, 0, 0], [2.5, 2, 0], [-1, 1.5, 3]])


def test_given_atoms_are_kept_and_copied():
    original = molecule("CH3")
    original.info["charge"] = 1
    prepared = prepare(original, ConformerSettings(count=3))
    assert prepared.conformers == (original,)
    assert prepared.molecule is None and not prepared.both_hands
    assert prepare(prepared) is prepared
    for source in (original, prepared, SimpleNamespace(to_atoms=lambda: original)):
        copy = to_atoms(source)
        assert copy == original and copy.info == {"charge": 1}
        copy.positions += 1
    assert original == molecule("CH3") == prepared.conformers[0]


def test_a_3d_molecule_keeps_its_atoms_and_gains_missing_hydrogens():
    whole = bonded_molecule("C[C@H](N)C(=O)O")
    expected = whole.GetConformer().GetPositions()
    assert np.array_equal(to_atoms(whole).positions, expected)
    heavy = Chem.RemoveHs(whole)
    prepared = prepare(heavy)
    atoms = prepared.conformers[0]
    assert atoms.get_chemical_formula() == "C3H7NO2" and heavy.GetNumAtoms() == 6
    assert np.array_equal(atoms.positions[:6], expected[:6])
    assert [atom.GetAtomicNum() for atom in prepared.molecule.GetAtoms()] == list(atoms.numbers)


def test_prepared_survives_pickling():
    prepared = prepare("C[C@H](N)O.[Cl-]")
    copy = pickle.loads(pickle.dumps(prepared))
    assert copy.conformers == prepared.conformers
    assert Chem.MolToSmiles(copy.molecule) == Chem.MolToSmiles(prepared.molecule)


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        ("", "empty"),
        (" \n", "empty"),
        ("CC O", "whitespace"),
        ("CC\nO", "whitespace"),
        ("CCé", "ASCII"),
        ("CC\0O", "ASCII"),
        ("C*", "atom 1 is a dummy"),
        ("C1CC", "syntax"),
        ("CC(C)(C)(C)C", "valence"),
        ("c1cccc1", "kekulize"),
        pytest.param("C" * 1000, "limit for embedding is 2,000", id="too many atoms"),
        pytest.param("C" * 10**6, "characters", id="too long"),
        (None, "missing"),
        (float("nan"), "missing"),
        (3, "not int"),
        (Path("a.xyz"), "read the file"),
        ({"name": "water"}, "no 'sites'"),
        (Chem.Mol(), "no atoms"),
        (Chem.MolFromSmiles("C*"), "atom 1 is a dummy"),
        (Chem.MolFromSmiles("CC(C)(C)(C)C", sanitize=False), "valence"),
        (Atoms(), "no atoms"),
        (Atoms("HX", [[0, 0, 0], [1, 0, 0]]), "atom 1 is a dummy"),
        (Atoms("HO", [[0, 0, 0], [np.nan, 0, 0]]), r"atom 1 \(O\).*finite"),
        (Atoms("HO", [[np.inf, 0, 0], [1, 0, 0]]), r"atom 0 \(H\).*finite"),
        (Atoms("HOC", [[0, 0, 0], [1, 0, 0], [1, 0, 0]]), r"atom 1 \(O\) and atom 2 \(C\)"),
        (Atoms("HO", [[0, 0, 0], [3, 6, 0]], cell=[3] * 3, pbc=True), "atom 0.*atom 1.*periodic"),
        (Atoms("H", pbc=True), "degenerate"),
        (Atoms("H", cell=[[1, 0, 0], [2, 0, 0], [0, 0, 1]], pbc=True), "degenerate"),
        (Atoms("H", cell=[3, 3, 0.01], pbc=True), "atom 0 .* its own image"),
        (Atoms("H", cell=[3, 3, np.nan], pbc=True), "cell is not finite"),
    ],
)
def test_what_is_not_a_structure_is_refused_with_the_cause(structure, cause, capfd):
    with pytest.raises(StructureError, match=cause):
        to_atoms(structure)
    assert capfd.readouterr().err == ""


def test_open_directions_and_oblique_cells_are_sound():
    oblique = Atoms("H", cell=[[3, 0, 0], [3000, 3, 0], [0, 0, 3]], pbc=True)
    for atoms in (graphene(), Atoms("C", cell=[0, 0, 1.3], pbc=[0, 0, 1]), oblique):
        assert to_atoms(atoms) == atoms


@given(st.integers(0, 10**6), st.sampled_from([2, 100]), st.tuples(*[st.booleans()] * 3))
def test_overlaps_across_faces_and_corners_agree_with_ase(seed, size, pbc):
    random = np.random.default_rng(seed)
    atoms = Atoms(["C"] * size, cell=3 * SKEWED, pbc=pbc)
    atoms.set_scaled_positions(random.random((size, 3)))
    corners = random.integers(-2, 3, (2, 3)) * pbc
    atoms.positions[:2] = corners @ atoms.cell + random.normal(0, 0.02, (2, 3))
    if len(neighbor_list("i", atoms, 0.05)):
        with pytest.raises(StructureError, match="coincide"):
            to_atoms(atoms)
    else:
        assert to_atoms(atoms) == atoms


def test_many_atoms_at_one_point_are_refused():
    with pytest.raises(StructureError, match="coincide"):
        to_atoms(Atoms(numbers=np.ones(300_000, int)))


def test_pymatgen_objects_and_their_dicts():
    core = pytest.importorskip("pymatgen.core")
    crystal = core.Structure(SKEWED, ["Na+", "Cl-"], [[0, 0, 0], [0.5, 0.4, 0.3]])
    ion = core.Molecule(["O", "D"], [[0, 0, 0], [1, 0, 0]], charge=-1)
    for structure in (crystal, json.loads(crystal.to_json())):
        atoms = to_atoms(structure)
        assert list(atoms.symbols) == ["Na", "Cl"] and atoms.pbc.all()
        assert np.allclose(atoms.positions, crystal.cart_coords)
        assert np.allclose(atoms.cell, SKEWED)
    for structure in (ion, ion.as_dict()):
        atoms = to_atoms(structure)
        assert atoms.info == {"charge": -1, "multiplicity": 1} and not atoms.pbc.any()
        assert atoms.get_masses()[1] == pytest.approx(2.014, abs=1e-3)
        assert as_list(structure) == [structure]
    crystal[1] = {"Cl": 0.5, "Br": 0.5}
    with pytest.raises(StructureError, match=r"disordered at site 1 \(Cl 0.5, Br 0.5\)"):
        to_atoms(crystal)
    crystal[1] = "X"
    with pytest.raises(StructureError, match="atom 1 is a dummy"):
        to_atoms(crystal)


def test_a_partly_filled_site_read_by_ase_is_refused():
    stream = io.BytesIO()
    bulk("NaCl", "rocksalt", 5.6).write(stream, format="cif")
    text = stream.getvalue().decode()
    assert len(to_atoms(ase.io.read(io.StringIO(text), format="cif"))) == 2
    vacant = "0.7000".join(text.rsplit("1.0000", 1))
    with pytest.raises(StructureError, match=r"site 1 \(Cl 0.7\)"):
        to_atoms(ase.io.read(io.StringIO(vacant), format="cif"))


def test_no_heavy_library_is_imported():
    script = """
import sys
from polycx.structures import prepare_all, raise_failures
helium = {"sites": [{"species": [{"element": "He"}], "xyz": [0, 0, 0]}]}
raise_failures(prepare_all(["CCO", helium]))
print([name for name in ("torch", "pymatgen", "numba", "joblib") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_as_list():
    water = molecule("H2O")
    for lone in ("CCO", water, Chem.MolFromSmiles("C"), prepare(water), {"sites": []}):
        assert as_list(lone) == [lone]
    for many in (("C", "O"), iter("CO"), np.array(["C", "O"]), np.array([["C"], ["O"]])):
        assert as_list(many) == ["C", "O"]
    with pytest.raises(StructureError, match="one structure per row"):
        as_list(np.array([["C", "1.0"], ["O", "2.0"]]))


@pytest.mark.parametrize(
    "smiles",
    [
        "C[C@H](N)C(=O)[O-]",
        "C/C=C\\C#N",
        "c1ccncc1",
        "[Cl-]",
        "C[N+](=O)[O-]",
        "[2H]O",
        "O.O",
        "[H][H]",
    ],
)
def test_bonds_are_perceived_from_coordinates_and_charge(smiles):
    atoms = to_atoms(smiles)
    perceived = bonded_molecule(atoms)
    assert Chem.MolToSmiles(Chem.RemoveHs(perceived)) == Chem.CanonSmiles(smiles)
    assert np.array_equal(perceived.GetConformer().GetPositions(), atoms.positions)


def test_bonds_that_cannot_be_perceived_are_refused():
    acetate = to_atoms("CC(=O)[O-]")
    acetate.info["charge"] = 0
    with pytest.raises(StructureError, match="C2H3O2 with charge 0"):
        bonded_molecule(acetate)
    with pytest.raises(StructureError, match="periodic"):
        bonded_molecule(bulk("Si"))
