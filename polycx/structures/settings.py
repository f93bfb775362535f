"""Settings and limits for turning input into coordinates."""

from dataclasses import dataclass

from polycx.checks import check_positive

MAX_ATOMS = 10_000_000
# Hydrogens count. Distance geometry is cubic in this number; insulin has 788.
MAX_EMBEDDED_ATOMS = 2_000
MAX_SMILES_LENGTH = 25_000
MAX_CONFORMERS = 10_000


@dataclass(frozen=True)
class ConformerSettings:
    """How a molecule without coordinates gets them.

    Attributes:
        count: Conformers per molecule. The first ones do not depend on how many follow.
        seed: Any non-negative whole number.
        relaxation_steps: Most force-field steps after embedding; 0 keeps the ETKDG geometry.
        time_limit: Seconds per conformer after which the molecule is refused.
    """

    count: int = 1
    seed: int = 0
    relaxation_steps: int = 200
    time_limit: float = 300.0

    def __post_init__(self) -> None:
        for name in ("count", "seed", "relaxation_steps"):
            check_positive(name, getattr(self, name), whole=True, or_zero=name != "count")
            # NumPy numbers would not survive JSON.
            object.__setattr__(self, name, int(getattr(self, name)))
        check_positive("time_limit", self.time_limit)
        object.__setattr__(self, "time_limit", float(self.time_limit))
        if self.count > MAX_CONFORMERS:
            raise ValueError(f"count must be at most {MAX_CONFORMERS:,}, not {self.count:,}")
