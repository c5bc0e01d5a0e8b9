"""Stopping at a column that has no role, and would change the answer if it had one."""

from collections.abc import Collection, Iterable

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.tables import suspects
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.table import Table

_NOUNS = {"day": "days", "speed": "numbers"}


def filled(texts: Iterable[str]) -> set[str]:
    """Some cells as `suspects` takes them."""
    return {text.casefold() for text in texts} - set(MISSING)


def refuse_unread(
    table: Table, kinds: Collection[str], role: str, among: Iterable[int] | None = None
) -> None:
    """For a reader that lacks a role: stop at a spare column of one of these kinds of `suspects.kinds_of`."""
    for position in table.spare() if among is None else among:
        name, values = table.names[position], filled(table.examples(position))
        if values and suspects.kinds_of(name, values) & set(kinds):
            problem = f"{table.name} has {_NOUNS.get(role, 'times')} under {quoted(name)}"
            raise refusal(table, position, problem, f"To use them, pass --column {role}={name}")


def refusal(table: Table, position: int, problem: str, remedy: str) -> InputError:
    name = table.names[position] or position + 1
    return InputError(f"{problem}. {remedy}. If the column plays no part, pass --column ignore={name}.")
