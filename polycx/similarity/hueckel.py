"""Hückel's model of the π electrons, which sees conjugation across a whole molecule."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from polycx.similarity.skeletons import Skeletons

# Streitwieser's Coulomb parameters, by element, for an atom that gives one π electron or two.
_COULOMB = {7: (0.5, 1.5), 8: (1.0, 2.0), 9: (3.0, 3.0), 16: (0.2, 1.0), 17: (2.0, 2.0)}
_COULOMB |= {35: (1.5, 1.5), 53: (1.3, 1.3)}
_RESONANCE = np.array([0, 0.9, 1.1, 1.1, 1.0])  # by type of bond
_NO_LEVEL = 2.0  # stands for the σ levels, in units of |β|
_LARGEST_SYSTEM = 1000  # atoms; a larger one counts as a metal


def frontier(skeletons: Skeletons) -> np.ndarray:
    """(molecules, 5): the gap, its softened inverse, the largest π system, HOMO and LUMO."""
    electrons, matrix = _hamiltonian(skeletons)
    _, system_of = connected_components(matrix, directed=False)
    sizes = np.bincount(system_of)[system_of]
    homo, lumo = np.full(len(sizes), -_NO_LEVEL), np.full(len(sizes), _NO_LEVEL)
    order = np.argsort(system_of, kind="stable")
    for size in np.unique(sizes[sizes > 1]).tolist():
        atoms = order[sizes[order] == size]
        if size > _LARGEST_SYSTEM:
            homo[atoms] = lumo[atoms] = 0
            continue
        entries = matrix[atoms][:, atoms].tocoo()
        blocks = np.zeros((len(atoms), size))
        blocks[entries.row, entries.col % size] = -entries.data
        levels = np.linalg.eigvalsh(blocks.reshape(-1, size, size))
        filled = (electrons[atoms].reshape(-1, size).sum(1) // 2).clip(1, size - 1)
        systems = np.arange(len(levels))
        homo[atoms[::size]], lumo[atoms[::size]] = levels[systems, [filled - 1, filled]]
    homo, lumo = skeletons.largest(homo), -skeletons.largest(-lumo)
    gap = (lumo - homo).clip(0)
    return np.column_stack([gap, 1 / (gap + 0.5), skeletons.largest(sizes), homo, lumo])


def _hamiltonian(skeletons: Skeletons) -> tuple[np.ndarray, sparse.csr_array]:
    """The π electrons of each atom, and the matrix of Coulomb and resonance terms."""
    number, charge = skeletons.column("number"), skeletons.column("formal_charge")
    types, ones = skeletons.types, np.ones(len(number))
    unsaturated, double = (types > 1) @ ones > 0, (types == 2) @ ones > 0
    bonds = skeletons.degrees + skeletons.column("hydrogens")
    # In a ring, the nitrogen of pyrrole and the oxygen of furan give their lone pair.
    saturated = ~unsaturated | (~double & (bonds - charge == np.where(number == 7, 3, 2)))
    donor = np.isin(number, list(_COULOMB)) & saturated & (charge <= 0) & (types @ unsaturated > 0)
    electrons = np.where(donor, 2, unsaturated)
    coulomb = 1.0 * (charge > 0)
    for element, values in _COULOMB.items():
        coulomb += (number == element) * np.where(donor, values[1], values[0])
    overlap = sparse.diags_array((electrons > 0) * np.where(number > 8, 0.6, 1.0))
    resonance = sparse.csr_array((_RESONANCE[types.data], types.indices, types.indptr), types.shape)
    matrix = (overlap @ resonance @ overlap + sparse.diags_array(coulomb * (electrons > 0))).tocsr()
    matrix.eliminate_zeros()
    return electrons, matrix
