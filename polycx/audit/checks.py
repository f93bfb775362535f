"""The audit: one numerical test for each criterion."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import numpy as np
from rdkit import rdBase
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from polycx.audit import samples
from polycx.audit.adapter import Adapter, FeaturizerFailure
from polycx.audit.continuity import STEP, find_jump
from polycx.audit.report import AuditReport, Finding
from polycx.audit.samples import Sample

_CONFORMERS = 6
_DOUBLE_ROUNDING = 1e-12


def audit_featurizer(
    featurizer: Any,
    takes: Literal["atoms", "molecule", "smiles"] = "atoms",
    *,
    tolerance: float = 1e-5,
    progress: bool = True,
) -> AuditReport:
    """Measure a featurizer's invariance, uniqueness, continuity, generality and cost.

    ``featurizer`` is a function from one structure to numbers, or an object whose ``transform`` or
    ``featurize`` method takes a list of structures. It is called about 800 times.

    ``takes`` is what it is given: an ``ase.Atoms``, an RDKit ``Mol`` with hydrogens and a 3D
    conformer, or a SMILES string with stereo marks, spelt in the order of the atoms.

    ``tolerance`` is the largest change under a symmetry that counts as rounding, as a share of the
    largest feature. Two structures are told apart when they differ by a hundred times the rounding
    error that was measured, or by ``tolerance`` if that is less.

    A featurizer that fails on a structure fails that criterion, and the finding gives the cause.
    One that fails on ethanol raises ``ValueError``. A pass is evidence from these structures only.
    """
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    adapter = Adapter(featurizer, takes)
    try:
        adapter.vector(_ethanol())
    except FeaturizerFailure as failure:
        raise ValueError(f"with takes={takes!r} the featurizer fails on {failure}") from failure

    audit = _Audit(adapter, tolerance)
    checks: list[Callable[[], Finding]] = [
        audit.invariance,  # First, since the others need the rounding error that it measures.
        audit.chirality,
        audit.conformers,
        audit.continuity,
        audit.collisions,
        audit.generality,
        audit.efficiency,
    ]
    findings = {}
    for check in tqdm(checks, desc="audit", delay=2, leave=False, disable=not progress):
        try:
            findings[check.__name__] = check()
        except FeaturizerFailure as failure:
            findings[check.__name__] = Finding(False, None, f"failed on {failure}")
    return AuditReport(**findings)


@cache
def _ethanol() -> Sample:
    return samples.conformers("ethanol", "CCO", 1)[0]


@cache
def _chiral() -> list[Sample]:
    return samples.embedded(samples.CHIRAL_MOLECULES)


@cache
def _flexible() -> list[list[Sample]]:
    return [samples.conformers(*item, _CONFORMERS) for item in samples.FLEXIBLE_MOLECULES.items()]


def _one_of_each() -> list[Sample]:
    return [*_chiral(), *(group[0] for group in _flexible())]


def _relative_spread(rows: np.ndarray) -> float:
    return float(np.abs(rows - rows[0]).max() / (np.abs(rows).max() or 1))


class _Audit:
    def __init__(self, adapter: Adapter, tolerance: float) -> None:
        self.adapter = adapter
        self.tolerance = tolerance
        self.noise = tolerance

    def told_apart(self, groups: list[np.ndarray]) -> int:
        return sum(_relative_spread(rows) > self.noise for rows in groups)

    def invariance(self) -> Finding:
        random = np.random.default_rng(0)
        groups = [self.adapter.vectors([one, *one.equivalents(random)]) for one in _one_of_each()]
        relative = max(map(_relative_spread, groups))
        self.noise = min(max(100 * relative, _DOUBLE_ROUNDING), self.tolerance)
        error = max(float(np.abs(rows - rows[0]).max()) for rows in groups)
        detail = "largest change under relabelling, translation and rotation"
        return Finding(relative <= self.tolerance, error, detail)

    def chirality(self) -> Finding:
        pairs = [self.adapter.vectors([one, one.mirrored()]) for one in _chiral()]
        distance = float(np.mean([np.linalg.norm(left - right) for left, right in pairs]))
        apart = self.told_apart(pairs)
        detail = f"mean distance between enantiomers; {apart} of {len(pairs)} pairs told apart"
        return Finding(apart == len(pairs), distance, detail)

    def conformers(self) -> Finding:
        groups = [self.adapter.vectors(group) for group in _flexible()]
        variance = float(np.mean([(rows - rows[0]).var(axis=0).mean() for rows in groups]))
        apart = self.told_apart(groups)
        detail = f"mean variance over conformers; {apart} of {len(groups)} molecules vary"
        return Finding(apart == len(groups), variance, detail)

    def continuity(self) -> Finding:
        length = len(self.adapter.vector(_ethanol()))

        def path(extension: float) -> np.ndarray:
            sample = samples.stretched(_ethanol(), extension)
            vector = self.adapter.vector(sample)
            if len(vector) != length:
                raise FeaturizerFailure(f"{sample.name}: {len(vector)} values, not {length}")
            return vector

        with rdBase.BlockLogs():  # RDKit would remark on the freed hydrogen at every step.
            ratio, jump = find_jump(path, self.noise)
        verdict = "no jump found" if jump is None else f"it jumps at +{jump:.3f} Å"
        detail = f"largest change per Å as ethanol's O–H stretches (step {STEP:g}); {verdict}"
        return Finding(jump is None, ratio, detail)

    def collisions(self) -> Finding:
        pair = self.adapter.vectors(samples.pooling_witnesses())
        detail = "distance when N₂ and O₂ exchange their bond lengths"
        return Finding(
            self.told_apart([pair]) == 1, float(np.linalg.norm(pair[0] - pair[1])), detail
        )

    def generality(self) -> Finding:
        systems = [*samples.embedded(samples.VARIED_MOLECULES), *samples.extended_systems()]
        failures = []
        for system in systems:
            try:
                self.adapter.vectors([_ethanol(), system])
            except FeaturizerFailure as failure:
                failures.append(str(failure))
        detail = "; ".join([f"of {len(systems)} kinds of system encoded at one length", *failures])
        return Finding(not failures, len(systems) - len(failures), detail)

    def efficiency(self) -> Finding:
        molecules = _one_of_each()
        for molecule in molecules:  # Warms up, and names a molecule on which it fails.
            self.adapter.vector(molecule)
        seconds = []
        with threadpool_limits(1):
            for _ in range(3):
                inputs = [self.adapter.input_for(molecule) for molecule in molecules]
                start = time.process_time()
                for structure in inputs:
                    self.adapter.call(structure)
                seconds.append(time.process_time() - start)
        detail = "ms of CPU time per molecule, on one thread"
        return Finding(None, 1e3 * min(seconds) / len(molecules), detail)
