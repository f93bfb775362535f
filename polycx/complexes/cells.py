"""A finite cell complex: incidence matrices, Hodge Laplacians, spectra and Betti numbers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

MAX_DENSE_CELLS = 5000
_PRIME = 2**61 - 1

Weights = Mapping[int, ArrayLike] | None


class Cell(NamedTuple):
    """One cell and its decoration.

    Attributes:
        kind: "base", "proton", "neutron", "electron", "atom", "bond" or "ring".
        atoms: The atoms that it belongs to; a ring's are in order around it.
        label: An electron's orbital, a nucleon's radius in fm, or an atom's symbol.
        boundary: Pairs of the index of a cell one dimension down, and its sign.
    """

    kind: str
    atoms: tuple[int, ...] = ()
    label: Any = None
    boundary: tuple[tuple[int, int], ...] = ()


class CellComplex:
    """A decorated CW complex, given as its cells of dimension 0, 1, 2, ...

    >>> circle = CellComplex([[Cell("base")], [Cell("bond", boundary=((0, 1), (0, -1)))]])
    >>> circle.betti_numbers()
    (1, 1)
    """

    def __init__(self, cells: Iterable[Iterable[Cell]]) -> None:
        self._cells = tuple(tuple(level) for level in cells)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(cell_counts={self.cell_counts})"

    @property
    def cell_counts(self) -> tuple[int, ...]:
        """The number of cells of each dimension."""
        return tuple(len(level) for level in self._cells)

    def cells(self, degree: int) -> tuple[Cell, ...]:
        """The cells of one dimension, in the order of the matrices' rows and columns."""
        if degree < 0:
            raise ValueError(f"the degree must be 0 or more, not {degree}")
        return self._cells[degree] if degree < len(self._cells) else ()

    def incidence(self, degree: int) -> sparse.csr_array:
        """B_k, of shape (n_{k-1}, n_k): column j is the signed boundary of the k-cell j."""
        cells = self.cells(degree)
        entries = [
            (face, column, sign)
            for column, cell in enumerate(cells)
            for face, sign in cell.boundary
        ]
        rows, columns, signs = np.array(entries, dtype=np.int64).reshape(-1, 3).T
        shape = (len(self.cells(degree - 1)) if degree else 0, len(cells))
        matrix = sparse.csr_array((signs, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def hodge_laplacian(self, degree: int, weights: Weights = None) -> sparse.csr_array:
        """Δ_k = B_kᵀ W_{k-1}⁻¹ B_k W_k + W_k⁻¹ B_{k+1} W_{k+1} B_{k+1}ᵀ, of shape (n_k, n_k).

        ``weights`` maps a dimension to one positive weight per cell; the rest weigh 1.
        """
        down, up = self.incidence(degree), self.incidence(degree + 1)
        below = self._weights(degree - 1, weights) if degree else np.ones(0)
        own, above = self._weights(degree, weights), self._weights(degree + 1, weights)
        diagonal = sparse.diags_array
        return sparse.csr_array(
            down.T @ diagonal(1 / below) @ down @ diagonal(own)
            + diagonal(1 / own) @ up @ diagonal(above) @ up.T
        )

    def spectrum(self, degree: int, weights: Weights = None) -> np.ndarray:
        """All n_k eigenvalues of Δ_k, in ascending order."""
        root = np.sqrt(self._weights(degree, weights))
        laplacian = self.hodge_laplacian(degree, weights)
        symmetric = sparse.csr_array(
            sparse.diags_array(root) @ laplacian @ sparse.diags_array(1 / root)
        )
        # Most sub-atomic cells couple to nothing, so the blocks are far smaller than the matrix.
        _, block = connected_components(symmetric, directed=False)
        sizes = np.bincount(block)
        if sizes.max(initial=0) > MAX_DENSE_CELLS:
            raise ValueError(
                f"{sizes.max()} coupled cells are too many for a full spectrum (at most "
                f"{MAX_DENSE_CELLS}); pass hodge_laplacian({degree}) to a sparse eigensolver"
            )
        values = symmetric.diagonal()
        for index in np.flatnonzero(sizes > 1):
            members = np.flatnonzero(block == index)
            values[members] = np.linalg.eigvalsh(symmetric[members][:, members].toarray())
        return np.sort(values.clip(0))

    def betti_numbers(self) -> tuple[int, ...]:
        """b_k = n_k − rank B_k − rank B_{k+1} for each dimension, in integer arithmetic."""
        ranks = [*map(_boundary_rank, self._cells), 0]
        return tuple(n - ranks[k] - ranks[k + 1] for k, n in enumerate(self.cell_counts))

    def _weights(self, degree: int, weights: Weights) -> np.ndarray:
        count = len(self.cells(degree))
        if weights is None or degree not in weights:
            return np.ones(count)
        values = np.asarray(weights[degree], dtype=np.float64)
        if values.shape != (count,) or not (np.isfinite(values) & (values > 0)).all():
            raise ValueError(f"the weights of dimension {degree} must be {count} positive numbers")
        return values


def _boundary_rank(cells: tuple[Cell, ...]) -> int:
    """Sparse column reduction modulo a large prime: no tolerance, and no dense matrix."""
    pivots: dict[int, dict[int, int]] = {}
    for cell in cells:
        signs: Counter[int] = Counter()
        for face, sign in cell.boundary:
            signs[face] += sign
        column = {face: sign for face, sign in signs.items() if sign}
        while column:
            last = max(column)
            if last not in pivots:
                inverse = pow(column[last], -1, _PRIME)
                pivots[last] = {face: value * inverse % _PRIME for face, value in column.items()}
                break
            factor = column[last]
            for face, value in pivots[last].items():
                column[face] = (column.get(face, 0) - factor * value) % _PRIME
                if not column[face]:
                    del column[face]
    return len(pivots)
