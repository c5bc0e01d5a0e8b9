"""The files of the map page."""

from importlib.resources import files
from pathlib import Path

from xstatic.pkg import leaflet

_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


def page_files() -> dict[str, tuple[bytes, dict[str, str]]]:
    """Each file's bytes and headers, by its path. All are read now, so that no request leads to the file system."""
    library = [Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")]
    return {
        "/" if file.name == "index.html" else f"/static/{file.name}": (
            file.read_bytes(),
            _HEADERS | {"content-type": f"{_MEDIA[suffix]}; charset=utf-8"},
        )
        for file in [*files("tdroute.jobs.server").joinpath("page").iterdir(), *library]
        if (suffix := Path(file.name).suffix) in _MEDIA
    }
