"""What columns of status and impact say of each row: that its road is closed, that it is open, or that it is over."""

import enum
from collections.abc import Mapping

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
    word: verdicts
    for verdicts, words in {
        (Status.CLOSED, Status.OPEN, Status.UNKNOWN): "closed closure blocked impassable",
        (Status.OPEN, Status.CLOSED, Status.UNKNOWN): "open passable traversable",
        (Status.HOLDS, Status.OVER, Status.UNKNOWN): "active valid enabled current",
        (
            Status.OVER,
            Status.HOLDS,
            Status.HOLDS,
        ): "cleared resolved ended expired cancelled canceled deleted reopened inactive",
    }.items()
    for word in words.split()
}
"""What yes, no and a blank mean under a heading."""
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


def _meanings(table: Table, position: int, texts: list[str], has_values: bool) -> Mapping[str, Status] | None:
    """None if the column is no status."""
    name = table.names[position]
    words = set(words_of(name)) - {"is", "road"}
    role = next((role for role in ROLES if role in table and table.position(role) == position), None)
    keys = {text: "" if text.casefold() in MISSING else plain(text) for text in texts}
    flag = (
        _FLAGS["closed"] if role == "closed" else _FLAGS.get(next(iter(words))) if len(words) == 1 else None
    )
    known = _WORDS | {"": flag[2] if flag else Status.UNKNOWN}
    if flag:
        known |= {plain(word): flag[0] for word in YES} | {plain(word): flag[1] for word in NO}
    is_us_state = words == {"state"} and all(len(key) in (0, 2) for key in keys.values())
    must_be_known = bool(role or flag or (words & _STATUS_NAMES and not is_us_state))
    if not must_be_known:
        if suspects.is_aside(name) or (words or {"road"}) & _REMARKS:
            return None
        says = {
            known.get(key, Status.OPEN if key in _EVENTS else Status.HOLDS) for key in keys.values() if key
        }
        if has_values:
            matters = max(says, default=0) >= Status.CLOSED
            return {text: known.get(key, Status.HOLDS) for text, key in keys.items()} if matters else None
        if max(says, default=0) <= Status.UNKNOWN and not words & _DEGREE_NAMES:
            return None
    for text, key in keys.items():
        if key not in known:
            problem = (
                f"In {table.name}, {quoted(text)} under {quoted(name)} leaves open whether the road is closed"
            )
            raise unread.refusal(table, position, problem, "Write closed, open, active or cleared")
    return {text: known[key] for text, key in keys.items()}
