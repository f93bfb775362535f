"""polycx for DeepChem. Importing this adds its classes to ``dc.feat`` and ``dc.models``."""

from importlib.util import find_spec

if find_spec("deepchem") is None:
    raise ImportError("deepchem_polycx needs DeepChem 2.8, which installs only on Python 3.11")

import deepchem

from deepchem_polycx.featurizers import PolyatomicFeaturizer, PolyatomicFingerprint
from deepchem_polycx.loaders import mend_loaders
from deepchem_polycx.model import PGETModel

deepchem.feat.PolyatomicFeaturizer = PolyatomicFeaturizer
deepchem.feat.PolyatomicFingerprint = PolyatomicFingerprint
deepchem.models.PGETModel = PGETModel
mend_loaders()

__all__ = ["PGETModel", "PolyatomicFeaturizer", "PolyatomicFingerprint"]
