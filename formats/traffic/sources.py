"""Turning the user's `speeds`, `factors` and `closures` into layers, whatever their formats."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.moments import Slot, parse_slot
from tdroute.formats.traffic import osrm
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.traffic_tables import open_traffic, read_closures, read_factors, read_speeds


def listed(sources: Any) -> list[Any]:
    """An option that takes one source or several, as a list."""
    if sources is None:
        return []
    if isinstance(sources, Mapping) and sources and all(map(files.is_path, sources.values())):
        return [f"{time}={path}" for time, path in sources.items()]
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def read_layers(
    matcher: Matcher, options: Options, report: Report, speeds: Any, factors: Any, closures: Any
) -> list[Layer]:
    """The layers from the bottom up: factors, speeds, closures."""
    layers = []
    for source in listed(factors):
        layers += read_factors(open_traffic(source, options), matcher, options)
    layers += _read_all_speeds(listed(speeds), matcher, options)
    for source in listed(closures):
        layers += read_closures(open_traffic(source, options), matcher, options)
    report.matches += {id(layer.match): layer.match for layer in layers}.values()
    return layers


def _read_all_speeds(sources: list[Any], matcher: Matcher, options: Options) -> list[Layer]:
    """Files of segment speeds form one layer together, at the place of the first."""
    layers: list[Layer] = []
    timed: list[tuple[Slot, object]] = []
    untimed: list[Path] = []
    place = 0
    for slot, source in _each_file(sources):
        if not (timed or untimed):
            place = len(layers)
        if slot is not None:
            timed.append((slot, source))
        elif files.is_path(source) and (kind := recognise(files.existing(source))) != "table":
            layers += _read_simulation(kind, files.existing(source), matcher)
        elif osrm.is_segment_file(table := open_traffic(source, options)):
            untimed.append(files.rereadable(files.existing(source)))
        elif "time_day" in table or "time_set" in table:
            from tdroute.formats.networks.gmns_times import read_link_times

            layers += read_link_times(table, matcher, options)
        else:
            layers += read_speeds(table, matcher, options)
    if timed or untimed:
        timed[:0] = zip(osrm.slots_from_names(untimed), untimed, strict=True)
        layers[place:place] = osrm.read_segment_speeds(timed, matcher, options)
    return layers


def is_timed(source: Any) -> bool:
    """Whether a source is `TIME=FILE`."""
    return (
        isinstance(source, str)
        and "=" in source
        and not os.path.exists(source)
        and "/" not in source.partition("=")[0]
    )


def _each_file(sources: list[Any]) -> Iterator[tuple[Slot | None, Any]]:
    for source in sources:
        if is_timed(source):
            time, _, path = source.partition("=")
            yield parse_slot(time.strip()), path
        elif files.is_path(source) and (folder := files.existing(source)).is_dir():
            paths = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in "._")
            if not paths:
                raise InputError(f"The folder {source} has no files.")
            yield from ((None, path) for path in paths)
        else:
            yield None, source


def _read_simulation(kind: str, path: Path, matcher: Matcher) -> list[Layer]:
    if kind == "matsim-events":
        from tdroute.formats.networks.matsim import read_change_events

        return read_change_events(path, matcher)
    if kind == "sumo-edgedata":
        from tdroute.formats.networks.sumo import read_edge_data

        return read_edge_data(path, matcher)
    raise InputError(f"{path} is a network ({kind}), not traffic to lay on one.")
