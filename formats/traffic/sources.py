"""Turning the user's `speeds`, `factors` and `closures` into layers, whatever their formats."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.opening.recognise import recognise
from tdroute.formats.options import Options
from tdroute.formats.report import Match, Report
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.typed import parquet_parts
from tdroute.formats.traffic import mapbox, osrm
from tdroute.formats.traffic.closures import read_closures
from tdroute.formats.traffic.factors import read_factors
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.pattern_links import has_free_flow, read_links, refers_to_patterns
from tdroute.formats.traffic.patterns import read_patterns
from tdroute.formats.traffic.speeds import read_speeds
from tdroute.formats.traffic.traffic_tables import open_traffic
from tdroute.times.clocks import Slot, parse_slot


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
    """OSRM's files form one layer together, at the place of the first, and so do Mapbox's."""
    stack: list[list[Layer]] = []
    segments: list[Layer] = []
    typical: list[Layer] = []
    timed: list[tuple[Slot, object]] = []
    untimed: list[Path] = []
    tiles, patterns = None, None
    for slot, source in _each_file(sources):
        if slot is None and files.is_path(source) and (kind := recognise(source)) != "table":
            stack.append(_read_simulation(kind, source, matcher))
        elif slot is not None or _is_osrm(table := open_traffic(source, options)):
            if not (timed or untimed):
                stack.append(segments)
            if slot is None:
                untimed.append(files.rereadable(files.existing(source)))
            else:
                timed.append((slot, source))
        elif mapbox.is_typical_file(table):
            if tiles is None:
                tiles = mapbox.TypicalSpeeds(options)
                stack.append(typical)
            tiles.add(table)
        elif "time_day" in table or "time_set" in table:
            from tdroute.formats.networks.gmns_times import read_link_times

            stack.append(read_link_times(table, matcher, options))
        elif refers_to_patterns(table, options):
            match = Match("patterns", table.name)
            patterns = patterns or read_patterns(options.patterns, options, has_free_flow(table), match)
            stack.append([read_links(table, patterns, matcher, options, match)])
        else:
            stack.append(read_speeds(table, matcher, options))
    if options.patterns is not None and patterns is None:
        raise InputError(
            "No table of --speeds refers to the --patterns. One needs a 'pattern' column, or a column for each "
            "weekday. If it has another name, pass --column pattern=NAME."
        )
    if timed or untimed:
        timed[:0] = zip(osrm.slots_from_names(untimed), untimed, strict=True)
        segments += osrm.read_segment_speeds(timed, matcher, options)
    if tiles is not None:
        typical += tiles.layers(matcher)
    return [layer for layers in stack for layer in layers]


def _is_osrm(table: Table) -> bool:
    return osrm.is_segment_file(table) and not mapbox.is_typical_file(table)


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
            yield parse_slot(time), path
        elif (
            files.is_path(source)
            and (folder := files.existing(source)).is_dir()
            and not _is_one_table(folder)
        ):
            paths = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in "._")
            if not paths:
                raise InputError(f"The folder {source} has no files.")
            yield from ((None, files.opened(path)) for path in paths)
        else:
            yield None, files.opened(source) if files.is_path(source) else source


def _is_one_table(folder: Path) -> bool:
    """Whether a folder is a Parquet data set, whose files are parts and do not lie over each other."""
    parts = parquet_parts(folder)
    return bool(parts) and all(
        part.parent != folder or part.name.startswith(("part", "data_")) for part in parts
    )


def _read_simulation(kind: str, path: Path, matcher: Matcher) -> list[Layer]:
    if kind == "matsim-events":
        from tdroute.formats.networks.matsim import read_change_events

        return read_change_events(path, matcher)
    if kind == "sumo-edgedata":
        from tdroute.formats.networks.sumo import read_edge_data

        return read_edge_data(path, matcher)
    raise InputError(f"{path} is a network ({kind}), not traffic to lay on one.")
