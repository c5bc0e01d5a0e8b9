"""`tdroute info`."""

import itertools
import json
from typing import TYPE_CHECKING, Any

import click

from tdroute.clock import DAY, WEEK
from tdroute.jobs.running.phrases import printable, size_in_words

if TYPE_CHECKING:
    from tdroute.storage.store import Store


@click.command("info")
@click.argument("index")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--shortcuts", is_flag=True, help="List the selected pairs, with weight and utility, as CSV.")
def info_command(index: str, as_json: bool, shortcuts: bool) -> None:
    """Show what an index holds and how it was built."""
    from tdroute.query.facts import facts_of
    from tdroute.storage.reader import open_store
    from tdroute.storage.upgrade import up_to_date

    if as_json and shortcuts:
        raise click.UsageError("--shortcuts prints CSV, so it cannot go with --json.")
    store = up_to_date(open_store(index))
    if shortcuts:
        _list_shortcuts(store)
    elif as_json:
        click.echo(json.dumps(facts_of(store), indent=2))
    else:
        for label, text in _described(facts_of(store)).items():
            click.echo(f"{label:<11}{printable(text)}")


def _described(facts: dict[str, Any]) -> dict[str, str]:
    period, budget, gap = facts["period"], facts["budget"], facts["selection_gap"]
    repeats = {None: "does not repeat", DAY: "repeats each day", WEEK: "repeats each week"}
    zone = f", in {facts['timezone']}" if facts["timezone"] else ""
    lines = {
        "Store": f"{facts['store']}, format version {facts['format_version']}, {size_in_words(facts['bytes'])}",
        "Bytes": ", ".join(f"{part} {size_in_words(size)}" for part, size in facts["parts"].items() if size),
        "Size": _size_in_words(facts),
        "Build": facts["build_id"],
        "Network": f"{facts['nodes']:,} nodes, {facts['edges']:,} edges",
        "Traffic": (repeats.get(period) or f"repeats every {period:g} s") + zone,
        **_dates_in_words(facts),
        "Answers": f"within {100 * facts['tolerance']:g}%" if facts["tolerance"] else "exact",
        "Tree": f"treewidth {facts['treewidth']:,}, height {facts['height']:,}, {facts['order']} order",
        "Bags": f"{facts['bag_points']:,} points of {facts['point_bytes']} bytes",
        "Budget": "all" if budget == "all" else f"{budget:,} points",
        "Shortcuts": f"{facts['shortcut_pairs']:,} pairs, {facts['shortcut_points']:,} points",
    }
    if budget not in (0, "all"):
        lines["Selection"] = (
            f"{facts['select']}, {facts['utility']} utility of {facts['shortcut_utility']:.6g}, "
            f"proven gap {100 * gap:.2g}%"
        )
    return lines


def _dates_in_words(facts: dict[str, Any]) -> dict[str, str]:
    week, days = facts["rules_week"], facts["special_days"]
    lines = {
        "Rules": week and f"by date; without one, those of the week from Monday {week}",
        "Days": days and f"{days:,} special, with another weekday's traffic",
    }
    return {label: text for label, text in lines.items() if text}


def _size_in_words(facts: dict[str, Any]) -> str:
    size, kinds = (
        facts["size"],
        {"full": "every arc has its points", "lean": "arcs without points are driven"},
    )
    cap = (
        "the builder's choice"
        if size is None
        else size
        if size == "smallest"
        else f"up to {size_in_words(size)}"
    )
    return f"{cap}; {facts['kind']}: {kinds[facts['kind']]}"


def _list_shortcuts(store: "Store") -> None:
    from tdroute.formats.output.results import table_writer
    from tdroute.query.facts import SHORTCUT_COLUMNS, shortcut_rows

    rows = shortcut_rows(store)
    with table_writer(None, SHORTCUT_COLUMNS) as write:
        while batch := list(itertools.islice(rows, 50_000)):
            write(list(zip(*batch, strict=True)))
