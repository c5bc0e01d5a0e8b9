"""Dates and times of the sun as mappers write them, in the strict grammar of opening hours."""

import datetime
import re

from tdroute.times.rules import SEASONS, SUN

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_OTHER_NAMES = (
    "january januar",
    "february februar",
    "march mär märz mrz",
    "april",
    "mai",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october okt oktober",
    "november",
    "december dez dezember",
)
_WORDS = {
    **{name: month for month, names in zip(_MONTHS, _OTHER_NAMES, strict=True) for name in names.split()},
    **{month.lower(): month for month in _MONTHS},
    **{word: word for word in (*SEASONS, *SUN.pattern.split("|"), "easter")},
    "fall": "autumn",
    "sommer": "summer",
    "daylight": "sunrise-sunset",
}
_MONTH = f"(?:{'|'.join(_MONTHS)})"
_DAY = r"\d\d?(?![\d:h]|\.\d)"
_NUMERIC_DATES = (
    re.compile(r"\b(?P<year>\d{4})[-/.](?P<month>\d\d)[-/.](?P<day>\d\d)\b"),
    re.compile(r"(?<![\d.])(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})?"),
)
_DAY_FIRST = re.compile(rf"(?<![\d:])(\d\d?)\.? ?({_MONTH})(?: (\d{{4}}))?")
_POINT = rf"(?:(\d{{4}}) ?)?(?:({_MONTH})(?: ?({_DAY}))?|easter)"
_RANGE = re.compile(rf"{_POINT}(?: ?- ?(?:{_POINT}|({_DAY})))?(\+)?")
_INSTANT = rf"(\d{{4}} {_MONTH} \d\d?),? (\d\d?:\d\d)"
_BETWEEN_INSTANTS = re.compile(f"{_INSTANT} ?- ?{_INSTANT}")
_CLOCK = r"\d\d?:\d\d"
_EVENT = rf"\(?(?:{SUN.pattern})(?: ?[-+] ?{_CLOCK})?\)?"
_SUN_WINDOW = re.compile(rf"({_EVENT}) ?- ?({_EVENT}|{_CLOCK})|({_CLOCK}) ?- ?({_EVENT})")

_MARKS = {"dates": 0xE000, "sun": 0xE800}
DATES, SUN_WINDOW = (f"[{chr(first)}-{chr(first + 0x7FF)}]" for first in _MARKS.values())
"""Each stands for one of those, in a text that `set_aside` has returned."""


def set_aside(text: str) -> tuple[str, dict[int, str]]:
    """The text with a mark for each range of dates and each window by the sun, and a table that translates them.

    Their numbers would otherwise be taken for hours.
    """
    table: dict[int, str] = {}

    def mark(kind: str, strict: str) -> str:
        table[code := _MARKS[kind] + len(table)] = strict
        return chr(code)

    text = _SUN_WINDOW.sub(lambda match: mark("sun", _sun_window(match)), _with_strict_dates(text))
    text = _RANGE.sub(lambda match: mark("dates", _date_range(match)), text)
    return re.sub(rf"\b(?:{'|'.join(SEASONS)})\b", lambda match: mark("dates", match[0]), text), table


def _with_strict_dates(text: str) -> str:
    text = re.sub(
        r"([^\W\d]{3,})\.?", lambda word: _WORDS.get(word[1].lower(), word[0]), " ".join(text.split())
    )
    for pattern in _NUMERIC_DATES:
        text = pattern.sub(_numeric_date, text)
    if not re.search(f"{_MONTH} ?{_DAY}", text):
        text = _DAY_FIRST.sub(lambda date: f"{date[3] or ''} {date[2]} {date[1]}", text)
    return _BETWEEN_INSTANTS.sub(_day_by_day, " ".join(re.sub(r" to ", "-", text).split()))


def _numeric_date(date: re.Match[str]) -> str:
    if not 1 <= int(date["month"]) <= 12:
        return date[0]
    return f"{date['year'] or ''} {_MONTHS[int(date['month']) - 1]} {date['day']}"


def _day_by_day(match: re.Match[str]) -> str:
    """The grammar has no stretch from a time on one date to a time on another."""
    try:
        first, last = (
            datetime.date(int(year), _MONTHS.index(month) + 1, int(day))
            for year, month, day in (match[1].split(), match[3].split())
        )
    except ValueError:
        return match[0]
    if first >= last:
        return f"{match[1]} {match[2]}-{match[4]}" if first == last else match[0]
    inner = first + datetime.timedelta(1), last - datetime.timedelta(1)
    whole = "-".join(f"{day.year} {_MONTHS[day.month - 1]} {day.day}" for day in inner)
    parts = {
        f"{match[1]} {match[2]}-24:00": match[2] != "24:00",
        f"{whole} 00:00-24:00": inner[0] <= inner[1],
        f"{match[3]} 00:00-{match[4]}": match[4].zfill(5) != "00:00",
    }
    return "; ".join(part for part, has_minutes in parts.items() if has_minutes)


def _date_range(match: re.Match[str]) -> str:
    """Where one end has a day or a year, the grammar wants a day at both."""
    year, month, day, last_year, last_month, last_day, only_day, is_open = match.groups("")
    if "easter" in match[0] or not (day or last_day or last_year or is_open):
        return re.sub(" ?- ?", "-", match[0])
    start = f"{year} {month} {int(day or 1):02}".strip()
    if last_year and not year:
        is_wrapped = _MONTHS.index(month) > _MONTHS.index(last_month)
        start = f"{int(last_year) - is_wrapped} {start}"
    if only_day:
        return f"{start}-{year} {month} {int(only_day):02}".replace("- ", "-")
    end = f"{last_year} {last_month} {int(last_day or 31):02}".strip()
    return f"{start}-{end}" if last_month else start + is_open


def _sun_window(match: re.Match[str]) -> str:
    ends = (re.sub("[() ]", "", end) for end in match.groups() if end)
    ends = (re.sub(r"\b(?=\d:)", "0", end) for end in ends)
    return "-".join(f"({end})" if re.search("[-+]", end) else end for end in ends)
