"""A folder of conformers, one small file each, that any number of processes can share."""

import hashlib
import json
import os
import zlib
from pathlib import Path

import numpy as np
from rdkit import rdBase

from polycx.atomic_write import atomic_write
from polycx.errors import StructureError
from polycx.structures.embedding import Geometry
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
        identity = self._identity(key, index)
        try:
            with open(self._path(identity), "rb") as handle:
                checksum, _, body = handle.read().partition(b"\n")
            if int(checksum, 16) != zlib.crc32(body):
                return None
            entry = json.loads(body)
            if entry["identity"] != identity:
                return None
            if "failure" in entry:
                # Another RDKit may succeed.
                is_current = entry["rdkit"] == rdBase.rdkitVersion
                return StructureError(entry["failure"]) if is_current else None
            return Geometry(
                np.array(entry["positions"], float).reshape(-1, 3), entry["force_field"]
            )
        except (OSError, KeyError, TypeError, ValueError):
            return None

    def save(self, key: str, index: int, outcome: Geometry | StructureError) -> None:
        identity = self._identity(key, index)
        entry: dict[str, object] = {"identity": identity, "rdkit": rdBase.rdkitVersion}
        if isinstance(outcome, StructureError):
            entry["failure"] = str(outcome)
        else:
            entry["force_field"] = outcome.force_field
            entry["positions"] = outcome.positions.ravel().tolist()
        body = json.dumps(entry, separators=(",", ":")).encode()
        with atomic_write(self._path(identity)) as temporary:
            temporary.write_bytes(b"%08x\n%s" % (zlib.crc32(body), body))

    def _identity(self, key: str, index: int) -> str:
        settings = self._settings
        return f"{key} seed={settings.seed} steps={settings.relaxation_steps} conformer={index}"

    def _path(self, identity: str) -> str:
        digest = hashlib.sha256(identity.encode()).hexdigest()
        return os.path.join(self._root, digest[:2], digest[2:32])
