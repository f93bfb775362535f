"""Fit a potential to labelled frames."""

import copy
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from ase.data import atomic_numbers, chemical_symbols, covalent_radii

from polycx.network import EnergyNetwork, NetworkSettings
from polycx.network.batch import Geometry
from polycx.potentials.examples import FrameExamples, LossWeights
from polycx.potentials.frames import Frame, Frames, LabelKeys, read_frames
from polycx.potentials.potential import Potential, frozen, total_charge
from polycx.structures.neighbours import neighbour_pairs
from polycx.training import loop
from polycx.training.tensor_file import Location

POTENTIAL_NETWORK = NetworkSettings(
    "tensor", 48, depth=2, cutoff=5.0, intervals=32, radial_width=32
)


def fit_potential(
    frames: Frames,
    epochs: int = 200,
    *,
    network: NetworkSettings | None = None,
    validation: float | Frames = 0.1,
    energy_key: str | None = None,
    forces_key: str | None = None,
    stress_key: str | None = None,
    reference_energies: Mapping[str, float] | Mapping[int, float] | None = None,
    start_from: Potential | Location | None = None,
    checkpoint: Location | None = None,
    batch_size: int = 2,
    learning_rate: float | None = None,
    weight_decay: float = 0.01,
    patience: int | None = None,
    energy_weight: float = LossWeights.energy,
    forces_weight: float = LossWeights.forces,
    stress_weight: float = LossWeights.stress,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = True,
) -> Potential:
    """Fit energies, forces and, where frames have it, stress; keep the best weights on validation.

    Args:
        frames: labelled `Atoms`, files that ASE reads, or a list of either.
        network: the layers; `POTENTIAL_NETWORK` by default.
        validation: the share of frames to hold out at random (0 for none), or other frames.
        reference_energies: eV of a lone atom, by symbol or number. Elements left out take theirs
            from a frame that is one lone atom, or else from a least-squares fit.
        start_from: a potential, path or shipped name to fine-tune. It is left unchanged.
        checkpoint: a file that holds the fit's state. The same call resumes from it.
        learning_rate: 0.004 by default, and 0.001 when fine-tuning.
    """
    if start_from is not None and network is not None:
        raise ValueError("give network or start_from, not both: a potential keeps its own layers")
    if learning_rate is None:
        learning_rate = 4e-3 if start_from is None else 1e-3
    settings = loop.TrainingSettings(
        epochs, batch_size, learning_rate, weight_decay, patience, seed
    )
    weights = LossWeights(energy_weight, forces_weight, stress_weight)
    keys = LabelKeys(energy_key, forces_key, stress_key)
    labelled = read_frames(frames, keys)
    charge = _common_charge(labelled)
    known = {f.atoms.symbols[0]: f.energy for f in labelled if f.is_lone_atom}
    known |= _by_symbol(reference_energies or {})
    train = [frame for frame in labelled if not frame.is_lone_atom]
    if not train:
        raise ValueError("every frame is a lone atom, so there is nothing to fit")
    if isinstance(validation, int | float):
        train, valid = _held_out(train, validation, seed)
    else:
        valid = read_frames(validation, keys)

    if start_from is None:
        with loop.seeded(seed):
            potential = Potential(EnergyNetwork(network or POTENTIAL_NETWORK).float(), {}, charge)
        forces = np.concatenate([frame.forces for frame in train])
        potential.network.scale.fill_(max(0.1, float(np.sqrt(np.mean(forces**2)))))
    else:
        source = start_from if isinstance(start_from, Potential) else Potential.load(start_from)
        potential = Potential(
            copy.deepcopy(source.network), dict(source.reference_energies), charge
        )
    _place_core(potential, train)
    _align_energies(potential, train, known, already_trained=start_from is not None)
    for frame in valid:
        potential.check_charge(frame.atoms)

    potential.history = loop.fit(
        potential.network.to(loop.checked_device(device)).requires_grad_(),
        FrameExamples(train, potential, weights),
        FrameExamples(valid, potential, weights) if valid else None,
        settings,
        None if checkpoint is None else Path(checkpoint),
        progress,
    )
    frozen(potential.network)
    potential.validation_errors = potential.frame_errors(valid)
    return potential


def _common_charge(frames: list[Frame]) -> float:
    charges = [total_charge(frame.atoms) for frame in frames]
    for number, charge in enumerate(charges):
        if charge != charges[0]:
            raise ValueError(
                f"frame {number} has charge {charge:g} and frame 0 has {charges[0]:g}; a potential "
                "has no input for charge, so fit one for each"
            )
    return charges[0]


def _by_symbol(energies: Mapping[str, float] | Mapping[int, float]) -> dict[str, float]:
    result = {}
    for element, energy in energies.items():
        symbol = dict(enumerate(chemical_symbols)).get(element, element)  # type: ignore[arg-type]
        if symbol not in chemical_symbols[1:] or not np.isfinite(energy):
            raise ValueError(f"reference_energies: {element!r}: {energy!r} is no element's energy")
        result[str(symbol)] = float(energy)
    return result


def _held_out(frames: list[Frame], share: float, seed: int) -> tuple[list[Frame], list[Frame]]:
    """A random split in which every element stays in the training frames."""
    if not 0 <= share < 1:
        raise ValueError(f"validation must be a share from 0 to below 1, not {share!r}")
    order = np.random.default_rng(seed).permutation(len(frames)).tolist()
    needed = set({z: k for k in order for z in set(frames[k].atoms.numbers)}.values())
    held = set([k for k in order if k not in needed][: int(np.ceil(share * len(frames)))])
    return (
        [frame for k, frame in enumerate(frames) if k not in held],
        [frame for k, frame in enumerate(frames) if k in held],
    )


def _place_core(potential: Potential, frames: list[Frame]) -> None:
    """End the repulsive core a little below the closest pair in the data, where guessing begins."""
    reach = float(potential.network.core_reach)
    for frame in frames:
        pairs = neighbour_pairs(frame.atoms, potential.cutoff)
        radii = covalent_radii[frame.atoms.numbers]
        bond_lengths = radii[pairs.centres] + radii[pairs.neighbours]
        closest = (np.linalg.norm(pairs.vectors, axis=1) / bond_lengths).min(initial=np.inf)
        reach = min(reach, max(0.5, 0.95 * closest))
    potential.network.core_reach.fill_(reach)


def _align_energies(
    potential: Potential, frames: list[Frame], known: dict[str, float], already_trained: bool
) -> None:
    """Set references and shifts so that only deviations from the mean are left to learn.

    In fine-tuning this also absorbs a different zero of energy in the new data.
    """
    numbers = np.unique(np.concatenate([frame.atoms.numbers for frame in frames]))
    symbols = [chemical_symbols[number] for number in numbers]
    references = potential.reference_energies
    references |= {s: known.get(s, references.get(s, 0.0)) for s in symbols}
    shares = np.array([(f.atoms.numbers[:, None] == numbers).mean(0) for f in frames])

    def current(frame: Frame) -> np.ndarray:
        if already_trained:
            return potential.evaluate(Geometry.of(frame.atoms, potential.cutoff))[0]
        return potential.references(frame.atoms.numbers)

    def fitted(columns: np.ndarray, misses: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(shares * columns, misses, rcond=1e-8)[0]

    misses = np.array([frame.energy / len(frame.atoms) - current(frame).mean() for frame in frames])
    # Free references go first: they are held in float64, and may be thousands of eV.
    free = np.array([symbol not in known for symbol in symbols])
    first = fitted(free, misses)
    second = fitted(np.ones_like(free), misses - shares @ first)
    for symbol, change in zip(symbols, first + second, strict=True):
        if symbol in known:
            potential.network.shifts[atomic_numbers[symbol]] += torch.tensor(change)
        else:
            references[symbol] += float(change)
