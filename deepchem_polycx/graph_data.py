"""A polycx graph as DeepChem's own ``GraphData``.

DeepChem pickles what it stores. These hold only arrays, numbers and text, so that a stored data set
does not depend on any class of ours.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from deepchem.feat import GraphData

from polycx.features import Bonds, FeatureSettings, Graph

_AS_THEY_ARE = (
    *("positions", "cell", "pbc", "charge", "both_hands"),
    *("topology", "atom_channels", "structure_channels"),
)
_settings_from_text = lru_cache(FeatureSettings.from_json)
_text_of_settings = lru_cache(FeatureSettings.to_json)


def to_graph_data(graph: Graph) -> GraphData:
    """Nodes hold the atomic number, then the bond graph's atom features; edges are bonds."""
    bonds = graph.bonds or Bonds(
        np.zeros((len(graph.numbers), 0)), np.zeros((2, 0), np.int64), np.zeros(0)
    )
    return GraphData(
        node_features=np.column_stack([graph.numbers, bonds.atoms]).astype(np.float32),
        edge_index=bonds.pairs,
        edge_features=bonds.types[:, None].astype(np.float32),
        node_pos_features=graph.positions[0],
        polycx_settings=_text_of_settings(graph.settings),
        **{name: getattr(graph, name) for name in _AS_THEY_ARE},
    )


def from_graph_data(data: Any) -> Graph | None:
    """None for the empty array that stands in DeepChem for a structure that failed."""
    if isinstance(data, np.ndarray) and data.size == 0:
        return None
    if not hasattr(data, "polycx_settings"):
        raise TypeError(
            f"PGETModel reads the graphs of dc.feat.PolyatomicFeaturizer, not {type(data).__name__}"
        )
    bonds = None
    if data.num_node_features > 1:
        types = data.edge_features[:, 0].astype(np.int64)
        bonds = Bonds(data.node_features[:, 1:], data.edge_index, types)
    return Graph(
        numbers=data.node_features[:, 0].astype(np.int64),
        bonds=bonds,
        settings=_settings_from_text(data.polycx_settings),
        **{name: getattr(data, name) for name in _AS_THEY_ARE},
    )
