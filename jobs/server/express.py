"""A short way for the commonest request: a route between two places, with no more than its line.

Reading a question and making its answer in Python takes three times as long as finding the route. Here that
is done once for each day and set of options, which leaves three calls of kernels. Whatever is unusual, or
fails, is left to the general way, whose answers are the same.
"""

import datetime
import re

import numpy as np

from tdroute import marks
from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.errors import InputError
from tdroute.jobs.server import stencils
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.lines import Pen
from tdroute.jobs.server.moments import now_on
from tdroute.jobs.server.questions import read_question
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.settings import Limits
from tdroute.query.places.one_pair import Pair

_NUMBER = r"(-?\d{1,3}(?:\.\d{1,20})?)"
_TIME = r"((?:\d{4}-\d\d-\d\dT)?(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d)?)"
_OPTIONS = r"[\w=&;]{0,200}"
_PLAIN = re.compile(
    rf"/route/v1/[\w-]{{1,40}}(?:@{_TIME})?/{_NUMBER},{_NUMBER};{_NUMBER},{_NUMBER}"
    rf"(?:\?({_OPTIONS}&|)depart={_TIME}(&{_OPTIONS})?|\?({_OPTIONS}))?",
    re.ASCII,
)
_WITHOUT_EFFECT = ("hints", "continue_straight")
_MOST_STENCILS = 256
_ROOM = 1 << 18

_WAYPOINT = '{{"location":[{LON:c},{LAT:c}],"name":"{NAME:c}","distance":{GAP:c},"hint":""}}'
_COSTS = '"weight":{DURATION:c},"duration":{DURATION:c},"distance":{DISTANCE:c}'
_ANSWER = (
    '{{"code":"Ok","routes":[{{"legs":[{{"steps":[],"summary":"",' + _COSTS + '}}],"weight_name":"duration",'
    + _COSTS + ',"depart":{DEPART:c},"arrive":{ARRIVE:c}{dates}{line}}}],"waypoints":['
    + _WAYPOINT + ",{NEXT_SPOT:c}" + _WAYPOINT + '],"data_version":"{version}"}}'
)  # fmt: skip
_DATES = ',"depart_at":"{0}{DEPART_CLOCK:c}{1}","arrive_at":"{0}{ARRIVE_CLOCK:c}{1}"'
_LINES = {
    "polyline": ',"geometry":"{POLYLINE:c}"',
    "polyline6": ',"geometry":"{POLYLINE6:c}"',
    "geojson": ',"geometry":{{"type":"LineString","coordinates":[{CORNERS:c}]}}',
}


class Express:
    """For one thread, and an edition without a layer."""

    def __init__(self, edition: Edition, limits: Limits) -> None:
        self.edition, self._limits, engine = edition, limits, edition.engine
        self._stencils: dict[tuple[str | None, ...], tuple[Array, float] | None] = {}
        self._pair, out, extras = Pair(engine, limits.snap), np.empty(_ROOM, np.uint8), engine.network.extras
        self._out = out.data
        kinds = {marks.ROAD_NAME: np.int32, marks.FIRST_NAME_BYTE: np.int64, marks.NAME_BYTES: np.uint8}
        name_of, first, text = (extras.get(name, np.empty(0, kind)) for name, kind in kinds.items())
        sheet = Pen(edition.roads.shapes, edition.roads.lengths).sheet
        desk = stencils.Desk(sheet, self._pair.spots, engine.summary, name_of, first, text, out)
        self._fill = bound(stencils.fill, share(desk), out, 0.0, 0.0)

    def answer(self, url: str) -> bytes | None:
        if len(url) > self._limits.url_bytes or not (match := _PLAIN.fullmatch(url.replace("%3A", ":"))):
            return None
        in_profile, lon, lat, next_lon, next_lat, before, time, after, undated = match.groups()
        if in_profile and time:
            return None
        if not (time := time or in_profile):
            if not (now := now_on(self.edition.engine.calendar)):
                return None
            time = now.isoformat()[:19]
        day, _, time = time.rpartition("T")
        if (key := (day, before, after, undated)) not in self._stencils:
            if len(self._stencils) >= _MOST_STENCILS:
                self._stencils.clear()
            self._stencils[key] = self._stencil(day, "".join(filter(None, key[1:])))
        if (stencil := self._stencils[key]) is None:
            return None
        pair, clock = self._pair, int(time[:2]) * 3600.0 + int(time[3:5]) * 60 + int(time[6:] or 0)
        is_located = pair.locate_by_boxes((float(lon), float(lat)), (float(next_lon), float(next_lat)))
        if not (is_located and pair.route(stencil[1] + clock) < np.inf):
            return None
        return self._out[: self._fill(*stencil, clock)].tobytes() or None

    def _stencil(self, day: str, query: str) -> tuple[Array, float] | None:
        """With the seconds at the day's start. None for other options, and for a day when the clocks change."""
        try:
            question = read_question(f"/route/v1/car@{day or '00:00'}/0,0;0,0", query, self._limits)
            options = dict(question.options)
            overview, form = options.pop("overview", "simplified"), options.pop("geometries", "polyline")
            has_hints = options.pop("generate_hints", True)
            if not has_hints or any(options[name] for name in options.keys() - _WITHOUT_EFFECT):
                return None
            midnight, dates, blanks = self.edition.setting(question)[1], "", vars(stencils)
            if start := midnight.local:
                if (
                    start.utcoffset() != (start + datetime.timedelta(1)).utcoffset()
                    or not 1970 < start.year < 9999
                ):
                    return None
                dates = _DATES.format(start.isoformat()[:11], start.isoformat()[19:], **blanks)
        except (Refusal, InputError, OverflowError):
            return None
        line = "" if overview == "false" else _LINES[form].format(**blanks)
        line = chr(stencils.SIMPLIFY) * (overview == "simplified") + line
        text = _ANSWER.format(dates=dates, line=line, version=self.edition.version, **blanks)
        return np.frombuffer(bytearray(text, "utf-8"), np.uint8), midnight.seconds
