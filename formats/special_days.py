"""Reading which dates have another weekday's traffic: from a table, or a country's public holidays."""

import datetime
import os
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from tdroute.clock import WEEK, WEEKDAYS
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.table import Table
from tdroute.network import Network
from tdroute.times.clocks import weekday_in
from tdroute.times.dates import TimeReader
from tdroute.times.special_days import SPECIAL_DAY, SPECIAL_DAYS

_ROLES = {"date": "date | day", "runs_as": "runsas runas runslike treatas trafficof"}
_CODE = re.compile(r"([A-Za-z]{2,3})(?:-(\w{1,3}))?", re.ASCII)
NO_EFFECT = "The traffic does not differ between weekdays, so special days change no answer."
_YEARS = range(2000, 2100)
_DAY_0 = datetime.date(1970, 1, 1)

Weekdays = dict[datetime.date, int]


def with_special_days(network: Network, sources: Any, options: Options, report: Report) -> Network:
    """From one source or a list of them, of which a later one wins."""
    days: Weekdays = {}
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        code = _CODE.fullmatch(source) if isinstance(source, str) and not os.path.isfile(source) else None
        days |= _holidays(code[1].upper(), code[2] and code[2].upper()) if code else _listed(source, options)
    report.counts["special_days"] = len(days)
    report.notes.append(
        f"Special days: {counted(len(days), 'date')}"
        + f", from {min(days, default='')} to {max(days, default='')}" * bool(days)
        + "."
    )
    rows = sorted(((date - _DAY_0).days, weekday) for date, weekday in days.items())
    return replace(network, extras={**network.extras, SPECIAL_DAYS: np.array(rows, SPECIAL_DAY)})


def check_period(network: Network, report: Report) -> None:
    if SPECIAL_DAYS in network.extras and network.traffic.period != WEEK:
        report.notes.append(NO_EFFECT)


def _holidays(country: str, region: str | None) -> Weekdays:
    """Each runs as the last day of that country's weekend."""
    import holidays

    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # Some calendars do not reach to the last of the years.
            found = holidays.country_holidays(country, subdiv=region, years=_YEARS)
    except NotImplementedError:
        code = quoted("-".join(filter(None, (country, region))))
        regions = ", ".join(holidays.list_supported_countries().get(country, ()))
        known = f" The regions of {country} are {regions}." if regions else ""
        raise InputError(
            f"The special days {code} are neither a file, nor the code of a country or a region such as US or "
            f"DE-BW.{known}"
        ) from None
    return dict.fromkeys(found, max(found.weekend))


def _listed(source: Any, options: Options) -> Weekdays:
    table = Table(source, _ROLES, options.columns, "the table of special days")
    table.require("date", "runs_as")
    rows, reader, days = table.whole(), TimeReader(), Weekdays()
    dates, names = (rows.text(role).to_pylist() for role in _ROLES)
    reader.learn(dates)
    for row, (text, name) in enumerate(zip(dates, names, strict=True)):
        try:
            moment = reader.instant(text) if text else None
        except InputError as error:
            raise InputError(f"{table.where(rows.lines[row])}: {error}") from None
        if moment is None or moment.time() != datetime.time():
            raise rows.fault(row, "date", "is not a date such as 2026-12-25")
        if (weekday := weekday_in(name.casefold())) is None:
            raise rows.fault(row, "runs_as", "is not the name of a weekday")
        if (earlier := days.setdefault(moment.date(), weekday)) != weekday:
            raise rows.fault(row, "date", f"runs as {WEEKDAYS[earlier].title()} in an earlier row")
    return days
