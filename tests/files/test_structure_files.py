import gzip
import io

import ase.io
import numpy as np
import pytest
from ase.build import bulk, molecule
from ase.calculators.singlepoint import SinglePointCalculator
from rdkit import Chem
from rdkit.Chem import AllChem

from polycx.files import read_labels, read_table

ALANINE = "C[C@H](N)C(=O)O"


@pytest.fixture
def records(tmp_path):
    def records(text, name):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
        table = read_table(tmp_path / name)
        found = list(table)
        assert [record.row for record in found] == list(range(1, len(table) + 1))
        return found

    return records


def embedded(smiles):
    mol = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(mol, randomSeed=1)
    return mol


def smiles_of(record):
    return Chem.MolToSmiles(Chem.RemoveHs(record.structure))


def block_of(smiles):
    return Chem.MolToMolBlock(Chem.MolFromSmiles(smiles))


def written(atoms, format):
    buffer = io.StringIO()
    ase.io.write(buffer, atoms, format=format)
    return buffer.getvalue()


@pytest.mark.parametrize("write", [Chem.MolToMolBlock, Chem.MolToV3KMolBlock])
@pytest.mark.parametrize("header", ["2D", "3D"])
@pytest.mark.parametrize("smiles", [ALANINE, "C[C@@H](N)C(=O)O", "C/C=C\\C", "c1ccccc1"])
def test_coordinates_decide_what_is_a_conformer_and_stereo_is_kept(records, write, header, smiles):
    for drawing in (Chem.MolFromSmiles(smiles), Chem.AddHs(Chem.MolFromSmiles(smiles))):
        (record,) = records(write(drawing).replace("2D", header), "a.mol")
        assert (smiles_of(record), record.structure.GetNumConformers()) == (smiles, 0)
    if smiles != "c1ccccc1":
        mol = embedded(smiles)
        (record,) = records(write(mol).replace("3D", header), "a.mol")
        assert smiles_of(record) == smiles
        conformer = record.structure.GetConformer()
        assert conformer.Is3D()
        assert np.allclose(conformer.GetPositions(), mol.GetConformer().GetPositions(), atol=1e-4)


def test_a_truly_flat_conformer_is_kept(records):
    mol = embedded("c1ccccc1")
    mol.GetConformer().SetPositions(molecule("C6H6").positions)
    assert records(Chem.MolToMolBlock(mol), "a.mol")[0].structure.GetConformer().Is3D()


def test_bad_sdf_records_keep_their_own_labels(records, tmp_path):
    good = block_of("CCO")
    blocks = [
        good.lstrip("\n"),
        good.replace(" O  ", " Xx "),
        Chem.MolToMolBlock(Chem.MolFromSmiles("CC(C)(C)(C)C", sanitize=False)),
        "\n".join(good.splitlines()[:6]) + "\n",
        "\n\n" + good,
    ]
    text = "".join(f"{block}>  <y>  (1)\n{n},5\n\n$$$$\n" for n, block in enumerate(blocks))
    found = records(text + "last" + good + "> <late>\ntwo\nlines\n", "a.sdf.gz")
    assert [record.error is None for record in found] == [True, False, False, False, True, True]
    for record, cause in zip(found[1:4], ["element 'Xx'", "valence", "cut off"], strict=True):
        assert cause in record.error
    assert found[5].fields == {"y": "", "title": "last", "late": "two\nlines"}
    labels = read_labels(read_table(tmp_path / "a.sdf.gz"), "y")
    np.testing.assert_array_equal(labels.values[:, 0], [0.5, 1.5, 2.5, 3.5, 4.5, np.nan])


def test_mol_files_joined_without_a_separator(records):
    found = records(block_of("CCO") + "amine" + block_of("CN"), "a.sdf")
    assert [(smiles_of(r), r.fields["title"]) for r in found] == [("CCO", ""), ("CN", "amine")]


MOL2 = """@<TRIPOS>MOLECULE
methanol
 2 1 0 0 0
SMALL
NO_CHARGES

@<TRIPOS>ATOM
 1 C1 0.0 0.0 0.0 C.3 1 UNL 0.0
 2 O1 1.0 0.8 0.6 O.3 1 UNL 0.0
@<TRIPOS>BOND
 1 1 2 1
"""


def test_mol2(records):
    first, bad, last = records("# by a program\n" + MOL2 + MOL2[:70] + "\n" + MOL2, "a.mol2")
    assert smiles_of(first) == smiles_of(last) == "CO"
    assert Chem.AddHs(first.structure).GetNumAtoms() == 6
    assert "cut off" in bad.error


def without_bonds(pdb):
    return "".join(line for line in pdb.splitlines(True) if not line.startswith("CONECT"))


def test_pdb_models_of_a_peptide_without_hydrogens(records):
    peptide = Chem.AddHs(Chem.MolFromSequence("AF"))
    AllChem.EmbedMultipleConfs(peptide, 2, randomSeed=1)
    cell = "CRYST1   40.960   18.650   22.520  90.00  90.77  90.00 P 1\n"
    found = records(cell + without_bonds(Chem.MolToPDBBlock(Chem.RemoveHs(peptide))), "a.pdb")
    assert [smiles_of(r) for r in found] == [Chem.MolToSmiles(Chem.MolFromSequence("AF"))] * 2


def test_pdb_without_bond_orders_never_gains_wrong_hydrogens(records):
    benzene = embedded("c1ccccc1")
    (whole,) = records(without_bonds(Chem.MolToPDBBlock(benzene)), "a.pdb")
    assert whole.structure.get_chemical_formula() == "C6H6"
    bare = Chem.MolToPDBBlock(Chem.RemoveHs(benzene))
    assert smiles_of(records(bare, "a.pdb")[0]) == "c1ccccc1"
    assert "UNL 1 has multiple bonds" in records(without_bonds(bare), "a.pdb")[0].error


def test_pdb_of_a_crystal(records):
    crystal = bulk("Si", cubic=True)
    (record,) = records(written(crystal, "proteindatabank"), "a.pdb")
    assert record.structure.pbc.all()
    assert record.structure.get_volume() == pytest.approx(crystal.get_volume())


def test_extxyz_info_and_results_are_fields(records):
    atoms = bulk("NaCl", "rocksalt", 5.6)
    atoms.info.update({"band gap": 5.5, "note": 'a "b" = c', "charge": 1})
    atoms.calc = SinglePointCalculator(atoms, energy=-7.25, forces=np.ones((2, 3)))
    (record,) = records(written(atoms, "extxyz"), "a.extxyz")
    assert record.fields == {
        "band gap": "5.5",
        "note": 'a "b" = c',
        "charge": "1",
        "energy": "-7.25",
    }
    assert record.structure == atoms
    assert record.structure.info["charge"] == 1
    assert record.structure.get_forces().sum() == 6


def test_bad_xyz_frames_spoil_no_other(records):
    frames = [
        "3\ny=1\nH 0 0 0\nH 0 0 1\n",
        "1\ny=2\nH 0 0 0\nH 0 0 1\n",
        "1\ny=3\nXx 0 0 0\n\n",
        "2\n i = 7, y = 4\n8 0 0 0\nH1 0 0 1*^-1 0.3\n",
        "1\n5\nHe 0 0 0\n",
    ]
    found = records("".join(frames), "a.xyz")
    assert [record.fields["y"] for record in found] == ["1", "2", "3", "4", ""]
    assert "announces 3 atoms but lists 2" in found[0].error
    assert "announces 1 atoms but lists 2" in found[1].error
    assert "Xx" in found[2].error
    assert (str(found[3].structure.symbols), found[3].structure.positions[1, 2]) == ("OH", 0.1)
    assert found[4].fields["comment"] == "5"


CIF = """data_salt
_cell_length_a 5.64(1)
_cell_length_b 5.64
_cell_length_c 5.64
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
Na1 0 0 0 1.0
Cl1 0.5 0.5 0.5 1
"""


def test_cif_blocks(records):
    blocks = [
        "data_global\n_journal_year 2000\n",
        CIF.replace("1.0", "0.6"),
        CIF + "K1 0 0 0 1\n",
        CIF.replace("_cell_length_b 5.64\n", ""),
        CIF,
    ]
    partial, shared, no_cell, whole = records("".join(blocks), "a.cif")
    assert "disordered (occupancies Na1 0.6)" in partial.error
    assert "disordered" in shared.error
    assert "no complete cell" in no_cell.error
    assert whole.structure.get_chemical_formula() == "Cl4Na4"
    assert whole.fields == {"title": "salt"}


def test_poscar(records):
    crystal = bulk("NaCl", "rocksalt", 5.6)
    lines = written(crystal, "vasp").splitlines(True)
    old = lines[:5] + lines[6:]
    for text in (lines, old):
        (record,) = records("".join(text), "CONTCAR.relax1.gz")
        assert str(record.structure.symbols) == "NaCl"
        assert np.allclose(record.structure.positions, crystal.positions)
    assert "names no elements" in records("".join(["salt\n", *old[1:]]), "POSCAR")[0].error
    assert "malformed" in records("".join(lines[:-1]), "a.vasp")[0].error


def test_mol2_pyrrole_with_aromatic_types_is_neutral(records):
    pyrrole = molecule("C4H4NH")
    bonds = [(i, j) for i in range(10) for j in range(i) if pyrrole.get_distance(i, j) < 1.6]
    lines = ["@<TRIPOS>MOLECULE", "pyrrole", "10 10", "SMALL", "NO_CHARGES", "@<TRIPOS>ATOM"]
    for atom in pyrrole:
        kind = "H" if atom.symbol == "H" else f"{atom.symbol}.ar"
        lines.append(f"{atom.index + 1} {atom.symbol} {atom.y} {atom.z} {atom.x} {kind}")
    lines.append("@<TRIPOS>BOND")
    for number, (i, j) in enumerate(bonds, 1):
        lines.append(f"{number} {i + 1} {j + 1} {'1' if 'H' in pyrrole.symbols[[i, j]] else 'ar'}")
    (record,) = records("\n".join(lines), "a.mol2")
    assert (smiles_of(record), record.structure.GetNumConformers()) == ("c1cc[nH]c1", 1)


def test_a_conformer_in_a_sketchers_units_is_scaled_to_angstrom(tmp_path):
    mol = embedded(ALANINE)
    distances = Chem.Get3DDistanceMatrix(mol).copy()
    mol.GetConformer().SetPositions(mol.GetConformer().GetPositions() * 0.825 / 1.54)
    (tmp_path / "a.mol").write_text(Chem.MolToMolBlock(mol))
    table = read_table(tmp_path / "a.mol")
    (record,) = table
    assert smiles_of(record) == ALANINE
    assert np.allclose(Chem.Get3DDistanceMatrix(record.structure), distances, rtol=0.04)
    assert "record 1 is not in Å" in table.notes[0]
