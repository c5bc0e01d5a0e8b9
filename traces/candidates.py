"""The points on roads at which a ping may have been."""

import math

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import DEGREE
from tdroute.road_index import AGAINST, FIRST
from tdroute.road_search import Place, end_of_road, next_roads, square, start_walk, to_edge
from tdroute.traces.model import Model, metres_for, off_road_cost
from tdroute.traces.streets import heading_of, nearest_on, place_at
from tdroute.traces.work import MOST_CANDIDATES, Work


@routine
def find_candidates(work: Work, model: Model, sighting: Record) -> None:
    """One on each open edge that explains the sighting better than calling it an outlier does."""
    streets, area, place = work.streets, work.streets.area, place_at(sighting.lon, sighting.lat)
    roads, reach = area.roads, metres_for(model, model.outlier, sighting.noise)
    work.candidate_count, size = 0, start_walk(area, work.waiting)
    while size:
        first, beyond, size = next_roads(area, work.waiting, size, place, square(reach / DEGREE))
        for road in range(first, beyond):
            if not roads.road_flags[road] & FIRST:
                continue
            edge = roads.road_edges[road]
            metres, step = to_edge(area.shapes, edge, place, square(reach / DEGREE))
            if step < 0:
                continue
            along, heading = nearest_on(streets, edge, step, place), np.nan
            if not math.isnan(sighting.heading):
                heading = math.cos(math.radians(heading_of(area.shapes, edge, step) - sighting.heading))
            cost, end = off_road_cost(model, metres, sighting.noise), end_of_road(roads, road)
            for entry in range(road, end):
                edge, is_against = roads.road_edges[entry], roads.road_flags[entry] & AGAINST
                if streets.edges[edge].rate == np.inf:
                    continue
                candidate = work.candidates[_free_candidate(work)]
                candidate.edge, candidate.distance = edge, metres
                candidate.along = max(streets.edges[edge].metres - along, 0.0) if is_against else along
                candidate.own_cost = cost + _askew_cost(model, -heading if is_against else heading)
            if work.candidate_count == MOST_CANDIDATES:
                reach = min(reach, work.candidates[_farthest(work)].distance)


@inline
def _askew_cost(model: Model, cosine: float) -> float:
    return 0.0 if math.isnan(cosine) else model.askew * math.sqrt(max(1 - cosine, 0.0))


@inline
def _free_candidate(work: Work) -> int:
    if work.candidate_count == MOST_CANDIDATES:
        return _farthest(work)
    work.candidate_count += 1
    return work.candidate_count - 1


@routine
def _farthest(work: Work) -> int:
    farthest = 0
    for i in range(work.candidate_count):
        farthest = i if work.candidates[i].distance > work.candidates[farthest].distance else farthest
    return farthest


@routine
def to_nearest_road(work: Work, place: Place, within: float) -> float:
    """The metres, but at most `within`."""
    area, size = work.streets.area, start_walk(work.streets.area, work.waiting)
    while size:
        first, beyond, size = next_roads(area, work.waiting, size, place, square(within / DEGREE))
        for road in range(first, beyond):
            if area.roads.road_flags[road] & FIRST:
                edge = area.roads.road_edges[road]
                within = min(within, to_edge(area.shapes, edge, place, square(within / DEGREE))[0])
    return within


@kernel
def measure_distances(work: Work, lon: Array, lat: Array, metres: Array) -> None:
    for i in range(len(metres)):
        metres[i] = to_nearest_road(work, place_at(lon[i], lat[i]), metres[i])
