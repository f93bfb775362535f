import itertools
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import rdCIPLabeler, rdDepictor, rdMolTransforms

from polycx import StructureError, to_atoms
from polycx.structures import ConformerSettings, bonded_molecule, canonical_pair_key, prepare

CHIRAL = [
    "C[C@H](N)C(=O)O",
    "C[S@](=O)CC",
    "C[C@H]([2H])O",
    "C/C=C/[C@H](O)F",
    "C[C@@H]1CCCC[C@H]1C",
    "C[C@H]([NH3+])C(=O)O.[Cl-]",
    "C[C@H](N)O.C[C@H](N)O",
    "C[C@H](N)O.C[C@@H](F)Cl.O",
    "C[C@H](N)O.C[C@H](N)O.C[C@@H](N)O",
]
OWN_MIRROR_IMAGE = [
    "CCO",
    "CC(N)C(=O)O",
    "C/C=C/C",
    "OC(=O)[C@H](O)[C@H](O)C(=O)O",
    "C[C@H]1CC[C@@H](C)CC1",
    "C[C@H]1CC[C@H](C)CC1",
    "C[C@H](N)O.C[C@@H](N)O",
    "C[C@H](C)O",
    "[Na+].[Cl-]",
]
BIARYL = "Cc1cccc(O)c1-c1c(C)cccc1F |w%s:7.7|"


def enantiomer(smiles):
    return smiles.replace("@@", "!").replace("@", "@@").replace("!", "@")


def positions(structure):
    return to_atoms(structure).positions


def assert_mirror_images(first, second):
    first, second = prepare(first), prepare(second)
    assert not first.both_hands and not second.both_hands
    left, right = first.conformers[0], second.conformers[0]
    assert np.array_equal(left.numbers, right.numbers)
    assert np.array_equal(left.positions * [-1, 1, 1], right.positions)


def seen_in_3d(structure):
    molecule = bonded_molecule(structure)
    Chem.RemoveStereochemistry(molecule)
    Chem.AssignStereochemistryFrom3D(molecule)
    return Chem.RemoveHs(molecule)


def angle(structure, smarts):
    molecule = bonded_molecule(structure)
    match = molecule.GetSubstructMatch(Chem.MolFromSmarts(smarts))
    return rdMolTransforms.GetAngleDeg(molecule.GetConformer(), *match)


@given(st.sampled_from(CHIRAL + OWN_MIRROR_IMAGE), st.randoms(use_true_random=True))
def test_spelling_and_numbering_do_not_matter(smiles, random):
    molecule = Chem.MolFromSmiles(smiles)
    size = molecule.GetNumAtoms()
    renumbered = Chem.RenumberAtoms(molecule, random.sample(range(size), size))
    expected = positions(smiles)
    assert np.array_equal(positions(renumbered), expected)
    assert np.array_equal(positions(Chem.MolToSmiles(renumbered, canonical=False)), expected)


@pytest.mark.parametrize(
    "spelling",
    [
        " C[C@H](O)c1ccccc1\n",
        np.str_("C[C@H](O)c1ccccc1"),
        "C[C@H](O)C1=CC=CC=C1",
        "[CH3:7][C@H:2](O)c1[cH:1]cccc1",
        "C[C@]([H])(O[H])c1ccccc1",
        "C[C@H](O)c1ccccc1 |a:1|",
        Chem.AddHs(Chem.MolFromSmiles("C[C@H](O)c1ccccc1")),
        Chem.MolFromSmiles("C[C@H](O)c1ccccc1", sanitize=False),
    ],
)
def test_decorations_do_not_matter(spelling):
    assert np.array_equal(positions(spelling), positions("C[C@H](O)c1ccccc1"))


def test_atom_maps_and_written_hydrogens_do_not_make_stereo():
    assert canonical_pair_key("[H]/[NH+]=C(\\N)/C") == canonical_pair_key("[NH2+]=C(N)C")
    assert canonical_pair_key("[H]/N=C(/N)C") != canonical_pair_key("[H]/N=C(\\N)C")
    assert canonical_pair_key("[CH3:1][C@H]([CH3:2])O") == canonical_pair_key("CC(C)O")


def test_a_flat_drawing_is_embedded_like_its_smiles():
    smiles = "C/C=C\\[C@H](O)F"
    drawing = Chem.MolFromSmiles(smiles)
    rdDepictor.Compute2DCoords(drawing)
    for molecule in (drawing, Chem.MolFromMolBlock(Chem.MolToMolBlock(drawing))):
        assert np.array_equal(positions(molecule), positions(smiles))


@pytest.mark.parametrize("smiles", CHIRAL)
def test_enantiomers_are_exact_mirror_images_in_the_marked_hand(smiles):
    assert_mirror_images(smiles, enantiomer(smiles))
    assert canonical_pair_key(smiles) == canonical_pair_key(enantiomer(smiles))
    for hand in (smiles, enantiomer(smiles)):
        assert Chem.MolToSmiles(seen_in_3d(hand)) == Chem.CanonSmiles(hand)
        assert Chem.MolToSmiles(Chem.RemoveHs(prepare(hand).molecule)) == Chem.CanonSmiles(hand)


@pytest.mark.parametrize("smiles", OWN_MIRROR_IMAGE)
def test_a_molecule_that_is_its_own_mirror_image_stands_for_both_hands(smiles):
    assert prepare(smiles).both_hands
    assert np.array_equal(positions(smiles), positions(enantiomer(smiles)))
    assert not prepare(to_atoms(smiles)).both_hands


def test_mixtures_of_different_relative_hands_have_different_keys():
    mixtures = ["C[C@H](N)O.C[C@H](F)Cl", "C[C@H](N)O.C[C@@H](F)Cl"]
    assert len({canonical_pair_key(mixture) for mixture in mixtures}) == 2


@pytest.mark.parametrize(
    "skeleton",
    [
        "F*1*(F)*(F)*(F)*(F)*1F",
        "C*1*(F)*(C)*1F",
        "O*1C*(O)C*(O)C1",
        "OC*(O)*(O)*(O)CO",
        "C*1CC*(C)N1",
    ],
)
def test_keys_and_hands_of_symmetric_molecules_agree_with_inchi(skeleton):
    """RDKit's own SMILES writer can turn a ring like chiro-inositol into its mirror image."""
    pairs = {}
    for marks in itertools.product(("[C@H]", "[C@@H]"), repeat=skeleton.count("*")):
        smiles = skeleton.replace("*", "%s") % marks
        own, other = (Chem.MolToInchi(Chem.MolFromSmiles(s)) for s in (smiles, enantiomer(smiles)))
        prepared = prepare(smiles, ConformerSettings(relaxation_steps=0))
        assert prepared.both_hands == (own == other)
        assert Chem.MolToInchi(seen_in_3d(prepared)) == own
        pairs.setdefault(frozenset((own, other)), set()).add(canonical_pair_key(smiles))
    assert all(len(keys) == 1 for keys in pairs.values())
    assert len(set.union(*pairs.values())) == len(pairs) > 1


def test_atropisomers_are_mirror_images_with_the_marked_twist():
    def label(molecule):
        rdCIPLabeler.AssignCIPLabels(molecule)
        return [
            bond.GetProp("_CIPCode") for bond in molecule.GetBonds() if bond.HasProp("_CIPCode")
        ]

    assert_mirror_images(BIARYL % "U", BIARYL % "D")
    for smiles in (BIARYL % "U", BIARYL % "D"):
        expected = label(Chem.MolFromSmiles(smiles))
        assert expected in (["M"], ["P"])
        molecule = bonded_molecule(smiles)
        assert label(molecule) == expected
        # The file reader takes the twist from the coordinates.
        assert label(Chem.MolFromMolBlock(Chem.MolToMolBlock(molecule))) == expected


def test_square_planar_marks_are_kept_however_they_are_spelled():
    cis, trans = "Cl[Pt@SP1](Cl)(<-[NH3])<-[NH3]", "Cl[Pt@SP2](Cl)(<-[NH3])<-[NH3]"
    assert angle(cis, "Cl~[Pt]~Cl") < 110 and angle(trans, "Cl~[Pt]~Cl") > 150
    assert np.array_equal(positions(cis), positions("Cl[Pt@SP3](Cl)(<-[NH3])<-[NH3]"))
    assert prepare(cis).both_hands


def test_three_five_and_six_coordinate_centres_have_hands():
    assert_mirror_images("CC[P@](C)c1ccccc1", "CC[P@@](C)c1ccccc1")
    assert_mirror_images("C[N@]1CC1(C)C", "C[N@@]1CC1(C)C")
    assert_mirror_images("S[As@TB1](F)(Cl)(Br)N", "S[As@TB2](F)(Cl)(Br)N")
    assert_mirror_images("C[Co@OH1](F)(Cl)(Br)(I)S", "C[Co@OH2](F)(Cl)(Br)(I)S")
    assert prepare("F[S@OH1](F)(F)(F)(Cl)Cl").both_hands


def test_an_unmarked_six_coordinate_centre_is_octahedral():
    arms = np.delete(positions("FS(F)(F)(F)(F)F") - positions("FS(F)(F)(F)(F)F")[1], 1, axis=0)
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    cosines = np.sort((arms @ arms.T)[np.triu_indices(6, 1)])
    assert cosines == pytest.approx([-1] * 3 + [0] * 12, abs=0.25)


@pytest.mark.parametrize("seed", [0, 1, 2**31 - 1, 2**70])
def test_conformers_differ_and_fewer_are_a_prefix_of_more(seed):
    many = prepare("CCCCCO", ConformerSettings(count=4, seed=seed)).conformers
    assert len({atoms.positions.tobytes() for atoms in many}) == 4
    assert np.array_equal(to_atoms("CCCCCO", seed=seed).positions, many[0].positions)
    assert not np.allclose(to_atoms("CCCCCO", seed=seed + 1).positions, many[0].positions)


@pytest.mark.parametrize(
    "smiles", ["[Na+].[Cl-]", "O.O", "O.O.O.O.O.O", "CC(=O)[O-].CC(=O)[O-].[Ca+2]", "c1ccccc1.[Ar]"]
)
def test_fragments_touch_without_overlap(smiles):
    prepared = prepare(smiles)
    distances = prepared.conformers[0].get_all_distances()
    for members in Chem.GetMolFrags(prepared.molecule):
        assert 2.0 < np.delete(distances[list(members)], members, axis=1).min() < 4.0


def test_a_counter_ion_sits_by_the_opposite_charge():
    atoms = to_atoms("CCCCCCCCCCCC(=O)[O-].[Na+]")
    assert atoms.get_distances(-1, atoms.symbols.search("O")).min() < 4.0


@pytest.mark.parametrize(
    ("smiles", "force_field"),
    [
        ("CCO", "MMFF94"),
        ("CB(O)O", "UFF"),
        ("C[Se]C", "UFF"),
        ("CB(O)O.O", "UFF"),
        ("[He]", "none"),
    ],
)
def test_the_force_field_is_recorded(smiles, force_field):
    assert to_atoms(smiles).info["force_field"] == force_field


@pytest.mark.parametrize("smiles", ["[NH3]->[Pt](<-[NH3])(Cl)Cl", "C1#CCCC1", "C12C3C4C1C5C2C3C45"])
def test_awkward_molecules_embed_without_overlap(smiles):
    atoms = to_atoms(smiles)
    assert atoms.get_all_distances()[np.triu_indices(len(atoms), 1)].min() > 0.9


def test_an_impossible_stereoisomer_is_refused_and_a_possible_one_is_not():
    with pytest.raises(StructureError, match="stereoisomer may not exist"):
        to_atoms("O=C1C[C@H]2CC[C@H]1C2")
    possible = "O=C1C[C@@H]2CC[C@H]1C2"
    assert Chem.MolToSmiles(seen_in_3d(possible)) == Chem.CanonSmiles(possible)


def test_the_time_limit_ends_a_cyclic_peptide():
    peptide = "N1" + "[C@@H](CC(C)C)C(=O)N" * 19 + "[C@@H](C)C1=O"
    started = time.monotonic()
    with pytest.raises(StructureError, match=r"time limit of 0\.5 s"):
        prepare(peptide, ConformerSettings(time_limit=0.5))
    assert time.monotonic() - started < 60  # Unbounded, it runs for many minutes.


def test_charge_spin_and_isotopes_are_kept():
    assert to_atoms("CC(=O)[O-]").info["charge"] == -1
    assert to_atoms("[CH3]").info["multiplicity"] == 2
    assert "multiplicity" not in to_atoms("C").info
    assert sorted(to_atoms("[2H]O").get_masses()) == pytest.approx([1.008, 2.014, 15.999], abs=1e-3)


@pytest.mark.parametrize(
    "setting", [{"count": 0}, {"count": 1.5}, {"count": 10**9}, {"seed": -1}, {"time_limit": 0}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        ConformerSettings(**setting)
