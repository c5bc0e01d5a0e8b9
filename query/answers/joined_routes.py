"""Putting the routes that several engines found back into the order of their trips."""

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.query.answers.routes import Routes
from tdroute.query.routing.paths import Paths


def joined_routes(parts: list[tuple[Routes, Array, float]]) -> Routes:
    """Each part has the positions of its trips, and seconds to add to its times."""
    routes, rows, shifts = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(rows))

    def in_order(arrays: list[Array]) -> Array:
        return np.concatenate(arrays)[order]

    def ragged(arrays: list[Array], firsts: list[Array]) -> Array:
        counts = np.concatenate([np.diff(each) for each in firsts])
        return np.concatenate(arrays)[spans(offsets(counts)[order], counts[order])]

    paths = Paths(
        in_order([each._paths.found for each in routes]),
        ragged([each._paths.edges for each in routes], [each.edge_offsets for each in routes]),
        ragged(
            [each.times + shift for each, shift in zip(routes, shifts, strict=True)],
            [each.offsets for each in routes],
        ),
    )
    departs = in_order([each.departs + shift for each, shift in zip(routes, shifts, strict=True)])
    sources, targets = (in_order([each._ends[side] for each in routes]) for side in (0, 1))
    return Routes(routes[0]._network, paths, departs, (sources, targets))
