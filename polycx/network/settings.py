"""The shape of a PGET."""

from dataclasses import dataclass

from polycx.checks import check_choice, check_positive

BACKBONES = ("vector", "tensor")
POOLINGS = ("multisymmetric", "mean")
PARITIES = ("even", "odd", "mixed")
HYDROGENS = ("polar", "all")


@dataclass(frozen=True)
class NetworkSettings:
    """Everything that fixes the layers. A potential ignores the last six fields."""

    backbone: str = "vector"  # features up to degree 1; "tensor" goes to degree 2
    width: int = 64
    depth: int = 3
    cutoff: float = 6.0  # Å
    intervals: int = 16  # of the radial splines
    radial_width: int = 16  # of the small network that fills the splines
    parity_lane: bool = True
    topology: bool = True  # condition on Ψ
    pooling: str = "multisymmetric"
    bonds: bool | None = None  # read the bond graph; None: if all training structures have one
    hydrogens: str = "polar"  # with bonds, those on carbon are only counted; "all" makes them nodes
    pretrained: bool = True  # start from the shipped weights, if bonds are read and the layers fit

    def __post_init__(self) -> None:
        check_choice("backbone", self.backbone, BACKBONES)
        check_choice("pooling", self.pooling, POOLINGS)
        check_choice("hydrogens", self.hydrogens, HYDROGENS)
        for name in ("width", "depth", "intervals", "radial_width"):
            check_positive(name, getattr(self, name), whole=True)
        check_positive("cutoff", self.cutoff)

    @property
    def degree(self) -> int:
        return 2 if self.backbone == "tensor" else 1


PRESETS = {
    "default": NetworkSettings(),
    "paper": NetworkSettings(width=128, depth=7, cutoff=5.0, radial_width=64, bonds=False),
}
