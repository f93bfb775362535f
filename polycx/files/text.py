"""The one place where bytes become lines: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from polycx.files.records import InputFileError

MAX_LINE_LENGTH = 10_000_000

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# The five bytes that Windows-1252 leaves out keep their Latin-1 meaning, so that none is lost.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@dataclass
class InputFile:
    """A file that can be read from its start many times, and the remarks made on the way."""

    path: Path
    encoding: str | None = None
    notes: dict[str, str] = field(default_factory=dict)

    def note(self, topic: str, remark: str) -> None:
        """Keep the first remark on each topic."""
        self.notes.setdefault(topic, remark)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the bytes, decompressed if they are compressed, whatever the file's name."""
        try:
            with open(self.path, "rb") as handle:
                head = handle.read(10)
            opener = next((o for mark, o in _DECOMPRESSORS.items() if re.match(mark, head)), open)
            with opener(self.path, "rb") as handle:
                yield handle
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputFileError(f"the compressed data is damaged or cut off ({error})") from None
        except OSError as error:
            raise InputFileError(f"cannot be read: {error.strerror or error}") from None

    def head(self) -> bytes:
        """Return the first decompressed bytes."""
        with self.open() as handle:
            return handle.read(4096)

    def lines(self) -> Iterator[str]:
        """Yield every line, without its end."""
        encoding = self._choose_encoding()
        lenient = encoding == "utf-8" and self.encoding is None
        with self.open() as handle:
            text = io.TextIOWrapper(handle, encoding, "surrogateescape" if lenient else "strict")
            number = 0
            try:
                while line := text.readline(MAX_LINE_LENGTH + 1):
                    number += 1
                    yield self._clean(line, number)
            except UnicodeError as error:
                raise InputFileError(
                    f"the text after line {number} is not valid {encoding} "
                    f"({getattr(error, 'reason', error)}); give the right encoding"
                ) from None

    def _choose_encoding(self) -> str:
        head = self.head()
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return encoding
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise InputFileError(f"{self.encoding!r} is not a known encoding") from None
            return self.encoding
        # In UTF-16 without a mark, every other byte of the ASCII characters is zero.
        even, odd = head[0::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8"

    def _clean(self, line: str, number: int) -> str:
        if len(line) > MAX_LINE_LENGTH:
            raise InputFileError(f"line {number} is over {MAX_LINE_LENGTH:,} characters long")
        # Marks recur where files were joined; DOS programs end a file with Ctrl-Z or zeros.
        line = line.lstrip("\ufeff").rstrip("\n\x1a\0")
        if "\0" in line:
            raise InputFileError(f"line {number} holds zero bytes: this is not a text file")
        if not line.isascii() and _UNDECODED.search(line):
            self.note(
                "encoding",
                f"line {number} is not UTF-8, and such text was read as Windows-1252; "
                "if names look wrong, give the file's encoding",
            )
            return line.translate(_WINDOWS_1252)
        return line
