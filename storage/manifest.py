"""The root attributes of an index, which are the same in both stores."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.errors import DamagedIndexError, NewerFormatError, StoreError
from tdroute.storage.layout import Layout, describe_dtype

FORMAT = "tdroute index"
FORMAT_VERSION = 3


def damaged(path: Path, cause: str) -> DamagedIndexError:
    return DamagedIndexError(f"The index {path} is damaged: {cause}. Build it again or restore a copy.")


def not_an_index(path: Path) -> StoreError:
    return StoreError(f"{path} is not a tdroute index.")


@dataclass(frozen=True)
class Manifest:
    """What an index holds."""

    build_id: str
    meta: dict[str, Any]
    layouts: dict[str, Layout]
    checksums: dict[str, list[str]]
    version: int = FORMAT_VERSION

    def to_attributes(self) -> dict[str, Any]:
        arrays = {
            name: {
                "dtype": describe_dtype(layout.dtype),
                "shape": layout.shape,
                "chunk_rows": layout.chunk_rows,
                "checksums": self.checksums[name],
            }
            for name, layout in self.layouts.items()
        }
        text = json.dumps({"build_id": self.build_id, "meta": self.meta, "arrays": arrays}, default=_plain)
        return {
            "format_version": FORMAT_VERSION,
            "manifest": text,
            "manifest_crc32": zlib.crc32(text.encode()),
        }

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any], path: Path) -> "Manifest":
        version = attributes.get("format_version")
        if not isinstance(version, int | np.integer) or version < 1:
            raise damaged(path, "it states no valid format version")
        if version > FORMAT_VERSION:
            raise NewerFormatError(
                f"The index {path} has format version {version}, and this tdroute reads up to version "
                f"{FORMAT_VERSION}. Upgrade tdroute, or build the index again."
            )
        text = attributes.get("manifest")
        if isinstance(text, str):
            text = text.encode(errors="replace")
        if not isinstance(text, bytes) or zlib.crc32(text) != attributes.get("manifest_crc32"):
            raise damaged(path, "its manifest is missing or does not match its checksum")
        content = json.loads(text)
        arrays = content["arrays"]
        layouts = {
            name: Layout(np.dtype(entry["dtype"]), tuple(entry["shape"]), entry["chunk_rows"])
            for name, entry in arrays.items()
        }
        checksums = {name: entry["checksums"] for name, entry in arrays.items()}
        return cls(content["build_id"], content["meta"], layouts, checksums, int(version))


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise StoreError(f"An index's metadata cannot hold a {type(value).__name__}.")
