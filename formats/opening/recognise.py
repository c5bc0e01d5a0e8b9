"""Telling a file's format from its content."""

import re
from pathlib import Path

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.tables.typed import parquet_parts

_XML_ROOTS = {
    "osm": "osm",
    "graphml": "graphml",
    "network": "matsim",
    "networkchangeevents": "matsim-events",
    "net": "sumo",
    "meandata": "sumo-edgedata",
}


def recognise(source: files.File) -> str:
    """The format's name. Whatever is nothing else is a table."""
    if isinstance(source, Path) and not (source.is_file() or source.is_dir()):
        return "table"  # A look at a pipe would use it up.
    file = files.opened(source)
    path = file.path
    if file.container:
        return "gmns" if file.container == "folder" and not parquet_parts(path) else "table"
    if b"OSMHeader" in file.head[:32]:
        return "osm"
    text = file.head_text.lstrip()
    if re.match(r"<[?!a-zA-Z]", text):
        return _xml_format(text, path)
    lines = [line.strip() for line in text[:65536].splitlines() if line.strip()]
    records = [line for line in lines if not re.match(r"c(\s|$)", line)]
    if records and re.match(r"p\s+(sp|tw|aux)\s", records[0]):
        return "dimacs"
    if re.match(r"\d+[ \t]+\d+[ \t]+\d+[ \t]+[\d.]+(\s+\d+\s+\d+\s+\d+\s|\s*$)", text):
        return "tpgr"
    header = re.sub(r"[\s_-]", "", " ".join(lines[:3]).lower())
    if re.fullmatch(r"links?\.csv.*", path.name.lower()) and "fromnodeid" in header:
        return "gmns"
    return "table"


def _xml_format(text: str, path: Path) -> str:
    text = re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL)
    root = re.search(r"<(?:[\w.-]{1,40}:)?([a-zA-Z][\w.-]{0,40})", text)
    if root and root[1].lower() in _XML_ROOTS:
        return _XML_ROOTS[root[1].lower()]
    raise InputError(
        f"{path} is XML{f' of <{root[1]}>' if root else ''}, but not OpenStreetMap, GraphML, a MATSim "
        "network or its change events, or a SUMO network or its edgeData."
    )
