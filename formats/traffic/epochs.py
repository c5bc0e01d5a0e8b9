"""A column of times whose plain numbers count the bins of a day or a week."""

from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.options import Options
from tdroute.formats.tables import numbered_bins
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.table import Table
from tdroute.formats.traffic import bins
from tdroute.times.clocks import Slot
from tdroute.times.durations import format_duration


def counted_slots(slots: list[Slot], table: Table, options: Options, notes: list[str]) -> list[Slot] | None:
    """The slots of a column such as `epoch`, whose plain numbers count bins; None if they may mean otherwise."""
    name = table.name_of("time")
    numbers = sorted({int(slot.start) for slot in slots})
    if plain(name) not in numbered_bins.COUNTERS or any(
        slot.end is not None or slot.start % 1 for slot in slots
    ):
        return None
    is_epoch = plain(name) == "epoch"
    if is_epoch and options.bin_width is not None:
        width = bins.parse_width(options.bin_width)
        first = int(numbers[0] > 0 and numbers[-1] * width == DAY)
        notes.append(f"Epoch {first} is read as the {format_duration(width)} from 00:00.")
        return [slot._replace(start=(slot.start - first) * width) for slot in slots]
    if series := numbered_bins.series(numbers, table.name, options, notes):
        by_number = dict(zip(numbers, series, strict=True))
        found = [by_number[int(slot.start)] for slot in slots]
        return [new._replace(days=new.days or old.days) for old, new in zip(slots, found, strict=True)]
    if is_epoch:
        raise InputError(
            f"The column {quoted(name)} in {table.name} numbers bins, but does not show how long they are. Pass "
            "--bin-width, such as 5min or 15min."
        )
    return None
