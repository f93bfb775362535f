"""What an audit returns."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Finding:
    """One criterion: the verdict, the number behind it, and a sentence on what that number is.

    ``value`` is None when the featurizer failed on an input; ``detail`` then gives the cause.
    ``passed`` is None for a measurement that has no threshold.
    """

    passed: bool | None
    value: float | None
    detail: str


@dataclass(frozen=True)
class AuditReport:
    """The findings of :func:`audit_featurizer`. Printing it gives one line for each."""

    invariance: Finding
    chirality: Finding
    conformers: Finding
    continuity: Finding
    collisions: Finding
    generality: Finding
    efficiency: Finding

    def __str__(self) -> str:
        lines = []
        for field in fields(self):
            finding = getattr(self, field.name)
            verdict = {True: "pass", False: "FAIL", None: ""}[finding.passed]
            value = "" if finding.value is None else f"{finding.value:.3g}"
            lines.append(f"{field.name:<11}{verdict:<5}{value:>9}  {finding.detail}")
        return "\n".join(lines)
