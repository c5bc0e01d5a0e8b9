"""Numbers as people write them: with decimal commas, grouped digits, or a word for none."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "\\n", "<na>")
YES = ("1", "1.0", "true", "t", "yes", "y", "x")
NO = ("0", "0.0", "false", "f", "no", "n")

_SHOWS_MARK = (
    r"^[-+]?(\d*{0}(\d{{1,2}}|\d{{4,}})|(0|\d{{4,}}){0}\d+|[1-9]\d{{0,2}}({1}\d{{3}})+({0}\d+|{1}\d{{3}}))$"
)
_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}({1}\d{{3}})+({0}\d*)?$"
_MARKS = {",": (",", r"\."), ".": (r"\.", ",")}


def decimal_mark(texts: pa.Array) -> str | None:
    """The mark that the numbers show they use. `1,234` and `1.234` show neither."""
    shown = {
        mark: pc.sum(pc.match_substring_regex(texts, _SHOWS_MARK.format(*marks))).as_py() or 0
        for mark, marks in _MARKS.items()
    }
    return None if shown[","] == shown["."] else max(shown, key=lambda mark: shown[mark])


def parse_numbers(texts: pa.Array, mark: str | None, refuse: Callable[[Array, str], None]) -> Array:
    """Trimmed texts as numbers, NaN where missing. `mark` is the decimal mark seen elsewhere in the table.

    `refuse` is told which texts have a problem.
    """
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    if mark != ",":
        try:
            return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    texts = pc.utf8_lower(texts)
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        for wide, usual in zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True):
            texts = pc.replace_substring(texts, wide, usual)
    texts = pc.if_else(pc.is_in(texts, pa.array(MISSING)), None, texts)
    texts = pc.replace_substring(pc.if_else(pc.equal(texts, "closed"), "inf", texts), "−", "-")
    spaced = _matches(texts, r"^[-+]?\d{1,3}([ '’\x{a0}\x{202f}\x{2009}]\d{3})+([.,]\d*)?$")
    if spaced.any():
        texts = pc.if_else(spaced, pc.replace_substring_regex(texts, r"[^-+\d.,]", ""), texts)
    mark = decimal_mark(texts) or mark
    if mark is None and (unclear := _matches(texts, _GROUPED.format(*_MARKS["."]))).any():
        refuse(unclear, "may have a decimal comma or a thousands separator. Write it like 1234.5")
    mark = mark or "."
    grouped = _matches(texts, _GROUPED.format(*_MARKS[mark]))
    texts = pc.if_else(grouped, pc.replace_substring(texts, "." if mark == "," else ",", ""), texts)
    texts = pc.replace_substring(texts, ",", ".")
    is_number = _matches(texts, _NUMBER)
    refuse(~is_number & texts.is_valid().to_numpy(zero_copy_only=False), "is not a number")
    return pc.if_else(is_number, texts, None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _matches(texts: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(texts, pattern).fill_null(False).to_numpy(zero_copy_only=False)
