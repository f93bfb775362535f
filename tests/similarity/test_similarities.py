from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import Crippen, Descriptors, EState
from scipy.spatial.transform import Rotation
from sklearn.kernel_ridge import KernelRidge

import polycx
from polycx.similarity import Process, Profiles, Skeletons, summaries
from polycx.similarity.fragments import environments
from polycx.similarity.hueckel import frontier
from polycx.similarity.profiles import EVEN, ODD
from polycx.structures.stereo import with_conformer

CHIRAL = [
    *("C[C@H](N)C(=O)O", "C[C@](O)(F)c1ccccc1", "C[S@](=O)c1ccccc1", "CC1=CC[C@@H](CC1)C(C)=C"),
    *("C[C@@H](O)[C@H](N)C(=O)O", "CC[C@H](C)O", "CCC[C@H](C)O", "C[C@H](Cl)c1ccncc1"),
]
PLAIN = ["C", "[H][H]", "[Na+].[Cl-]", "O", "c1ccc2ccccc2c1", "CC(C)CO", "O=[N+]([O-])c1ccc[nH]1"]


def skeletons(structures):
    return Skeletons.of(polycx.Featurizer(n_jobs=1, progress=False).transform(structures))


@pytest.fixture(scope="module")
def known():
    return Profiles.of(skeletons(CHIRAL + PLAIN), len(CHIRAL + PLAIN))


def kernels(structures, known):
    return dict(Profiles.of(skeletons(structures), known.scaling).similarities(known))


@given(st.sampled_from(CHIRAL), st.integers(0, 999), st.booleans())
def test_order_and_rotation_change_nothing_and_a_mirror_only_the_odd_signs(known, text, seed, flip):
    prepared = polycx.structures.prepare(text)
    turned = prepared.conformers[0].positions @ Rotation.random(random_state=seed).as_matrix()
    molecule = with_conformer(prepared.molecule, turned * (-1 if flip else 1))
    order = np.random.default_rng(seed).permutation(molecule.GetNumAtoms()).tolist()
    found = kernels([text, Chem.RenumberAtoms(molecule, order)], known)
    for name, (first, second) in found.items():
        assert abs(first).max() > 0.1
        np.testing.assert_allclose(second, -first if flip and name in ODD else first, atol=1e-9)


def test_kernels_are_positive_and_the_same_alone_as_in_a_batch(known):
    together = dict(known.similarities(known))
    for name, kernel in together.items():
        assert np.linalg.eigvalsh(kernel).min() > -1e-7, name
    for row, text in enumerate(CHIRAL + PLAIN):
        for name, kernel in kernels([text], known).items():
            np.testing.assert_allclose(kernel[0], together[name][row], atol=1e-7)


def test_centres_match_by_shape_where_the_letters_differ():
    serine, cysteine = "N[C@@H](CO)C(=O)O", "N[C@@H](CS)C(=O)O"
    letters = [Chem.FindMolChiralCenters(Chem.MolFromSmiles(s))[0][1] for s in (serine, cysteine)]
    centres = Profiles.of(skeletons([serine, cysteine]), 2).centres
    similarity = centres.similarity(centres)
    assert letters == ["S", "R"] and similarity[0, 1] > 0.3
    np.testing.assert_allclose(similarity.diagonal(), 1)


def test_only_true_centres_of_a_known_hand_count():
    coordinates = [polycx.to_atoms(s) for s in ("CC(C)O", "CCN(C)CCC", "CC1CCC(O)CC1", "CCC(C)O")]
    present = Profiles.of(skeletons([*coordinates, "CCC(C)O"]), 5).centres.present
    assert present.tolist() == [False, False, False, True, False]


def test_fragments_are_tanimoto_on_counts(known):
    whole = skeletons(CHIRAL + PLAIN)
    names = np.column_stack(environments(whole)[2:])
    bags = [Counter(names[whole.owners == k].ravel().tolist()) for k in range(len(whole))]
    expected = [[(a & b).total() / (a | b).total() for b in bags] for a in bags]
    np.testing.assert_allclose(dict(known.similarities(known))["fragments"], expected)


@pytest.mark.parametrize("text", [*CHIRAL, "c1ccc2ccccc2c1"])
def test_distances_sums_and_states_agree_with_rdkit(text):
    molecule, ours = Chem.MolFromSmiles(text), skeletons([text])
    distances = Chem.GetDistanceMatrix(molecule)
    assert [shell.sum() for shell in ours.shells] == [(distances == k).sum() for k in range(8)]
    logp, _, surface, mass = summaries.bulk(ours)[0, :4]
    assert (logp / 3, surface * 15, mass) == (
        pytest.approx(Crippen.MolLogP(molecule), abs=0.05),
        pytest.approx(Descriptors.TPSA(molecule), abs=0.7),
        pytest.approx(Descriptors.MolWt(molecule), abs=0.2),
    )
    states, _ = summaries.electrotopological_states(ours)
    np.testing.assert_allclose(np.sort(states), np.sort(EState.EStateIndices(molecule)))


def test_hueckel_levels_are_the_textbook_ones():
    texts = ["c1ccccc1", "c1ccc2ccccc2c1", "C=CCc1ccccc1", "Nc1ccccc1", "CC", "c1cc[nH]c1"]
    gap, _, size, homo, lumo = frontier(skeletons(texts)).T
    np.testing.assert_allclose(gap[:3], [2, 2 * 0.618034, 2], atol=1e-6)
    assert size.tolist() == [6, 10, 6, 7, 1, 5]
    assert homo[3] > homo[0] and gap[4] > 3
    assert homo[5] == pytest.approx(-0.618034) and lumo[5] > 0  # six electrons on five atoms


@given(st.lists(st.sampled_from(CHIRAL + PLAIN), min_size=1, max_size=4))
def test_packing_loses_nothing(texts):
    before = skeletons(texts)
    after = Skeletons.unpacked(before.packed)
    for name in ("sizes", "atoms", "bonds", "hands"):
        np.testing.assert_array_equal(getattr(after, name), getattr(before, name))


def test_the_process_is_kernel_ridge_and_its_score_is_that_of_refitting():
    texts = [*CHIRAL, *(text.replace("@@", "@") for text in CHIRAL[3:5]), *PLAIN]
    known, rng = Profiles.of(skeletons(texts), len(texts)), np.random.default_rng(0)
    labels, weights = known.scores[:, 0] + 0.3 * rng.normal(size=len(texts)), 1 + rng.random(17)
    weights /= weights.mean()
    process = Process.fit(known, labels, weights, EVEN + ODD)
    similarities = dict(known.similarities(known))
    kernel = 1 + sum(a * similarities[name] for name, a in process.amplitudes.items())
    own, even, odd = process.noises
    shared = (known.keys[:, None] == known.keys) * (even + odd * similarities["centres"])
    noisy = kernel + shared / np.sqrt(np.outer(weights, weights))

    def ridge(rows):
        model = KernelRidge(own, kernel="precomputed")
        model.fit(noisy[np.ix_(rows, rows)], labels[rows], weights[rows])
        return model.predict(kernel[:, rows])

    np.testing.assert_allclose(process.predict(similarities), ridge(weights > 0), atol=1e-7)
    held_out = np.array([ridge(known.keys != key)[k] for k, key in enumerate(known.keys)])
    spread = weights @ (labels - np.average(labels, weights=weights)) ** 2
    assert process.explained == pytest.approx(1 - weights @ (labels - held_out) ** 2 / spread)
    unlabelled = replace(process, coefficients=0 * labels).extended(known, known, labels, weights)
    np.testing.assert_allclose(unlabelled.coefficients[17:], process.coefficients, atol=1e-7)
