"""The options that the readers share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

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
