"""Measure any featurizer against the criteria of Langer, Goeßmann and Rupp (2022)."""

from polycx.audit.checks import audit_featurizer
from polycx.audit.report import AuditReport, Finding

__all__ = ["AuditReport", "Finding", "audit_featurizer"]
