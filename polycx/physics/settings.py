"""Settings of the DFT single point."""

from dataclasses import dataclass


@dataclass(frozen=True)
class QuantumSettings:
    """How the B3LYP-D3(BJ) single point is run.

    Args:
        basis: A basis set that PySCF knows. Its effective core potentials, if any, are used.
        grid_level: PySCF's integration grid, from 0 (coarse) to 9.
        density_fitting: Approximate the two-electron integrals; faster, except for tiny molecules.
        tolerance: Convergence threshold on the energy, in hartree.
        max_cycles: Iterations allowed to each of the two solvers (DIIS, then second order).
        max_basis_functions: Larger molecules are refused before any work is done.
    """

    basis: str = "def2-svp"
    grid_level: int = 3
    density_fitting: bool = False
    tolerance: float = 1e-8
    max_cycles: int = 50
    max_basis_functions: int = 600

    def __post_init__(self) -> None:
        if not isinstance(self.basis, str) or not self.basis.strip():
            raise ValueError(f"basis must be the name of a basis set, not {self.basis!r}")
        if not isinstance(self.grid_level, int) or not 0 <= self.grid_level <= 9:
            raise ValueError(f"grid_level must be an integer from 0 to 9, not {self.grid_level!r}")
        if not 0 < self.tolerance <= 1e-3:
            raise ValueError(f"tolerance must be above 0 and at most 1e-3, not {self.tolerance!r}")
        for name in ("max_cycles", "max_basis_functions"):
            value = getattr(self, name)
            if not isinstance(value, int) or value < 1:
                raise ValueError(f"{name} must be a positive integer, not {value!r}")
