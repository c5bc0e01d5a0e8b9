"""Opening hours as mappers write them, and the minutes that they mean.

The library reads the strict grammar. This module puts common spellings into that grammar, and settles what a
semicolon means. By the grammar, a rule wipes out the earlier ones on its days, so `Mo-Fr 07:00-09:00; Mo-Fr
16:00-18:00` would lose its mornings. Mappers mean both. So a later rule replaces earlier ones only if it is an
exception to them: one for fewer days, whose hours overlap theirs, or one for certain dates or for holidays.
"""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.omissions import (
    NOT_UNDERSTOOD,
    SCHOOL_HOLIDAYS,
    VAGUE_SEASONS,
    WEATHER,
    Omissions,
)
from tdroute.formats.networks.rules.spellings import DATES, SUN_WINDOW, set_aside
from tdroute.formats.networks.rules.week import Minutes
from tdroute.times.rules import MINUTES, SEASON, SEASONS, SUN

LONGEST_TEXT = 1024

_MOST_CONDITIONS = 8
"""Of dated ones, on one road. Each doubles the cases to tell apart."""
_WEATHER = re.compile(
    r"wet|dry|rain|snow|ic[ey]\b|fog|flood|storm|wind|frost|weather|avalanche|high.?(water|tide)|n[aä]ss",
    re.IGNORECASE,
)
_ALL_DAY = "00:00-24:00"
_WORDS = {
    spelling: word
    for word, spellings in {
        "Mo": "mo mon monday mondays",
        "Tu": "tu tue tues tuesday tuesdays di",
        "We": "we wed wednesday wednesdays mi",
        "Th": "th thu thur thurs thursday thursdays do",
        "Fr": "fr fri friday fridays",
        "Sa": "sa sat saturday saturdays",
        "Su": "su sun sunday sundays so",
        "Mo-Fr": "weekday weekdays",
        "Sa-Su": "weekend weekends",
        "Mo-Su": "daily everyday",
        "PH": "ph",
        "SH": "sh",
        "off": "off closed",
        "-": "to",
        ",": "and",
        ";": "or",
        "": "open",
    }.items()
    for spelling in spellings.split()
}
_CLOCK = r"(\d\d?)(?:[:.h]?(\d\d))?(?::00)?\s*(?:([ap])\.?m\.?|h|uhr)?"
_LOOSE_WINDOW = re.compile(rf"(?<![\d:-]){_CLOCK}\s*-\s*{_CLOCK}(?![\d:-])", re.ASCII | re.IGNORECASE)
_YEARS = re.compile(r"20[1-5]\d\s*-\s*20[1-5]\d")
_DAY = r"(?:Mo|Tu|We|Th|Fr|Sa|Su)"
_SPAN = rf"(?:(?:[PS]H )?{_DAY}(?:-{_DAY})?|[PS]H)"
_DAYS = rf"{_SPAN}(?:[, ]{_SPAN})*"
_WINDOW = rf"(?:\d\d:\d\d-\d\d:\d\d|{SUN_WINDOW})"
_WINDOWS = rf"{_WINDOW}(?:[, ]{_WINDOW})*"
_DATES = rf"{DATES}(?:,{DATES})*"
_RULE = re.compile(rf"(?:({_DATES})[: ]*)?({_DAYS})?[:, ]*({_WINDOWS})? ?(off)?[;, ]*", re.ASCII)
_DAYS_LAST = re.compile(rf"(?<![^;])({_WINDOWS}) ({_DAYS})(?![^;])", re.ASCII)
_DATES_LAST = re.compile(rf"(?<![^;])((?:{_DAYS} ?)?(?:{_WINDOWS})?) ({_DATES})(?![^;])", re.ASCII)
_A_MONDAY = datetime.datetime(2024, 1, 8)
_MINUTE = datetime.timedelta(minutes=1)


class _Rule(NamedTuple):
    dates: str
    days: str
    windows: str
    is_off: bool

    def __str__(self) -> str:
        return f"{self.dates} {self.days} {self.windows or _ALL_DAY}{' off' * self.is_off}".strip()

    @property
    def is_dated(self) -> bool:
        return bool(self.dates or "PH" in self.days)


class HoursReader:
    """Reads the hours of one road after another, and counts those that cannot be honoured as they are."""

    def __init__(self, omissions: Omissions) -> None:
        self._omissions, self._owner, self._conditions = omissions, "", set[Minutes]()

    def read(self, text: str, owner: str, rule: str) -> Minutes | None:
        """None, which is counted, for text that is no hours. `rule` is how the report quotes it."""
        minutes = minutes_in(text)
        if owner != self._owner:
            self._owner, self._conditions = owner, set()
        if isinstance(minutes, week.Dated) and minutes not in self._conditions:
            minutes = minutes if len(self._conditions) < _MOST_CONDITIONS else None
            self._conditions |= {minutes} if minutes else set()
        if minutes is None:
            self._omissions.add(WEATHER if _WEATHER.search(text) else NOT_UNDERSTOOD, owner, rule)
        elif re.search(r"\bSH\b", text, re.IGNORECASE):
            self._omissions.add(SCHOOL_HOLIDAYS, owner, rule)
        elif isinstance(minutes, week.Dated) and SEASON.search(minutes.condition):
            self._omissions.add(VAGUE_SEASONS, owner, rule)
        return minutes


@lru_cache(maxsize=4096)
def minutes_in(text: str) -> Minutes | None:
    """None for text that is no hours. School holidays count as term time."""
    if len(text) > LONGEST_TEXT or re.search(f"{DATES}|{SUN_WINDOW}", text):
        return None
    marked, strict = set_aside(re.sub("[‐-―−]", "-", text))
    if not (rules := _rules_in(_respelled(marked), strict)):
        # The library knows more of the grammar, such as Mo[1] and week 10. A comment or an open end says nothing sure.
        return None if re.search(r'["+]|unknown|\bSH\b', text) or not text.strip() else _dated(text.strip())
    if not (rules := _in_term_time(rules)):
        return week.NEVER
    text = _joined(rules)
    return _dated(text) if any(rule.is_dated for rule in rules) or SUN.search(text) else _strict_minutes(text)


def _dated(text: str) -> Minutes | None:
    import opening_hours

    return (
        week.when(text) if opening_hours.validate(SEASON.sub(lambda name: SEASONS[name[0]], text)) else None
    )


def _in_term_time(rules: list[_Rule]) -> list[_Rule]:
    if rules[0].is_off:
        rules = [_Rule("", "Mo-Su", "", False), *rules]
    days = (",".join(span for span in rule.days.split(",") if not span.startswith("SH")) for rule in rules)
    rules = [rule._replace(days=own) for rule, own in zip(rules, days, strict=True) if own]
    return rules if not all(rule.is_off for rule in rules) else []


def _respelled(text: str) -> str:
    text = re.sub(r"24/7|(?<![-\d:])24 ?h(?:ours|rs)?\b(?!\s*-)", _ALL_DAY, text)
    text = re.sub(r"([A-Za-z]{2,})\.?", lambda word: _WORDS.get(word[1].lower(), word[0]), text)
    text = _LOOSE_WINDOW.sub(_window, re.sub(r"(?<=[A-Za-z]):", " ", text))
    text = re.sub(r" ?([-,;]) ?", r"\1", " ".join(re.sub("[&/+]", ",", text).split()))
    return _DATES_LAST.sub(r"\2 \1", _DAYS_LAST.sub(r"\2 \1", text)).strip(";,")


def _window(match: re.Match[str]) -> str:
    if _YEARS.fullmatch(match[0].strip()):
        return match[0]
    start, end = int(match[1]), int(match[4])
    start_half, end_half = (half and half.lower() for half in (match[3], match[6]))
    if end_half and not start_half and start % 12 <= end % 12:  # As in 4-6pm, but not in 11-2pm.
        start_half = end_half
    start, end = (
        hour % 12 + 12 * (half == "p") if half else hour
        for hour, half in ((start, start_half), (end, end_half))
    )
    return f" {0 if start == 24 else start:02}:{match[2] or '00'}-{end:02}:{match[5] or '00'} "


def _rules_in(text: str, strict: dict[int, str]) -> list[_Rule]:
    """None at all, unless the whole text is rules. `strict` translates its marks."""
    rules, position = list[_Rule](), 0
    while position < len(text):
        match = _RULE.match(text, position)
        if not (match and any(match.groups())):
            return []
        position = match.end()
        dates, days, windows, off = match.groups("")
        if not (dates or days) and rules and rules[-1].windows:
            # A second window takes the days of the first: `Mo-Fr 07:00-09:00; 16:00-18:00`.
            dates, days = rules[-1][:2]
        days, windows = re.sub(r"(?<!H) ", ",", days or "Mo-Su"), windows.replace(" ", ",")
        rules.append(_Rule(dates.translate(strict), days, windows.translate(strict), bool(off)))
    return rules


def _joined(rules: list[_Rule]) -> str:
    """In the strict grammar, where a comma adds a rule and a semicolon overrides."""
    text = str(rules[0])
    for number, rule in enumerate(rules[1:], 1):
        overrides = not rule.is_off and any(_is_exception(rule, earlier) for earlier in rules[:number])
        text += f"{';' if overrides else ','} {rule}"
    return text


def _is_exception(rule: _Rule, earlier: _Rule) -> bool:
    if earlier.dates or earlier.days == "PH":
        return False
    if rule.dates or rule.days == "PH":
        return bool(earlier.windows) and not earlier.is_off
    days, earlier_days = (_strict_minutes(each.days) or week.NEVER for each in (rule, earlier))
    if earlier.is_off or days == earlier_days or days & ~earlier_days:
        return False
    # Hours that run on past midnight do not count, since they belong to the day before.
    own, other = (
        _strict_minutes(f"{rule.days} {each.windows or _ALL_DAY}") or week.NEVER for each in (rule, earlier)
    )
    return bool(own & other)


@lru_cache(maxsize=1024)
def _strict_minutes(text: str) -> int | None:
    """Those of a week without holidays."""
    import opening_hours

    if not opening_hours.validate(text):
        return None
    minutes, hours = week.NEVER, opening_hours.OpeningHours(text)
    for start, end, state, _ in hours.intervals(_A_MONDAY, _A_MONDAY + MINUTES * _MINUTE):
        if state == opening_hours.State.OPEN:
            minutes |= week.between((start - _A_MONDAY) // _MINUTE, (end - _A_MONDAY) // _MINUTE)
    return minutes
