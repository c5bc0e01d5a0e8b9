"""The options that the readers share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tdroute.errors import InputError

ColumnNames = Mapping[str, Any] | Iterable[str] | None
"""Which column plays which role: `{"source": "A"}`, or `["source=A"]` as on the command line.

The role `ignore` may be repeated, or have a list.
"""


@dataclass(frozen=True)
class Options:
    period: float | None = None
    """Seconds, 0 for none, or None to leave it to the input."""
    columns: Mapping[str, str] = field(default_factory=dict)
    length_unit: str | None = None
    speed_unit: str | None = None
    bin_width: str | float | None = None
    crs: str | None = None
    timezone: str | None = None
    patterns: Any = None
    """A table of day or week patterns, which tables of speeds refer to by id."""
    vehicle: str | None = None
    """For maps: car, van or truck. Its height and width are metres, and its weight is tonnes."""
    height: float | None = None
    width: float | None = None
    weight: float | None = None
    turn_costs: bool = False
    places: Any = None
    """The `Places` of the nodes, from which a table of edges takes the lengths that it lacks."""
    updating: bool = False
    """Whether the traffic is for an index that exists."""
    first_day: str | None = None
    """The day with the lowest number, where days are numbered: `mon`, `sun`, or such as `sun=1`."""


class NamedColumns(dict[str, str]):
    """The user's name for each role, shared by all the tables of one command."""

    def __init__(self) -> None:
        super().__init__()
        self.ignored: list[str] = []
        self.found: set[tuple[str, str]] = set()
        """The roles and names that some table has taken up."""

    def refuse_unused(self) -> None:
        """A misspelt name must not let another column take its place."""
        for role, name in [*self.items(), *(("ignore", name) for name in self.ignored)]:
            if (role, name) not in self.found:
                raise InputError(
                    f"--column {role}={name} fits no table: none has a column '{name}'"
                    + ("." if role == "ignore" else f" and a use for a '{role}'.")
                )


def named_columns(columns: ColumnNames) -> NamedColumns:
    if isinstance(columns, NamedColumns):
        return columns
    pairs: list[tuple[Any, Any]] = list(columns.items()) if isinstance(columns, Mapping) else []
    for pair in () if pairs else [columns] if isinstance(columns, str) else columns or ():
        role, equals, name = str(pair).partition("=")
        if not equals:
            raise InputError(f"Name a column as ROLE=NAME, such as source=from_id, not as '{pair}'.")
        pairs.append((role, name))
    named = NamedColumns()
    for role, name in pairs:
        if (role := str(role).strip().lower()) == "ignore":
            named.ignored += map(str, name if isinstance(name, list | tuple | set) else [name])
        else:
            named[role] = str(name)
    return named
