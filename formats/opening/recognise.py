"""Telling a file's format from its content."""

import re
from pathlib import Path

from tdroute.errors import InputError
from tdroute.formats.opening import files

_XML_ROOTS = {
    "osm": "osm",
    "graphml": "graphml",
    "network": "matsim",
    "networkchangeevents": "matsim-events",
    "net": "sumo",
    "meandata": "sumo-edgedata",
}
_OTHER_XML = {
    "kml": "KML. Export its lines as GeoPackage or GeoJSON",
    "gpx": "a GPX track, not a network",
    "html": "a web page. A download may have failed",
    "osmchange": "a file of changes to OpenStreetMap, not a map",
    "opendrive": "OpenDRIVE. SUMO's netconvert turns it into a network that can be read",
    "routes": "SUMO's demand. The roads are in the .net.xml file",
    "population": "MATSim's population. The roads are in the network file",
}


def recognise(source: files.File) -> str:
    """The format's name. Whatever is nothing else is a table."""
    if isinstance(source, Path) and not (source.is_file() or source.is_dir()):
        return "table"  # A look at a pipe would use it up.
    file = files.opened(source)
    if file.container:
        return "gmns" if file.container == "folder" and _is_gmns(file.path) else "table"
    if b"OSMHeader" in file.head[:32]:
        return "osm"
    text = file.head_text.lstrip()
    lines = [line.strip() for line in text[:65536].splitlines() if line.strip()]
    if re.search(r"^<(NUMBER OF \w+|END OF METADATA)>", text[:4096], re.MULTILINE | re.IGNORECASE):
        return "tntp"
    if re.match(r"<[?!a-zA-Z]", text):
        return _xml_format(text, file)
    record = next((line for line in lines if not re.match(r"c(\s|$)", line)), "")
    if re.match(r"p\s+(sp|tw|aux)\s|[av](\s+-?[\d.]+){3}$", record):
        return "dimacs"
    if re.match(r"\d+[ \t]+\d+[ \t]+\d+[ \t]+[\d.]+(\s+\d+\s+\d+\s+\d+\s|\s*$)", text):
        return "tpgr"
    header = re.sub(r"[\s_-]", "", " ".join(lines[:3]).lower())
    if re.fullmatch(r"links?\.csv.*", file.path.name.lower()) and "fromnodeid" in header:
        return "gmns" if _is_gmns(file.path.parent, "node") else "table"
    return "table"


def _is_gmns(folder: Path, stems: str = "link|node") -> bool:
    pattern = re.compile(rf"({stems})s?\.(csv|tsv|txt|parquet)(\.\w+)?", re.IGNORECASE)
    return any(pattern.fullmatch(path.name) for path in files.listing(folder))


def _xml_format(text: str, file: files.File) -> str:
    text = re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL)
    root = re.search(r"<(?:[\w.-]{1,40}:)?([a-zA-Z][\w.-]{0,40})", text)
    if root and root[1].lower() in _XML_ROOTS:
        return _XML_ROOTS[root[1].lower()]
    if root and root[1].lower() in _OTHER_XML:
        raise InputError(f"{file} is {_OTHER_XML[root[1].lower()]}.")
    raise InputError(
        f"{file} is XML{f' of <{root[1]}>' if root else ''}, but not OpenStreetMap, GraphML, a MATSim "
        "network or its change events, or a SUMO network or its edgeData."
    )
