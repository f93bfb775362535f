"""All that decides the value of a feature."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from polycx.checks import check_choice
from polycx.descriptors import TopologicalMap
from polycx.physics import MODES, QuantumSettings
from polycx.structures import ConformerSettings

# Stored with data sets and models. Raise it when the same settings would give other features.
FEATURE_VERSION = 1


@dataclass(frozen=True)
class FeatureSettings:
    conformers: ConformerSettings = field(default_factory=ConformerSettings)
    topology: TopologicalMap = field(default_factory=TopologicalMap)
    mode: str = "abstract"
    quantum: QuantumSettings = field(default_factory=QuantumSettings)

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)

    @classmethod
    def of(
        cls,
        n_conformers: int = 1,
        seed: int = 0,
        mode: str = "abstract",
        topology: TopologicalMap | None = None,
        quantum: QuantumSettings | None = None,
    ) -> "FeatureSettings":
        conformers = ConformerSettings(count=n_conformers, seed=seed)
        return cls(conformers, topology or TopologicalMap(), mode, quantum or QuantumSettings())

    def same_columns(self, other: "FeatureSettings") -> bool:
        """Whether one model can read both: they differ at most in which conformers they use."""
        quantum = self.quantum == other.quantum or not self.mode.startswith("quantum")
        return self.topology == other.topology and self.mode == other.mode and quantum

    def check_readable(self, others: Iterable["FeatureSettings"]) -> None:
        for other in others:
            if other is not self and not self.same_columns(other):
                raise ValueError(f"the model reads features made with {self}, not with {other}")

    def to_json(self) -> str:
        fields = {"version": FEATURE_VERSION, **asdict(self)}
        return json.dumps(fields, sort_keys=True, default=lambda number: number.tolist())

    @classmethod
    def from_json(cls, text: str) -> "FeatureSettings":
        fields: dict[str, Any] = json.loads(text)
        if fields["version"] > FEATURE_VERSION:
            raise ValueError("these features were made by a newer release: upgrade polycx")
        return cls(
            ConformerSettings(**fields["conformers"]),
            TopologicalMap(**fields["topology"]),
            fields["mode"],
            QuantumSettings(**fields["quantum"]),
        )
