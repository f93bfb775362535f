"""Numbers that describe a whole bond graph: its bulk, its polarity and its branching."""

import numpy as np
from ase.data import atomic_masses, covalent_radii

from polycx.similarity.fragments import in_ring
from polycx.similarity.skeletons import COLUMNS, Skeletons

BULK = 11
_COUNTED_ELEMENTS = (6, 7, 8, 9, 15, 16, 17, 35, 53)
_CLOSED_SHELLS = np.array([0, 2, 10, 18, 36, 54, 86])
_CORE_ELECTRONS = np.array([0, 2, 10, 28, 46, 78, 110])  # of a p-block element in the next period


def bulk(skeletons: Skeletons) -> np.ndarray:
    """(molecules, BULK): log P, refractivity, polar surface, mass, and the usual counts."""
    column, degrees, ring = skeletons.column, skeletons.degrees, in_ring(skeletons)
    number, hydrogens = column("number").astype(int), column("hydrogens")
    polar, single, inner = np.isin(number, (7, 8)), skeletons.types == 1, 1.0 * (degrees > 1)
    rotors = inner * (single @ inner) - ring * (single @ (1.0 * ring))
    sums = [column(name) for name in ("crippen_logp", "crippen_refractivity", "polar_surface")]
    sums += [atomic_masses[number] + hydrogens, polar * hydrogens, polar, rotors / 2]
    sums += [column("aromatic"), degrees / 2 - 1, np.ones(len(number))]
    saturation = skeletons.total(column("sp3")) / skeletons.sizes
    return np.column_stack([skeletons.total(np.column_stack(sums)), saturation])


def details(skeletons: Skeletons) -> np.ndarray:
    """(molecules, k): sums, means, histograms and extremes over the atoms."""
    column, degrees = skeletons.column, skeletons.degrees
    number, hydrogens = column("number").astype(int), column("hydrogens")
    group_charge, logp = column("gasteiger_charge"), column("crippen_logp")
    charge = group_charge - column("hydrogen_charge")
    acidity = column("hydrogen_charge") / hydrogens.clip(1)
    inputs = np.column_stack(
        [
            *map(column, COLUMNS[2:]),
            number[:, None] == _COUNTED_ELEMENTS,
            *(group_charge**2, charge**2, hydrogens * acidity**2),
        ]
    )
    exposure = covalent_radii[number] ** 2 * (5 - degrees.clip(max=4))
    states, valence_degrees = electrotopological_states(skeletons)
    histograms = [
        _bins(charge, -1.8, 1.4, 12, exposure),
        _bins(acidity, 0, 1.2, 6, hydrogens),
        _bins(logp, -2.5, 2.5, 12, exposure),
        _bins(column("crippen_refractivity"), 0.2, 3, 10, exposure),
        _bins(states, -1, 11, 10, exposure),
        _bins(states, -1, 11, 10, states),
    ]
    connectivity = np.column_stack([degrees.clip(1), valence_degrees]) ** -0.5
    extremes = np.column_stack([states, -states, -abs(states), charge, -charge, acidity])
    return np.column_stack(
        [
            *map(skeletons.total, (inputs, connectivity, *histograms)),
            skeletons.total(inputs) / skeletons.sizes[:, None],
            skeletons.largest(extremes),
        ]
    )


def electrotopological_states(skeletons: Skeletons) -> tuple[np.ndarray, np.ndarray]:
    """Kier and Hall's state of each atom, and their valence degree."""
    number = skeletons.column("number")
    period = np.searchsorted(_CLOSED_SHELLS, number).clip(1)
    valence = (number - _CORE_ELECTRONS[period - 1]).clip(1)
    free = (valence - skeletons.column("hydrogens")).clip(1)
    own = ((2 / period) ** 2 * free + 1) / skeletons.degrees.clip(1)
    states = own.copy()
    for bonds, shell in enumerate(skeletons.shells[1:], 1):
        states += (own * np.diff(shell.indptr) - shell @ own) / (bonds + 1) ** 2
    return states, free / (number - valence - 1).clip(1)


def _bins(
    values: np.ndarray, low: float, high: float, count: int, weights: np.ndarray
) -> np.ndarray:
    """(atoms, count): each weight, shared between the two bins nearest to its value."""
    place = ((values - low) / (high - low)).clip(0, 1) * (count - 1)
    return weights[:, None] * (1 - abs(place[:, None] - np.arange(count))).clip(0)
