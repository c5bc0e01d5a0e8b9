"""Tables of slow-downs by road class."""

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras
from tdroute.formats.options import Options
from tdroute.formats.report import Match, Miss
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import plain
from tdroute.formats.tables.labels import join
from tdroute.formats.tables.suspects import is_aside
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import gathering
from tdroute.formats.traffic.layers import Cover, Layer
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, Tally, settle
from tdroute.ids import unpack_ids
from tdroute.network import Network

ANY_CLASS = ("", "*", "all", "any", "default", "other")


def read_factors(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    """A layer for all roads, and over it one for the classes that the table names."""
    match, timing = Match("factors", table.name), Timing(table, options)
    of_speed = factor_role(table) == "speed_factor"
    if not (timing.headings or of_speed):
        table.require("factor")
    refuse_unread_class(table, timing.unused_columns())
    positions = list(timing.headings) or [table.position("speed_factor" if of_speed else "factor")]

    def factors(batch: Batch, position: int) -> Array:
        return factors_in(batch, position, of_speed, "Close roads with --closures")

    roles = ["class"] * ("class" in table)
    audit = Audit(table, timing, harmless=("value",))
    gathered = gathering.gather(
        table, timing, roles, lambda batch: gathering.matrix_of(batch, positions, factors), audit, "factors"
    )
    audit.close(match, "factor")
    gathered = gathering.in_bins(gathered, table, timing, options, match.notes)
    values = gathered.readings.of(np.arange(len(gathered.tally.rows())))[1]
    if timing.headings or is_vague(table):
        refuse_if_of_speeds(table, values)
    names = [extras.class_name(text) for text in gathered.keys["class"].to_pylist()]
    cover = cover_of_classes(names, matcher.network, gathered.tally, match)
    general = np.isin(names, ANY_CLASS)[cover.key]
    return [
        Layer(match, "factors", cover.take(rows), gathered.readings, gathered.slots)
        for rows in (general, ~general)
    ]


def factor_role(table: Table) -> str | None:
    """Whether its factors multiply times or speeds, if it has a column of them."""
    if "speed_factor" in table and ("factor" not in table or table.is_named("speed_factor")):
        return "speed_factor"
    return "factor" if "factor" in table else None


def factors_in(batch: Batch, position: int, of_speed: bool, how_to_close: str) -> Array:
    """Of travel times."""
    values = batch.amounts(position)
    batch.refuse((values < 1e-3) | (values > 1e3), position, f"is not a factor. {how_to_close}")
    with np.errstate(divide="ignore"):
        return 1 / values if of_speed else values


def refuse_unread_class(table: Table, unread: list[int]) -> None:
    """A class under a name that we do not know must not make the factors hold for all roads."""
    telling = [
        name
        for name in map(table.name_of, unread)
        if plain(name) not in ("", "period") and not is_aside(name)
    ]
    if "class" not in table and (telling or any(role in table for role in KEY_ROLES)):
        raise table.lacks("class")


def is_vague(table: Table) -> bool:
    """Whether the heading of its factors leaves open what they multiply."""
    is_guessed = factor_role(table) == "factor" and not table.is_named("factor")
    return is_guessed and plain(table.name_of("factor")) in ("factor", "multiplier")


def refuse_if_of_speeds(table: Table, factors: Array) -> None:
    if not (factors > 1).any() and (factors < 1).any():
        raise InputError(
            f"No factor in {table.name} is over 1, so they may multiply speeds, and not times. Give them in one "
            "column, headed speed_factor or time_factor."
        )


def cover_of_classes(
    names: list[str], network: Network, tally: Tally, match: Match, is_open: Array | None = None
) -> Cover:
    """The edges of each class, as far as they are open. By default, that is for the traffic to say."""
    known = [str(name) for name in unpack_ids(network.extras.get(extras.CLASS_NAMES, np.empty(0, np.int64)))]
    of_edge = network.extras.get(extras.ROAD_CLASS, np.zeros(len(network.tail), np.int32))
    # A slip road goes with its class, unless it has rows of its own.
    listed = set(names)
    goes_as = [name if name in listed else name.removesuffix("_link") for name in known] or [""]
    pairs = [
        (key, number)
        for key, name in enumerate(names)
        for number, other in enumerate(goes_as)
        if name == other or name in ANY_CLASS
    ]
    keys, classes = np.array(pairs, np.int64).reshape(-1, 2).T
    row, edge = join(classes, of_edge)
    if is_open is None:
        is_open = np.isfinite(extras.free_flow(network)) & network.traffic.is_open()
    cover = Cover(keys[row], edge, np.ones(len(edge)), np.ones(len(edge))).take(is_open[edge])
    if len(lost := np.setdiff1d(np.arange(len(names)), cover.key)):
        have = f"only {', '.join(sorted(filter(None, known))[:20])}" if known else "none: use * for all roads"
        examples = [f"{tally.place(key)}: {quoted(names[key])}" for key in lost[:3]]
        match.misses.append(
            Miss(f"the network has no such class, but {have}", int(tally.rows()[lost].sum()), examples)
        )
    return settle(network, cover, tally, match, lambda key: quoted(names[key]))
