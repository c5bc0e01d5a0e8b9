"""Naming the files that are taken for tables, and are none."""

import re

from tdroute.errors import InputError
from tdroute.formats.opening.files import UserFile, listing

_MARKS = {
    rb"%PDF-": "a PDF document, not a table",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": "an image, not a table",
    rb"\x89HDF": "an HDF5 file, such as an index or an OMX matrix, not a table",
    rb"\x93NUMPY": "a NumPy array. Save it as CSV or Parquet, with names for its columns",
    rb"\x80[\x02-\x05]": "a Python pickle. Load it yourself, and pass the object to tdroute in Python",
    rb"7z\xbc\xaf|Rar!|.{257}ustar": "an archive. Unpack it first",
    rb"PAR1|PK\x03\x04|SQLite format": "packed twice. Unpack it first",
    rb"\x03.[\x01-\x0c][\x01-\x1f]...\0": "a dBase table. Give the .shp file that it belongs to",
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself. Run git lfs pull",
    rb"\s*(\{\s*\"|\[\s*[\[{])": "JSON, but not GeoJSON's features. Save its rows as CSV",
    rb"(\xef\xbb\xbf)?\$VISION": "a Visum network. Export its links as a shapefile or as CSV",
}


def refuse_strangers(file: UserFile) -> None:
    if file.container == "folder":
        if {"zarr.json", ".zgroup"} & {path.name for path in listing(file.path)}:
            raise InputError(f"{file} is a Zarr store, such as an index, not an input.")
        return
    for mark, what in _MARKS.items():
        if file.container is None and re.match(mark, file.head, re.DOTALL):
            raise InputError(f"{file} is {what}.")
