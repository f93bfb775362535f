"""A folder of conformers, one small file each, that any number of processes can share."""

import json
import os
from dataclasses import asdict
from typing import Any

import numpy as np
from rdkit import rdBase

from polycx.errors import StructureError
from polycx.structures.embedding import Geometry
from polycx.structures.entries import EntryFolder
from polycx.structures.graphs import Graph
from polycx.structures.settings import ConformerSettings

# A new layout, or a change in what embedding gives, takes a new name and leaves old entries alone.
_VERSION = "conformers-v1"


class ConformerCache:
    """Each entry is JSON."""

    def __init__(self, folder: str | os.PathLike[str], settings: ConformerSettings) -> None:
        self._entries = EntryFolder(folder, _VERSION)
        self._settings = settings

    def has(self, key: str, index: int) -> bool:
        return self._entries.has(self._identity(key, index))

    def load(self, key: str, index: int) -> Geometry | StructureError | None:
        """What embedding gave before; None if the entry is absent, damaged or out of date."""
        entry = self._read(self._identity(key, index))
        if entry is None:
            return None
        if "failure" in entry:
            # Another RDKit may succeed.
            is_current = entry["rdkit"] == rdBase.rdkitVersion
            return StructureError(entry["failure"]) if is_current else None
        return Geometry(np.array(entry["positions"], float).reshape(-1, 3), entry["force_field"])

    def save(self, key: str, index: int, outcome: Geometry | StructureError) -> None:
        identity = self._identity(key, index)
        if isinstance(outcome, StructureError):
            self._write(identity, failure=str(outcome))
        else:
            positions = outcome.positions.ravel().tolist()
            self._write(identity, force_field=outcome.force_field, positions=positions)

    def load_graph(self, smiles: str) -> Graph | None:
        """What this spelling was found to mean: canonicalizing costs more than all the rest."""
        entry = self._read(f"spelling {smiles}")
        if entry is None:
            return None
        fragments = tuple((text, hand) for text, hand in entry["fragments"])
        return Graph(fragments, entry["reflected"], entry["both_hands"])

    def save_graph(self, smiles: str, graph: Graph) -> None:
        self._write(f"spelling {smiles}", **asdict(graph))

    def _read(self, identity: str) -> dict[str, Any] | None:
        entry = json.loads(self._entries.read(identity) or "{}")
        return entry if entry.get("identity") == identity else None

    def _write(self, identity: str, **fields: Any) -> None:
        entry = {"identity": identity, "rdkit": rdBase.rdkitVersion, **fields}
        self._entries.write(identity, json.dumps(entry, separators=(",", ":")).encode())

    def _identity(self, key: str, index: int) -> str:
        settings = self._settings
        return f"{key} seed={settings.seed} steps={settings.relaxation_steps} conformer={index}"
