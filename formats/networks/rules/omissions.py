"""Counting the rules of a map that are not honoured."""

from collections import Counter, defaultdict

from tdroute.escapes import quoted
from tdroute.formats.report import Report, counted

NOT_UNDERSTOOD = "rules_not_understood"
WEATHER = "conditions_on_weather"
SCHOOL_HOLIDAYS = "conditions_with_school_holidays"
VAGUE_SEASONS = "conditions_with_seasons"
FERRY_TIMES = "ferries_without_waiting"

_EXAMPLES = 3
_NOTES = {
    NOT_UNDERSTOOD: ("rule", "Not honoured: {count} that could not be understood ({examples})."),
    WEATHER: ("rule", "Not honoured: {count} for weather, which cannot be known ({examples})."),
    SCHOOL_HOLIDAYS: ("rule", "School holidays count as term time, in {count}."),
    VAGUE_SEASONS: ("rule", "A season without dates counts as its three months, in {count} ({examples})."),
    FERRY_TIMES: (
        "crossing",
        "Not honoured: the wait for a ferry's next departure, at {count} ({examples}).",
    ),
}


class Omissions:
    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._examples: dict[str, list[str]] = defaultdict(list)

    def add(self, kind: str, owner: str, rule: str) -> None:
        """The owner is named as in `way 7`."""
        self._counts[kind] += 1
        if self._counts[kind] <= _EXAMPLES:
            self._examples[kind].append(f"{owner}: {quoted(rule)}")

    def tell(self, report: Report) -> None:
        for kind, (noun, note) in _NOTES.items():
            report.counts[kind] = count = self._counts[kind]
            if count:
                examples = "; ".join(self._examples[kind])
                report.notes.append(note.format(count=counted(count, noun), examples=examples))
