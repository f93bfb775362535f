"""A folder of small checksummed files that any number of processes can share."""

import hashlib
import os
import uuid
import zlib
from pathlib import Path


class EntryFolder:
    """Each entry is a line with a CRC-32, then the bytes that it covers."""

    def __init__(self, folder: str | os.PathLike[str], name: str) -> None:
        # Absolute, since reused workers keep the working directory in which they started.
        self.root = os.path.join(os.path.abspath(os.path.expanduser(folder)), name)
        Path(self.root).mkdir(parents=True, exist_ok=True)

    def has(self, identity: str) -> bool:
        return os.path.exists(self._path(identity))

    def read(self, identity: str) -> bytes | None:
        """None if the entry is absent or damaged."""
        try:
            with open(self._path(identity), "rb", buffering=0) as handle:
                checksum, _, body = handle.read().partition(b"\n")
            return body if body and int(checksum, 16) == zlib.crc32(body) else None
        except (OSError, ValueError):
            return None

    def write(self, identity: str, body: bytes) -> None:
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

    def _path(self, identity: str) -> str:
        digest = hashlib.sha256(identity.encode(errors="replace")).hexdigest()
        return f"{self.root}/{digest[:2]}/{digest[2:32]}"
