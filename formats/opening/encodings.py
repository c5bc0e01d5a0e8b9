"""Telling the encoding of a text file."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHERS = "cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp866 koi8_r cp932 euc_jp gb18030 cp949 cp950"
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[^\0-\x7f]{5}|[^\W\d_][£¥¤¦¨¬¯³¹¼½¾ˆ˜‚ƒ„†‡‰][^\W\d_]|\b[£¥¯][a-zÀ-ÿ]|\ufffd"
)
"""What other alphabets look like in Windows-1252: runs of accents, and signs within words."""
_SAMPLE_BYTES = 1 << 16
_LEAST_EVIDENCE = 30
"""Bytes outside ASCII. On fewer, a detector's choice is a toss of a coin."""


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


def unmarked_encoding(block: bytes) -> str | None:
    """The encoding of text that is not all ASCII, or None if it cannot be told."""
    text = codecs.getincrementaldecoder("utf-8")("ignore").decode(block)
    # Valid sequences are rare in other encodings, so many of them point to UTF-8 that is damaged elsewhere.
    valid = len(text) - len(text.encode("ascii", errors="ignore"))
    invalid = len(block) - len(text.encode())
    if valid and invalid <= 3 + valid // 10:
        return "utf-8"
    start = re.search(rb"[\x80-\xff]", block)
    cells = re.split(
        rb'[,;\t"\r\n]', block[max(start.start() - 64, 0) if start else 0 :][: 16 * _SAMPLE_BYTES]
    )
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "utf-8" if valid and valid * 10 >= invalid else "cp1252"
    return _detected(sample[:_SAMPLE_BYTES].rpartition(b" ")[0] if len(sample) > _SAMPLE_BYTES else sample)


def _detected(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    if sum(byte > 127 for byte in sample) < _LEAST_EVIDENCE:
        return None
    best = from_bytes(sample, cp_isolation=["cp1252", *_OTHERS.split()], enable_fallback=False).best()
    return best.encoding if best is not None and (best.coherence > 0 or best.multi_byte_usage > 0.3) else None
