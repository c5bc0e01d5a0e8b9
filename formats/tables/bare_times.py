"""Times that are bare numbers. Each alone may be seconds or a time of day, but a column of them can tell."""

import pyarrow as pa
import pyarrow.compute as pc

from tdroute.times.clocks import MAY_BE_A_CLOCK, both_spellings

_NOT_ZERO = r"^[\d.,]*[1-9][\d.,]*$"


class BareTimes:
    """Watches the texts of one column, or of one series of headings."""

    def __init__(self) -> None:
        self.are_seconds = False
        """Whether some number cannot be a time of day."""
        self.doubtful: set[str] = set()
        """The numbers that can, for as long as there is none that cannot."""

    def watch(self, texts: pa.Array) -> None:
        if not self.are_seconds:
            numbers = pc.unique(texts.filter(pc.match_substring_regex(texts, _NOT_ZERO)))
            # Saved from a DataFrame with gaps, 830 is 830.0.
            numbers = pc.replace_substring_regex(numbers, r"\.0$", "")
            self.are_seconds = pc.all(pc.match_substring_regex(numbers, MAY_BE_A_CLOCK)).as_py() is False
            self.doubtful = set() if self.are_seconds else self.doubtful | set(numbers.to_pylist())

    def latest_hour(self) -> float:
        """If they are times of day."""
        return max(map(_hour, self.doubtful), default=0.0)

    def problem(self) -> str:
        example = max(self.doubtful, key=_hour)
        return f"numbers such as {example} may be hours, times of day or seconds. {both_spellings(example)}"


def _hour(text: str) -> float:
    number = float(text.replace(",", "."))
    return number if number <= 25 else number / 100
