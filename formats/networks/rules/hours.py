"""Opening hours as mappers write them, and the minutes of the week that they mean.

The library reads the strict grammar. This module puts common spellings into that grammar, and settles what a
semicolon means. By the grammar, a rule wipes out the earlier ones on its days, so `Mo-Fr 07:00-09:00; Mo-Fr
16:00-18:00` would lose its mornings. Mappers mean both. So a later rule replaces earlier ones only if it is an
exception to them: one for fewer days, whose hours overlap theirs.
"""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.omissions import HOLIDAYS, Omissions
from tdroute.formats.networks.rules.week import Minutes

LONGEST_TEXT = 1024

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
_WINDOWS = r"\d\d:\d\d-\d\d:\d\d(?:[, ]\d\d:\d\d-\d\d:\d\d)*"
_RULE = re.compile(rf"({_DAYS})?[:, ]*({_WINDOWS})? ?(off)?[;, ]*", re.ASCII)
_DAYS_LAST = re.compile(rf"(?<![^;])({_WINDOWS}) ({_DAYS})(?![^;])", re.ASCII)
_A_MONDAY = datetime.datetime(2024, 1, 8)
_MINUTE = datetime.timedelta(minutes=1)


class _Rule(NamedTuple):
    days: str
    windows: str
    is_off: bool

    def __str__(self) -> str:
        return f"{self.days} {self.windows or _ALL_DAY}{' off' * self.is_off}"


def read_hours(text: str, owner: str, omissions: Omissions) -> Minutes | None:
    """`weekly_minutes`, which also counts the hours that differ on holidays."""
    minutes = weekly_minutes(text)
    if minutes is not None and _names_holidays(text):
        omissions.add(HOLIDAYS, owner, text)
    return minutes


@lru_cache(maxsize=4096)
def weekly_minutes(text: str) -> Minutes | None:
    """The minutes of a week without holidays; None for text that is no hours, or that differs between weeks."""
    rules = _rules_in(_respelled(text)) if len(text) <= LONGEST_TEXT else []
    minutes = _strict_minutes(_joined(rules)) if rules else None
    return None if not minutes and _names_holidays(text) else minutes


def _names_holidays(text: str) -> bool:
    return bool(re.search(r"\b[PS]H\b", text, re.IGNORECASE))


def _respelled(text: str) -> str:
    text = re.sub(r"24/7|(?<![-\d:])24 ?h(?:ours|rs)?\b(?!\s*-)", _ALL_DAY, re.sub("[‐-―−]", "-", text))
    text = re.sub(r"([A-Za-z]{2,})\.?", lambda word: _WORDS.get(word[1].lower(), word[0]), text)
    text = _LOOSE_WINDOW.sub(_window, re.sub(r"(?<=[A-Za-z]):", " ", text))
    text = re.sub(r" ?([-,;]) ?", r"\1", " ".join(re.sub("[&/+]", ",", text).split()))
    return _DAYS_LAST.sub(r"\2 \1", text).strip(";,")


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


def _rules_in(text: str) -> list[_Rule]:
    """None at all, unless the whole text is rules for days of the week."""
    rules, position = list[_Rule](), 0
    while position < len(text):
        match = _RULE.match(text, position)
        if not (match and any(match.groups())):
            return []
        position = match.end()
        # A second window takes the days of the first: `Mo-Fr 07:00-09:00; 16:00-18:00`.
        days = match[1] or (rules[-1].days if rules and rules[-1].windows else "Mo-Su")
        days = re.sub(r"(?<!H) ", ",", days)
        rules.append(_Rule(days, (match[2] or "").replace(" ", ","), bool(match[3])))
    return rules


def _joined(rules: list[_Rule]) -> str:
    """In the strict grammar, where a comma adds a rule and a semicolon overrides."""
    if rules[0].is_off:
        rules = [_Rule("Mo-Su", "", False), *rules]
    text = str(rules[0])
    for number, rule in enumerate(rules[1:], 1):
        overrides = not rule.is_off and any(_is_exception(rule, earlier) for earlier in rules[:number])
        text += f"{';' if overrides else ','} {rule}"
    return text


def _is_exception(rule: _Rule, earlier: _Rule) -> bool:
    days, earlier_days = (_strict_minutes(each.days) or week.NEVER for each in (rule, earlier))
    if earlier.is_off or days == earlier_days or days & ~earlier_days:
        return False
    # Hours that run on past midnight do not count, since they belong to the day before.
    own, other = (
        _strict_minutes(f"{rule.days} {each.windows or _ALL_DAY}") or week.NEVER for each in (rule, earlier)
    )
    return bool(own & other)


@lru_cache(maxsize=1024)
def _strict_minutes(text: str) -> Minutes | None:
    import opening_hours

    if not opening_hours.validate(text):
        return None
    minutes, hours = week.NEVER, opening_hours.OpeningHours(text)
    for start, end, state, _ in hours.intervals(_A_MONDAY, _A_MONDAY + week.MINUTES * _MINUTE):
        if state == opening_hours.State.OPEN:
            minutes |= week.between((start - _A_MONDAY) // _MINUTE, (end - _A_MONDAY) // _MINUTE)
    return minutes
