"""Finding the edges that lie along a table's lines, and the likely reason where none does."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array, offsets
from tdroute.corners import DEGREE
from tdroute.errors import InputError
from tdroute.formats.pings.fit import check_places
from tdroute.formats.report import Match, Miss, counted
from tdroute.formats.tables.table import mask
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.line_tables import TrafficTable
from tdroute.formats.traffic.matching import Matcher, Tally, settle
from tdroute.formats.traffic.twins import BACKWARD, BOTH
from tdroute.shapes import edge_shapes
from tdroute.traces.lines import LineMatcher, Lines

_ENOUGH_SHARE, _ENOUGH_METRES = 0.5, 300.0
"""A line counts if either of these lies along roads. The second is for a long one that leaves the map."""
_WHOLE = 0.9
_OFF_THE_MAP, _SAME_ROAD = 200.0, 100.0
_SAMPLE = 4000


def ids_fit_lines(table: TrafficTable, roles: list[str], matcher: Matcher, if_off_the_map: bool) -> bool:
    """Whether a table's ids are the network's. A vendor's numbers may be ours too, but for other roads."""
    import shapely

    rows = table.first_rows()
    try:
        lines = table.lines_in(rows)
    except InputError:  # Without their coordinate system, they can tell nothing against the ids.
        return True
    cover = matcher.cover({role: rows.glance(role) for role in roles})
    cover = cover.take(~shapely.is_missing(lines[cover.key]))
    if len(cover.key) == 0:
        return if_off_the_map and not (_distances(matcher.lines, _parts_of(lines)[0]) < _OFF_THE_MAP).any()
    corners, owner = edge_shapes(matcher.network, cover.edge)
    roads = shapely.linestrings(np.nan_to_num(corners), indices=owner)
    fitting = cover.key[shapely.dwithin(roads, lines[cover.key], _SAME_ROAD / DEGREE)]
    return 2 * len(np.unique(fitting)) > len(np.unique(cover.key))


def cover_of_lines(
    shapes: Array, directions: pa.Array | None, tally: Tally, matcher: Matcher, match: Match
) -> Cover:
    """Each key has a Shapely line or None, and holds the way that it is drawn unless its direction says otherwise."""
    (lines, owner), count = _parts_of(shapes), len(shapes)
    length = np.bincount(owner, lines.metres(), count)
    backward, both = (
        np.zeros(count, np.bool_) if directions is None else mask(pc.equal(directions, word))
        for word in (BACKWARD, BOTH)
    )

    def cover_along(drawn: Lines, is_wanted: Array) -> tuple[Cover, Array]:
        """And the metres of each key's line that it accounts for."""
        parts = np.flatnonzero(is_wanted[owner])
        overlaps, metres = matcher.lines.overlaps(drawn.take(parts))
        metres, key = np.bincount(owner[parts], metres, count), owner[parts][overlaps.line]
        is_enough = metres >= np.minimum(_ENOUGH_SHARE * length, _ENOUGH_METRES)
        metres *= is_enough & (np.bincount(key, minlength=count) > 0)
        covered = np.fmax(overlaps.share * matcher.lines.metres[overlaps.edge], 1e-3)
        # A travel time is for the whole line, even if some of that is off the map.
        whole = np.where(metres >= _WHOLE * length, np.bincount(key, covered, count), length)
        return Cover(key, overlaps.edge, overlaps.share, covered / whole[key]).take(metres[key] > 0), metres

    along, against = cover_along(lines, ~backward), cover_along(lines.reversed(), backward | both)
    cover, metres = (
        Cover(*map(np.concatenate, zip(along[0], against[0], strict=True))),
        np.fmax(along[1], against[1]),
    )
    if metres.sum() < _WHOLE * length.sum():
        some = lines.corners[:: len(lines.corners) // _SAMPLE + 1]
        check_places(
            some[:, 0], some[:, 1], matcher.lines, f"The lines in {match.source}", may_lie_elsewhere=True
        )

    left = (metres == 0) & (tally.rows() > 0)
    turned = cover_along(lines, left & backward)[1] + cover_along(lines.reversed(), left & ~backward)[1]
    is_near = np.bincount(owner, _distances(matcher.lines, lines) < _OFF_THE_MAP, count) > 0
    for reason, holds in (
        ("the shape is not a line", length == 0),
        ("the road runs only against the line", turned > 0),
        ("the line is off the map", ~is_near),
        ("no road runs along the line", left),
    ):
        keys, left = np.flatnonzero(left & holds), left & ~holds
        if len(keys):
            examples = [tally.place(key) for key in keys[:3]]
            if matcher.must_exist:
                raise InputError(
                    f"{match.source}, {examples[0]} is not in the index: {reason}. Nothing was changed. Without "
                    "--strict, such rows are skipped."
                )
            match.misses.append(Miss(reason, int(tally.rows()[keys].sum()), examples, not length[keys].any()))
    match.notes += _notes_on(cover, metres, length, matcher.lines, directions is None)
    return settle(matcher.network, cover, tally, match, tally.place)


def _parts_of(shapes: Array) -> tuple[Lines, Array]:
    """Each unbroken line, and the position of its shape."""
    import shapely

    is_several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    shapes = shapes.copy()
    shapes[is_several] = shapely.line_merge(shapes[is_several], directed=True)
    parts, owner = shapely.get_parts(shapes, return_index=True)
    counts = shapely.get_num_coordinates(parts)
    return Lines(shapely.get_coordinates(parts[counts > 1]), offsets(counts[counts > 1])), owner[counts > 1]


def _distances(matcher: LineMatcher, lines: Lines) -> Array:
    """From the nearest corner of each line to a road, as far as that matters."""
    return np.minimum.reduceat(
        matcher.distances(lines.corners[:, 0], lines.corners[:, 1], _OFF_THE_MAP), lines.first[:-1]
    )


def _notes_on(
    cover: Cover, metres: Array, length: Array, matcher: LineMatcher, is_as_drawn: bool
) -> list[str]:
    if len(cover.key) == 0:
        return []
    notes = [
        f"Roads are found by their lines: {np.count_nonzero(metres):,} of {counted(np.count_nonzero(length), 'line')}, "
        f"with {metres.sum() / length.sum():.1%} of their length."
    ]
    if partly := np.count_nonzero((metres > 0) & (metres < _WHOLE * length)):
        notes.append(f"Only partly along roads: {counted(partly, 'line')}.")
    opposite = matcher.streets.edges["opposite"][cover.edge]
    if is_as_drawn and (opposite >= 0).any() and np.isin(opposite[opposite >= 0], cover.edge).mean() < 0.5:
        notes.append(
            "A line holds only the way that it is drawn. For both ways, add a column direction with 'both'."
        )
    return notes
