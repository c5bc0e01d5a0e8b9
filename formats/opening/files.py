"""Opening a user's file: unpacking it, and decoding it to UTF-8."""

import bz2
import codecs
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.errors import InputError
from tdroute.formats import limits

BLOCK_BYTES = 8 << 20
HEAD_BYTES = 1 << 18

_UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def existing(source: Any) -> Path:
    """The path, which must be there."""
    path = Path(os.path.expanduser(source))
    if not os.path.exists(path):
        raise InputError(f"The file '{source}' does not exist.")
    return path


def byte_blocks(path: Path, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file's bytes, unpacked if it is gzip, bzip2, xz, Zstandard or a zip of one file."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(open(path, "rb"))
            stream = _unpacked(file, path, stack)
            packed, total = os.fstat(file.fileno()).st_size, 0
            allowed = limits.FREE_UNPACKED_BYTES + packed * limits.MAX_PACKING_RATIO
            while block := stream.read(size):
                total += len(block)
                if total > limits.MAX_UNPACKED_BYTES:
                    raise InputError(f"{path} holds more than the limit of 1 TiB.")
                if packed and total > allowed:
                    raise InputError(
                        f"{path} unpacks to more than the limit of {limits.MAX_PACKING_RATIO:,} times its "
                        "size. If that is right, unpack it first."
                    )
                yield block
    except _UNPACKING_ERRORS as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def _unpacked(file: Any, path: Path, stack: ExitStack) -> Any:
    magic = file.peek(10)[:10]
    if magic.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.open(file))
    if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        return stack.enter_context(bz2.open(file))
    if magic.startswith(b"\xfd7zXZ\0"):
        return stack.enter_context(lzma.open(file))
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return stack.enter_context(pa.CompressedInputStream(file, "zstd"))
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is a spreadsheet. Save its sheet as CSV.")
    if magic.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{path} is a spreadsheet. Save its sheet as CSV.")
        if len(names) != 1:
            raise InputError(f"{path} is an archive of {len(names)} files. Unpack it first.")
        return stack.enter_context(archive.open(names[0]))
    return file


def rereadable(path: Path) -> Path:
    """The path of a file that we must open twice, which would use up a pipe."""
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is not a regular file. Save it to one first.")
    return path


def head(path: Path) -> bytes:
    """The first bytes, unpacked."""
    rereadable(path)
    with closing(byte_blocks(path, HEAD_BYTES)) as blocks:  # type: ignore[type-var]
        return next(blocks, b"")


def head_text(path: Path) -> str:
    """The first characters, decoded well enough to recognise a format."""
    start = head(path)
    return start.decode(marked_encoding(start) or "utf-8", errors="replace")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark gives away, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) * 2 > len(odd) and even.count(0) * 10 < len(even):
        return "utf-16-le"
    if even.count(0) * 2 > len(even) and odd.count(0) * 10 < len(odd):
        return "utf-16-be"
    return None


def text_blocks(path: Path, longest_line: int = limits.MAX_LINE_BYTES) -> Iterator[tuple[int, bytes]]:
    """Whole lines as UTF-8, each ending in a line feed, with the number of each block's first line."""
    line, rest = 1, b""
    for block in _utf8_blocks(path):
        rest += block
        # A carriage return at the very end may be the first half of a line break.
        cut = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1
        if len(rest) > longest_line and min(_find(rest, b"\n"), _find(rest, b"\r")) > longest_line:
            raise InputError(f"{path}, line {line:,}: longer than the limit of {longest_line >> 20} MiB.")
        if cut:
            lines, rest = _with_line_feeds(rest[:cut], path, line), rest[cut:]
            yield line, lines
            line += count_lines(lines)
    if rest := rest.rstrip(b"\r\x1a"):
        yield line, _with_line_feeds(rest + b"\n", path, line)


def count_lines(block: bytes) -> int:
    # Several times as fast as `bytes.count`, which otherwise shows in the time of a large import.
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _find(data: bytes, byte: bytes) -> int:
    return position if (position := data.find(byte)) >= 0 else len(data)


def _with_line_feeds(lines: bytes, path: Path, first_line: int) -> bytes:
    if b"\r" in lines:
        lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := lines.find(b"\0")) >= 0:
        line = first_line + lines.count(b"\n", 0, zero)
        raise InputError(f"{path}, line {line:,}: a zero byte. This is not a text file, or it is damaged.")
    return lines


def _utf8_blocks(path: Path) -> Iterator[bytes]:
    """Unmarked text is UTF-8, unless the first block that is not ASCII shows it to be Windows-1252."""
    decoder = None
    try:
        for number, block in enumerate(byte_blocks(path, BLOCK_BYTES)):
            if number == 0 and (marked := marked_encoding(block)):
                decoder = codecs.getincrementaldecoder(marked)()
            if decoder is None and not block.isascii():
                decoder = codecs.getincrementaldecoder(_unmarked_encoding(block))()
            yield block if decoder is None else decoder.decode(block).encode()
        if decoder is not None:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeDecodeError as error:
        near = error.object[max(error.start - 20, 0) : error.end + 20].decode("ascii", errors="replace")
        raise InputError(
            f"{path} is not text in UTF-8, UTF-16 or Windows-1252 throughout: see {near!r}. Save it as UTF-8."
        ) from None


def _unmarked_encoding(block: bytes) -> str:
    text = codecs.getincrementaldecoder("utf-8")("ignore").decode(block)
    # Even one valid sequence is rare in Windows-1252, and points to UTF-8 that is damaged elsewhere.
    valid = len(text) - len(text.encode("ascii", errors="ignore"))
    invalid = len(block) - len(text.encode())
    return "utf-8" if valid and valid * 10 >= invalid else "cp1252"
