"""The audit on featurizers whose virtues and faults are known by construction."""

import numpy as np
import pytest
from rdkit.Chem import rdFingerprintGenerator
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist

from polycx.audit import audit_featurizer
from polycx.audit.continuity import find_jump
from polycx.descriptors import GeometricMap, multisymmetric_sums

CRITERIA = ("invariance", "chirality", "conformers", "continuity", "collisions", "generality")


def failed(report):
    return {name for name in CRITERIA if not getattr(report, name).passed}


def coulomb_moments(atoms):
    charges = pdist(atoms.numbers[:, None], lambda a, b: (a * b).item())
    return [(charges / pdist(atoms.positions) ** power).sum() for power in (1, 2)]


def distance_moments(atoms):
    return [(pdist(atoms.positions) ** -power).sum() for power in (1, 2)]


class Morgan:
    """Returns a sparse batch, as scikit-learn's transformers may."""

    def __init__(self, chiral):
        self.generator = rdFingerprintGenerator.GetMorganGenerator(includeChirality=chiral)

    def featurize(self, molecules):
        return csr_array([self.generator.GetFingerprintAsNumPy(one) for one in molecules])


def test_geometric_map_fails_only_by_its_pooling():
    report = audit_featurizer(GeometricMap())
    assert failed(report) == {"collisions"}
    assert report.efficiency.passed is None
    assert report.efficiency.value > 0
    assert [line.split()[0] for line in str(report).splitlines()] == [*CRITERIA, "efficiency"]


def test_multisymmetric_pooling_removes_the_collision():
    phi = GeometricMap()
    assert not failed(audit_featurizer(lambda atoms: multisymmetric_sums(phi.per_atom(atoms), 2)))


def test_distances_are_blind_to_handedness():
    assert failed(audit_featurizer(coulomb_moments)) == {"chirality"}


def test_single_precision_rounding_is_neither_a_jump_nor_handedness():
    def rounded(atoms):
        centred = (atoms.positions - atoms.positions.mean(axis=0)).astype(np.float32)
        return np.linalg.eigvalsh(centred.T @ centred)

    assert failed(audit_featurizer(rounded)) == {"chirality", "collisions"}


@pytest.mark.parametrize("chiral", [False, True])
def test_bond_graphs_miss_geometry(chiral):
    report = audit_featurizer(Morgan(chiral), takes="molecule")
    assert set(CRITERIA) - failed(report) == {"invariance", *["chirality"] * chiral}
    assert report.continuity.value >= 1e4
    assert report.generality.value == 5
    assert "rock salt" in report.generality.detail


@pytest.mark.parametrize(
    "fault",
    [
        lambda atoms: atoms.numbers[0],
        lambda atoms: np.linalg.norm(atoms.positions, axis=1).sum(),
        lambda atoms: np.ptp(atoms.positions[:, 0]),
    ],
    ids=["order", "origin", "orientation"],
)
def test_each_broken_symmetry_is_found(fault):
    assert not audit_featurizer(fault).invariance.passed


def test_dependence_on_spelling_is_found():
    report = audit_featurizer(lambda smiles: smiles.count("("), takes="smiles")
    assert not report.invariance.passed


def test_a_hard_cutoff_is_found_beside_much_larger_smooth_features():
    def featurizer(atoms):
        return [*np.multiply(distance_moments(atoms), 1e4), (pdist(atoms.positions) < 5).sum()]

    assert "jumps" in audit_featurizer(featurizer).continuity.detail


@pytest.mark.parametrize("path", [np.sin, lambda t: abs(t - 2), lambda t: abs(t - 2) ** 0.5])
def test_kinks_are_not_jumps(path):
    assert find_jump(lambda t: np.array([path(t), 0.0]), 1e-12)[1] is None


def test_the_ratio_is_the_steepest_slope():
    assert find_jump(lambda t: np.array([3 * t, 4 * t]), 1e-12) == (pytest.approx(5), None)


def test_a_failure_is_a_finding_that_names_the_structure():
    def no_bromine(atoms):
        return np.nan if 35 in atoms.numbers else distance_moments(atoms)

    report = audit_featurizer(no_bromine)
    assert (report.chirality.passed, report.chirality.value) == (False, None)
    assert "bromochlorofluoromethane: the output is empty or not finite" in str(report)
    assert report.conformers.passed


def test_a_length_that_grows_is_not_general():
    report = audit_featurizer(lambda atoms: np.sort(pdist(atoms.positions)))
    assert report.invariance.passed
    assert "benzene: 66 values, but ethanol has 36" in report.generality.detail


def test_a_featurizer_may_alter_its_input():
    def moving(atoms):
        result = distance_moments(atoms)
        atoms.positions *= 2
        return result

    assert audit_featurizer(moving).conformers == audit_featurizer(distance_moments).conformers


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"featurizer": "ECFP"}, TypeError, "got str"),
        ({"featurizer": GeometricMap}, TypeError, "an instance"),
        ({"featurizer": len, "takes": "graph"}, ValueError, "takes must be"),
        ({"featurizer": len, "tolerance": 0}, ValueError, "tolerance must"),
        ({"featurizer": str.upper}, ValueError, "takes='atoms'.*ethanol"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        audit_featurizer(**arguments)
