"""Make DeepChem's loaders skip a failed structure cleanly. Other featurizers are not affected.

A featurizer cannot do this alone: ``InMemoryLoader`` never drops a row, and the others give a shard
with no good row a shape that cannot be joined to the rest.
"""

import copy
from functools import wraps
from typing import Any

import numpy as np
from deepchem.data import CSVLoader, InMemoryLoader, JsonLoader, SDFLoader

from deepchem_polycx.featurizers import Adapter


def _in_memory(original: Any, loader: Any, shard: list[Any], *args: Any) -> Any:
    features = loader.featurizer([row[0] if isinstance(row, tuple) else row for row in shard])
    good = np.array([np.size(row) > 0 for row in features])
    labels_only = copy.copy(loader)
    labels_only.featurizer = lambda _: np.zeros(1)
    _, *columns = original(labels_only, shard, *args)
    return np.array(list(features[good])), *(column[good] for column in columns)


def _as_it_is(original: Any, loader: Any, *args: Any) -> Any:
    return original(loader, *args)


def _wrap(loader_class: Any, featurize: Any) -> None:
    original = loader_class._featurize_shard

    @wraps(original)
    def featurize_shard(loader: Any, *args: Any) -> Any:
        if not isinstance(loader.featurizer, Adapter):
            return original(loader, *args)
        features, *rest = featurize(original, loader, *args)
        return features if len(features) else loader.featurizer([]), *rest

    loader_class._featurize_shard = featurize_shard


def mend_loaders() -> None:
    _wrap(InMemoryLoader, _in_memory)
    for loader_class in (CSVLoader, JsonLoader, SDFLoader):
        _wrap(loader_class, _as_it_is)
