"""The JSON body of a POST, put into the words of a URL, so that both are read alike."""

from typing import Any

import orjson

from tdroute.jobs.server.errors import RequestError, quoted
from tdroute.jobs.server.parsing.parameters import Parameter


def read_body(body: bytes, known: dict[str, Parameter]) -> tuple[str, list[tuple[str, str]]]:
    """The coordinates, and each other key with its text. A null or an empty list is as good as no key."""
    try:
        given = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise RequestError("InvalidQuery", f"The body is not JSON: {error}.") from None
    if not (isinstance(given, dict) and "coordinates" in given):
        raise RequestError("InvalidQuery", "The body must be a JSON object with coordinates.")
    if given.pop("format", None) not in ("json", None):
        raise RequestError("InvalidOptions", "The only format is json.")
    coordinates = _spelt("coordinates", given.pop("coordinates"), ";,")
    return coordinates, [
        (name, _spelt(name, value, known[name].separator + ",") if name in known else "")
        for name, value in given.items()
        if value is not None and value != []
    ]


def _spelt(name: str, value: Any, separators: str) -> str:
    """There is a separator for each depth of lists."""
    if isinstance(value, list) and separators:
        return separators[0].join([_spelt(name, item, separators[1:]) for item in value])
    if isinstance(value, list | dict):
        raise RequestError("InvalidQuery", f"{quoted(name)} must hold plain values, or lists of them.")
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
