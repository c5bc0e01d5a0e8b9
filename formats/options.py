"""The options that the readers share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tdroute.errors import InputError

ColumnNames = Mapping[str, str] | Iterable[str] | None
"""Which column plays which role: `{"source": "A"}`, or `["source=A"]` as on the command line."""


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


def named_columns(columns: ColumnNames) -> dict[str, str]:
    """The user's name for each role."""
    if isinstance(columns, Mapping):
        return {str(role).strip().lower(): str(name) for role, name in columns.items()}
    named = {}
    for pair in [columns] if isinstance(columns, str) else columns or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"Name a column as ROLE=NAME, such as source=from_id, not as '{pair}'.")
        named[role.strip().lower()] = name
    return named
