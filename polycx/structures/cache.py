"""A folder of conformers, one small file each, that any number of processes can share."""

import hashlib
import json
import os
import uuid
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import rdBase

from polycx.errors import StructureError
from polycx.structures.embedding import Geometry
from polycx.structures.graphs import Graph
from polycx.structures.settings import ConformerSettings

# A new layout, or a change in what embedding gives, takes a new name and leaves old entries alone.
_VERSION = "conformers-v1"


class ConformerCache:
    """Each entry is a line with a CRC-32, then the JSON that it covers."""

    def __init__(self, folder: str | os.PathLike[str], settings: ConformerSettings) -> None:
        # Absolute, since reused workers keep the working directory in which they started.
        self._root = os.path.join(os.path.abspath(os.path.expanduser(folder)), _VERSION)
        self._settings = settings
        Path(self._root).mkdir(parents=True, exist_ok=True)

    def has(self, key: str, index: int) -> bool:
        return os.path.exists(self._path(self._identity(key, index)))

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
        try:
            with open(self._path(identity), "rb", buffering=0) as handle:
                checksum, _, body = handle.read().partition(b"\n")
            entry = json.loads(body) if int(checksum, 16) == zlib.crc32(body) else {}
        except (OSError, ValueError):
            return None
        return entry if entry.get("identity") == identity else None

    def _write(self, identity: str, **fields: Any) -> None:
        entry = {"identity": identity, "rdkit": rdBase.rdkitVersion, **fields}
        body = json.dumps(entry, separators=(",", ":")).encode()
        # Not atomic_write: waiting for the disk takes a tenth as long as embedding, and the
        # checksum already catches an entry that a power cut has torn.
        target = Path(self._path(identity))
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".partial-{uuid.uuid4().hex}")
        try:
            temporary.write_bytes(b"%08x\n%s" % (zlib.crc32(body), body))
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)

    def _identity(self, key: str, index: int) -> str:
        settings = self._settings
        return f"{key} seed={settings.seed} steps={settings.relaxation_steps} conformer={index}"

    def _path(self, identity: str) -> str:
        digest = hashlib.sha256(identity.encode(errors="replace")).hexdigest()
        return f"{self._root}/{digest[:2]}/{digest[2:32]}"
