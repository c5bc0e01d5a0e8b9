"""What columns of status and impact say of each row: that its road is closed, that it is open, or that it is over."""

import enum
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.tables import suspects, unread
from tdroute.formats.tables.columns import name_set, plain, words_of
from tdroute.formats.tables.numerals import MISSING, NO, YES
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.typed import is_flat

ROLES = {"closed": "closed isclosed roadclosed roadclosure isroadclosed fullclosure", "status": ""}


class Status(enum.IntEnum):
    """Of two columns' verdicts on a row, the greater holds."""

    HOLDS = 0
    """The row is in force, and means what it would without the column."""
    UNKNOWN = 1
    OPEN = 2
    CLOSED = 3
    OVER = 4


class _Flag(NamedTuple):
    """What the cells of a column of yes and no mean."""

    yes: Status
    no: Status
    blank: Status = Status.UNKNOWN


_WORDS = {
    word: status
    for status, words in {
        Status.HOLDS: "active current ongoing inprogress confirmed verified planned scheduled pending new updated "
        "valid live",
        Status.UNKNOWN: "unknown nodata unavailable",
        Status.OPEN: "open roadopen passable alllanesopen somelanesclosed laneclosed lanesclosed laneclosure "
        "laneclosures laneblocked onelaneclosed leftlaneclosed rightlaneclosed shoulderclosed shoulderclosure "
        "alternatingoneway somelanesclosedmergeleft somelanesclosedmergeright somelanesclosedsplit "
        "alllanesopenshiftleft alllanesopenshiftright flagging temporarytrafficsignal singlelanealternating "
        "partial partialclosure partiallyclosed partlyclosed restricted narrowed noimpact noclosure notclosed "
        "ok normal free freeflow flowing slow congested congestion jam queue queuing delay delays",
        Status.CLOSED: "closed closure roadclosed roadclosure fullclosure fullyclosed totalclosure alllanesclosed "
        "alllanesblocked blocked roadblocked impassable",
        Status.OVER: "cleared resolved ended expired finished completed cancelled canceled inactive archived "
        "reopened lifted deleted removed postponed withdrawn invalid",
    }.items()
    for word in words.split()
}
_FLAGS = {
    **dict.fromkeys(name_set("closed closure blocked impassable"), _Flag(Status.CLOSED, Status.OPEN)),
    **dict.fromkeys(name_set("open passable traversable"), _Flag(Status.OPEN, Status.CLOSED)),
    **dict.fromkeys(name_set("active valid enabled current"), _Flag(Status.HOLDS, Status.OVER)),
    **dict.fromkeys(
        name_set("cleared resolved ended expired cancelled canceled deleted reopened inactive"),
        _Flag(Status.OVER, Status.HOLDS, blank=Status.HOLDS),
    ),
}
"""By their headings."""
_STATUS_NAMES = name_set("status state impact closure")
_DEGREE_NAMES = name_set(
    "severity criticality magnitude level condition effect restriction congestion traffic flow los closed blocked "
    "lane lanes"
)
"""Beside a speed, these only say it again."""
_EVENTS = name_set("accident crash collision hazard breakdown incident")
"""As the type of a row, these leave open whether its road is closed."""
_MOST_WORDS = 1000
"""Of a column with more different texts, which holds names or numbers, only so many are looked at."""
_REMARKS = name_set("reason cause name title street road message")


def statuses_of(rows: Batch, has_values: bool) -> Array:
    """Each row's status. A word that we do not know stops the read, if it could matter."""
    table, verdicts = rows.table, {}
    claimed = {table.position(role) for role in (*ROLES, "class") if role in table}
    for position in sorted({*table.spare(), *claimed}):
        if not is_flat(rows.columns[position]):
            continue
        cells = rows.glance(position).dictionary_encode()
        texts = cells.dictionary[: _MOST_WORDS + 1].to_pylist()
        if (meanings := _meanings(table, position, texts, has_values)) is not None:
            table.read[position] = None
            known = [meanings.get(text, Status.HOLDS) for text in cells.dictionary.to_pylist()]
            verdicts[position] = np.array(known, np.int8)[cells.indices.to_numpy()]
    statuses = np.max([np.zeros(len(rows), np.int8), *verdicts.values()], axis=0)
    for position, verdict in verdicts.items():
        if (clash := (verdict == Status.OPEN) & (statuses == Status.CLOSED)).any() and not has_values:
            name, row = table.names[position], int(np.argmax(clash))
            raise InputError(
                f"{table.where(rows.lines[row])}: {quoted(name)} says that the road is open, and another column "
                f"that it is closed. Pass --column ignore=NAME for the one that is not about the road."
            )
    return statuses


def is_remark(name: str) -> bool:
    """Whether a heading is that of words for people, which name no road."""
    return bool(set(words_of(name)) & _REMARKS - {"name", "street", "road"}) or plain(name) == "event"


def _meanings(table: Table, position: int, texts: list[str], has_values: bool) -> Mapping[str, Status] | None:
    """What each of a column's texts says. None if the column is no status."""
    name = table.names[position]
    words = set(words_of(name)) - {"is", "road"}
    role = next((role for role in ROLES if role in table and table.position(role) == position), None)
    flag = _FLAGS.get("closed" if role == "closed" else " ".join(words))
    keys = {text: "" if text.casefold() in MISSING else plain(text) for text in texts}
    is_us_state = words == {"state"} and all(len(key) in (0, 2) for key in keys.values())
    is_headed_so = role or flag or (words & _STATUS_NAMES and not is_us_state)
    if not (is_headed_so or _reads_as_status(name, words, set(keys.values()), has_values)):
        return None
    known = _WORDS | {"": flag.blank if flag else Status.UNKNOWN}
    if flag:
        known |= dict.fromkeys(map(plain, YES), flag.yes) | dict.fromkeys(map(plain, NO), flag.no)
    unknown = [text for text, key in keys.items() if key not in known]
    if unknown and (is_headed_so or not has_values):
        problem = f"In {table.name}, {quoted(unknown[0])} under {quoted(name)} leaves open whether the road is closed"
        raise unread.refusal(table, position, problem, "Write closed, open, active or cleared")
    return {text: known[key] for text, key in keys.items() if key in known}


def _reads_as_status(name: str, words: set[str], keys: set[str], has_values: bool) -> bool:
    """For a column whose heading does not say so. Beside speeds, only a closure or an end would matter."""
    if not words or words & _REMARKS or suspects.is_aside(name):
        return False
    most = max((_WORDS.get(key, Status.HOLDS) for key in keys), default=Status.HOLDS)
    if has_values:
        return most >= Status.CLOSED
    return most >= Status.OPEN or bool(keys & _EVENTS or words & _DEGREE_NAMES)
