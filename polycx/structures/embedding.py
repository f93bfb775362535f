"""One conformer of one connected molecule: ETKDG, a force field, checks, and bounded retries."""

import hashlib
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ase.data import covalent_radii
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from polycx.errors import StructureError
from polycx.structures.settings import ConformerSettings
from polycx.structures.stereo import stereo_violation, with_default_coordination

# From best to worst. A mixture records the worst that any of its fragments needed.
FORCE_FIELDS = ("MMFF94", "UFF", "none")


class Geometry(NamedTuple):
    positions: np.ndarray
    force_field: str


class OutOfTime(StructureError):
    """The one failure that depends on the machine, and so is never cached."""


class _Rung(NamedTuple):
    rounds: int  # each with its own seed, and each followed by relaxation and checks
    attempts: int  # RDKit's own, within a round
    random_start: bool = True
    torsion_knowledge: bool = True
    enforce_stereo: bool = True


# Bounded by counts, not by seconds, so that a busy machine gives the same conformer.
_LADDER = (
    _Rung(rounds=1, attempts=10, random_start=False),
    _Rung(rounds=2, attempts=15),
    # Strained rings contradict ETKDG's torsions and its linear triple bonds.
    _Rung(rounds=4, attempts=50, torsion_knowledge=False),
    # RDKit's test of chiral volumes rejects some real cages; ours still applies afterwards.
    _Rung(rounds=8, attempts=5, torsion_knowledge=False, enforce_stereo=False),
)
_COORDINATION_VARIANTS = 12


def embed(molecule: Chem.Mol, index: int, settings: ConformerSettings, deadline: float) -> Geometry:
    """Conformer number ``index``, or a StructureError; ``deadline`` is on ``time.monotonic``."""
    if molecule.GetNumAtoms() == 1:
        return Geometry(np.zeros((1, 3)), "none")
    problem = "no coordinates satisfy its bond lengths, rings and stereo marks"
    unrelaxed = None
    with rdBase.BlockLogs():
        for step, (target, rung) in enumerate(_rounds(molecule)):
            if unrelaxed is not None and not rung.enforce_stereo:
                break
            trial = Chem.Mol(target)
            if not _run_etkdg(trial, rung, _rdkit_seed(settings.seed, index, step), deadline):
                if time.monotonic() >= deadline:
                    raise OutOfTime(f"the time limit of {settings.time_limit:g} s ran out")
                continue
            has_mmff = False
            for geometry in _relaxations(trial, settings.relaxation_steps):
                has_mmff |= geometry.force_field == "MMFF94"
                # Only a relaxed geometry shows that marks which RDKit gave up on can be met.
                if geometry.force_field == "none" and not rung.enforce_stereo:
                    continue
                found = _violation(target, geometry.positions)
                if found is not None:
                    problem = f"in the last of many geometries tried, {found}"
                elif geometry.force_field == "none" and has_mmff:
                    # Another start may survive MMFF, which would be better.
                    unrelaxed = unrelaxed or geometry
                else:
                    return geometry
    if unrelaxed is None:
        raise StructureError(f"{problem}; this structure or stereoisomer may not exist")
    return unrelaxed


def _rounds(molecule: Chem.Mol) -> Iterator[tuple[Chem.Mol, _Rung]]:
    for variant in range(_COORDINATION_VARIANTS):
        shaped = with_default_coordination(molecule, variant)
        if shaped is None:
            break
        yield shaped, _LADDER[0]
    for rung in _LADDER:
        yield from [(molecule, rung)] * rung.rounds


def _rdkit_seed(*parts: int) -> int:
    """A seed from 1 to 2^31 - 2: RDKit's generator degenerates at 0, and reads -1 as "random"."""
    digest = hashlib.sha256(repr(parts).encode()).digest()
    return 1 + int.from_bytes(digest[:8], "big") % (2**31 - 2)


def _run_etkdg(trial: Chem.Mol, rung: _Rung, seed: int, deadline: float) -> bool:
    seconds_left = deadline - time.monotonic()
    if seconds_left <= 0:
        return False
    options = rdDistGeom.ETKDGv3()
    options.randomSeed = seed
    options.maxIterations = rung.attempts
    options.useRandomCoords = rung.random_start
    options.useExpTorsionAnglePrefs = options.useBasicKnowledge = rung.torsion_knowledge
    options.ignoreSmoothingFailures = not rung.torsion_knowledge
    options.enforceChirality = rung.enforce_stereo
    options.timeout = min(math.ceil(seconds_left), 10**6)
    options.trackFailures = True
    try:
        rdDistGeom.EmbedMolecule(trial, options)
    except (RuntimeError, ValueError):
        return False  # RDKit asserts on bounds that it cannot smooth.
    if trial.GetNumConformers() == 1:
        return True
    # RDKit swallows Ctrl-C and reports a failure. A true failure repeats; an interrupted run, when
    # it is started again, gets further.
    failures = sum(options.GetFailureCounts())
    if failures < rung.attempts and time.monotonic() < deadline:
        options.maxIterations = failures + 1
        rdDistGeom.EmbedMolecule(trial, options)
        got_further = trial.GetNumConformers() or sum(options.GetFailureCounts()) > failures
        if got_further and time.monotonic() < deadline:
            raise KeyboardInterrupt
    return False


def _relaxations(embedded: Chem.Mol, steps: int) -> Iterator[Geometry]:
    """The geometry after the best force field that covers the molecule, then as it was embedded."""
    helpers = rdForceFieldHelpers
    optimizers = (
        ("MMFF94", helpers.MMFFHasAllMoleculeParams, helpers.MMFFOptimizeMolecule),
        ("UFF", helpers.UFFHasAllMoleculeParams, helpers.UFFOptimizeMolecule),
    )
    for name, covers, optimize in optimizers if steps else ():
        # A copy, since MMFF rewrites aromaticity.
        trial = Chem.Mol(embedded)
        try:
            if not covers(trial) or optimize(trial, maxIters=min(steps, 10**9)) < 0:
                continue
        except (RuntimeError, ValueError):
            continue
        yield Geometry(trial.GetConformer().GetPositions(), name)
        break
    yield Geometry(embedded.GetConformer().GetPositions(), "none")


def _violation(molecule: Chem.Mol, positions: np.ndarray) -> str | None:
    if not np.isfinite(positions).all():
        return "positions are not finite"
    atoms = map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
    numbers = np.array([atom.GetAtomicNum() for atom in atoms])
    radii = covalent_radii[numbers]
    bond_lengths = radii[:, None] + radii
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    bonded = Chem.GetAdjacencyMatrix(molecule, force=True).astype(bool)
    closest_approach = np.where(np.outer(numbers > 1, numbers > 1), 1.6, 1.2)
    shortest = np.where(
        bonded, 0.6 * bond_lengths, np.maximum(0.8 * bond_lengths, closest_approach)
    )
    np.fill_diagonal(shortest, 0)
    if (distances < shortest).any():
        return "two atoms overlap"
    if (distances > 1.4 * bond_lengths)[bonded].any():
        return "a bond is broken"
    return stereo_violation(molecule, positions)
