"""From structures to what models read: graphs for the PGET, vectors for anything else."""

from polycx.features.featurizers import Featurizer, Fingerprint
from polycx.features.graph import Bonds, Graph
from polycx.features.settings import FEATURE_VERSION, FeatureSettings

__all__ = ["FEATURE_VERSION", "Bonds", "FeatureSettings", "Featurizer", "Fingerprint", "Graph"]
