"""Opening a user's file, once: unpacking it, and decoding it to UTF-8.

`opened(path)` gives a `UserFile`. Recognising it looks at its head, and the reader then goes on from the
same stream. Every function here also takes a plain path, which it opens for itself.
"""

import bz2
import codecs
import gzip
import itertools
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import limits

BLOCK_BYTES = 2 << 20
HEAD_BYTES = 1 << 18

_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CONTAINERS = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"SQLite format 3\0": "gis",
    b"\0\0\x27\x0a": "gis",
    b"fgb\x03": "gis",
}
_GEOJSON = re.compile(r'[\s\x1e]*\{.*?"type"\s*:\s*"Feature', re.DOTALL)
_NOT_ASCII = re.compile(rb"[\0\x80-\xff]")
_ENCODINGS = (
    "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp932 "
    "euc_jis_2004 gb18030 cp949 big5hkscs"
)
_LONGEST_WORD = 64
_NAMED_ENCODING: ContextVar[str | None] = ContextVar("encoding", default=None)


@contextmanager
def encoded_as(encoding: str | None) -> Iterator[None]:
    """The text files that this thread opens meanwhile are in this encoding. None changes nothing."""
    try:
        "".encode(encoding or "ascii")
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not an encoding, such as utf-8 or cp1250.") from None
    token = _NAMED_ENCODING.set(encoding or _NAMED_ENCODING.get())
    try:
        yield
    finally:
        _NAMED_ENCODING.reset(token)


class UserFile(os.PathLike[str]):
    """A file or a folder that the user named."""

    def __init__(self, source: Any) -> None:
        self.path, self._name = existing(source), str(source)
        self.container: str | None = "folder" if self.path.is_dir() else None
        """What a library must read by its path: folder, parquet, arrow, workbook or gis."""
        self.encoding = _NAMED_ENCODING.get()
        """That which the user named, or else that of the first text that is not ASCII."""
        self.has_named_encoding = self.encoding is not None
        self.ends_within_a_line = False
        """Once it is read: whether it lacks its last line break."""
        self.is_geojson = False
        self._stack, self._taken = ExitStack(), False
        if self.container and any(
            path.suffix.lower() in (".shp", ".gdbtable") for path in listing(self.path)
        ):
            self.container = "gis"
        if self.container is None:
            with self._reading():
                self._stream = self._open()
            if self.container is None and _GEOJSON.match(self.head_text):
                self.container, self.is_geojson = "gis", True

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self._name

    def __del__(self) -> None:
        if hasattr(self, "_stack"):
            self._stack.close()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _UNPACKING_ERRORS as error:
            raise InputError(f"Cannot read {self}: {getattr(error, 'strerror', None) or error}.") from None

    def _open(self) -> Any:
        file = self._stack.enter_context(open(self.path, "rb"))  # noqa: SIM115
        self._size, magic = os.fstat(file.fileno()).st_size, file.peek(16)[:16]
        if magic.startswith(b"\x1f\x8b"):
            return self._stack.enter_context(gzip.open(file))
        if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
            return self._stack.enter_context(bz2.open(file))
        if magic.startswith(b"\xfd7zXZ\0"):
            return self._stack.enter_context(lzma.open(file))
        if magic.startswith(b"\x28\xb5\x2f\xfd"):
            import pyarrow as pa

            return self._stack.enter_context(pa.CompressedInputStream(file, "zstd"))
        if magic.startswith(b"PK\x03\x04"):
            return self._open_archive(self._stack.enter_context(zipfile.ZipFile(file))) or file
        self.container = next((kind for mark, kind in _CONTAINERS.items() if magic.startswith(mark)), None)
        if self.container:
            rereadable(self.path)
        return file

    def _open_archive(self, archive: zipfile.ZipFile) -> Any:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names or "mimetype" in names:
            self.container = "workbook"
        elif any(name.lower().endswith((".shp", ".gpkg", ".gdbtable")) for name in names):
            self.container = "gis"
        elif len(names) == 1:
            return self._stack.enter_context(archive.open(names[0]))
        elif {"stops.txt", "stop_times.txt"} <= {Path(name).name for name in names}:
            raise InputError(f"{self} is a GTFS feed. It holds timetables, and no roads.")
        else:
            raise InputError(f"{self} is an archive of {len(names)} files. Unpack it first.")
        self._check_size(sum(member.file_size for member in archive.infolist()))
        return None

    def _check_size(self, unpacked: int) -> None:
        if unpacked > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{self} holds more than the limit of 1 TiB.")
        if self._size and unpacked > limits.FREE_UNPACKED_BYTES + self._size * limits.MAX_PACKING_RATIO:
            raise InputError(
                f"{self} unpacks to more than the limit of {limits.MAX_PACKING_RATIO:,} times its size. If "
                "that is right, unpack it first."
            )

    @cached_property
    def head(self) -> bytes:
        """The first bytes, unpacked."""
        if self.path.is_dir():
            raise InputError(f"{self} is a folder, not a file.")
        with self._reading():
            return self._stream.read(HEAD_BYTES)

    @cached_property
    def head_text(self) -> str:
        """The first characters, decoded well enough to recognise a format."""
        encoding = self.encoding or _encoding_of(self.head) or "ascii"
        return self.head.decode(encoding, errors="replace").lstrip("\ufeff")

    def blocks(self, size: int) -> Iterator[bytes]:
        """All the bytes, unpacked. Only a second pass opens the file again."""
        if self._taken:
            yield from UserFile(rereadable(self.path)).blocks(size)
            return
        self._taken, start, total = True, self.head, 0
        with self._stack, self._reading():
            while True:
                block, start = start[:size], start[size:]
                if len(block) < size:
                    block += self._stream.read(size - len(block))
                if not block:
                    return
                total += len(block)
                self._check_size(total)
                yield block


File = Path | UserFile


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: Any) -> Path:
    """The path, which must be there."""
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path):
        raise InputError(f"The file '{source}' does not exist.")
    return path


def listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from None


def opened(source: Any) -> UserFile:
    return source if isinstance(source, UserFile) else UserFile(source)


def byte_blocks(file: File, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file's bytes, unpacked if it is gzip, bzip2, xz, Zstandard or a zip of one file."""
    return opened(file).blocks(size)


def rereadable(path: Path) -> Path:
    """The path of a file that we must open twice, which would use up a pipe."""
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is not a regular file. Save it to one first.")
    return path


def head(file: File) -> bytes:
    """The first bytes, unpacked."""
    return opened(rereadable(file) if isinstance(file, Path) else file).head


def text_blocks(file: File, longest_line: int = limits.MAX_LINE_BYTES) -> Iterator[tuple[int, bytes]]:
    """Whole lines as UTF-8, each ending in a line feed, with the number of each block's first line."""
    line, rest, file = 1, b"", opened(file)
    for block in _utf8_blocks(file):
        rest += block
        # A carriage return at the very end may be the first half of a line break.
        cut = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1
        if len(rest) > longest_line and min(_find(rest, b"\n"), _find(rest, b"\r")) > longest_line:
            raise InputError(f"{file}, line {line:,}: longer than the limit of {longest_line >> 20} MiB.")
        if cut:
            lines, rest = _with_line_feeds(rest[:cut], file, line), rest[cut:]
            yield line, lines
            line += count_lines(lines)
    if rest := rest.rstrip(b"\x1a"):
        file.ends_within_a_line, rest = not rest.endswith(b"\r"), rest.rstrip(b"\r")
        yield line, _with_line_feeds(rest + b"\n", file, line)


def count_lines(block: bytes) -> int:
    # Several times as fast as `bytes.count`, which otherwise shows in the time of a large import.
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _find(data: bytes, byte: bytes) -> int:
    return position if (position := data.find(byte)) >= 0 else len(data)


def _with_line_feeds(lines: bytes, file: File, first_line: int) -> bytes:
    if b"\r" in lines:
        lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := lines.find(b"\0")) >= 0:
        line = first_line + lines.count(b"\n", 0, zero)
        raise InputError(f"{file}, line {line:,}: a zero byte. This is not a text file, or it is damaged.")
    return lines


def _encoding_of(text: bytes) -> str | None:
    """None for ASCII. The zero bytes are those of UTF-16."""
    if text.isascii() and b"\0" not in text:
        return None
    import chardet

    # A table's numbers would drown its few words.
    words = b",".join(filter(_NOT_ASCII.search, re.split(rb"[,;\t\n]", text)))
    return chardet.detect(words, compat_names=False, include_encodings=_ENCODINGS.split())["encoding"]


def _utf8_blocks(file: UserFile) -> Iterator[bytes]:
    decoder = None
    try:
        for block, following in itertools.pairwise(itertools.chain(file.blocks(BLOCK_BYTES), [b""])):
            # The first word that is not ASCII may go on in the next block.
            goes_on = following[:_LONGEST_WORD] if not block[-_LONGEST_WORD:].isascii() else b""
            file.encoding = file.encoding or _encoding_of(block + goes_on)
            if decoder is None and file.encoding:
                decoder = codecs.getincrementaldecoder(file.encoding)()
                yield decoder.decode(block).lstrip("\ufeff").encode()
            else:
                yield (decoder.decode(block) if decoder else block.decode("ascii")).encode()
        if decoder is not None:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(
            f"{file} is not {file.encoding or 'ASCII'} text throughout: {error}. Pass --encoding, or save it as UTF-8."
        ) from None
