import numpy as np
import pytest
from ase.build import bulk
from cli.helpers import SMILES
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem.Scaffolds.MurckoScaffold import MurckoScaffoldSmiles
from sklearn import metrics

from polycx import Task, to_atoms
from polycx.training import Prediction
from polycx.training.metrics import task_metrics
from polycx.training.splits import SplitSettings, leaked_rows, split_structures

CHAINS = ["C" * n + end for n in range(1, 21) for end in "CNO"]
RINGS = [f"C1{'C' * n}{x}1{tail}" for n in range(2, 12) for x in "CN" for tail in ("O", "CC")]


def sides(keys, parts):
    """The most parts that one key is found in."""
    return max(len({p for k, p in zip(keys, parts, strict=True) if k == key}) for key in set(keys))


@pytest.mark.parametrize("seed", range(3))
def test_scaffolds_stay_whole_and_the_acyclic_majority_trains(seed):
    split = split_structures(CHAINS + RINGS, SplitSettings(seed=seed))
    assert split.how == "by scaffold"
    assert sides([MurckoScaffoldSmiles(each) for each in CHAINS + RINGS], split.parts) == 1
    assert set(split.parts[:60]) == {"train"}
    assert np.sum(split.parts == "val") == np.sum(split.parts == "test") == 10


def test_too_few_scaffolds_fall_back_and_say_so():
    split = split_structures([*CHAINS, "c1ccccc1"])
    assert "among molecules without rings" in split.how and np.sum(split.parts == "test") == 6
    split = split_structures([chain + "c1ccccc1" for chain in CHAINS])
    assert "too few scaffolds" in split.how and np.sum(split.parts == "val") == 6


@given(
    st.lists(st.sampled_from(SMILES), min_size=1, max_size=40),
    st.sampled_from(["scaffold", "random"]),
    st.integers(0, 99),
)
def test_duplicates_and_enantiomers_stay_together(smiles, method, seed):
    respelled = [Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(s), 1, seed + 1)[0] for s in smiles]
    parts = split_structures(smiles + respelled, SplitSettings(method, seed=seed)).parts
    flat = [Chem.CanonSmiles(each, useChiral=0) for each in smiles]
    assert sides(flat + flat, parts) == 1
    assert set(parts) == set(["train", "val", "test"][: len(set(flat))])


def test_crystals_split_at_random_with_their_supercells():
    cells = [bulk("Cu", a=3.4 + 0.02 * k) for k in range(20)]
    split = split_structures(cells + [cell.repeat((2, 1, 1)) for cell in cells])
    assert split.how == "at random" and np.sum(split.parts == "test") == 4
    assert list(split.parts[:20]) == list(split.parts[20:])


def test_conformers_of_one_molecule_split_with_their_mirror_images():
    frames = [to_atoms("C[C@H](N)O") for _ in range(20)]
    for k in range(10):
        frames[k].rattle(0.02, seed=k)
        frames[k + 10].positions = -frames[k].positions
    split = split_structures(frames)
    assert "conformers" in split.how and set(split.parts) == {"train", "val", "test"}
    assert list(split.parts[:10]) == list(split.parts[10:])


def test_leaks_are_found_across_hands_and_kinds():
    structures = ["C[C@H](N)O", "CCO", to_atoms("C[C@@H](N)O"), "OCC", "CCC"]
    parts = np.array(["train", "train", "test", "val", "test"])
    assert leaked_rows(structures, parts).tolist() == [2, 3]


def test_metrics_skip_missing_labels_and_undefined_values():
    labels = np.array([[1, 1], [2, 1], [4, np.nan], [np.nan, 1], [9, 0]])
    mean = np.array([[1.5, 0.9], [2, 0.2], [2, 0.5], [0, 0.8], [0, 0.1]])
    prediction = Prediction(mean, mean, mean - 1, mean + 1, [], [])
    tasks = [Task("y"), Task("c", "classification")]
    found = task_metrics(tasks, labels, prediction, np.arange(5) < 4)
    pairs = [1, 2, 4], [1.5, 2, 2]
    assert found["y"] == pytest.approx(
        {
            "rows": 3,
            "rmse": metrics.root_mean_squared_error(*pairs),
            "mae": metrics.mean_absolute_error(*pairs),
            "r2": metrics.r2_score(*pairs),
            "coverage": 2 / 3,
            "interval_width": 2,
        }
    )
    assert found["c"] == pytest.approx({"rows": 3, "accuracy": 2 / 3})
