"""Taking the body of a POST, within limits of size and time."""

import asyncio

from aiohttp import web
from aiohttp.http import HttpProcessingError

from tdroute.jobs.server.errors import RequestError, too_big
from tdroute.jobs.server.settings import Limits

_BYTES_PER_PLACE = 256
"""Room for its coordinates and all its options, with one of OSRM's hints."""
_SECONDS = 30


async def body_of(http: web.BaseRequest, limits: Limits) -> bytes:
    limit, body = limits.url_bytes + _BYTES_PER_PLACE * limits.points, bytearray()
    size = http.content_length or 0
    if size <= limit and http.headers.get("expect", "").lower() == "100-continue" and http.transport:
        http.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    try:
        async with asyncio.timeout(_SECONDS):
            while size <= limit and (part := await http.content.readany()):
                body += part
                size = len(body)
    except TimeoutError:
        raise RequestError("InvalidQuery", f"The body did not come within {_SECONDS} seconds.") from None
    except (ConnectionError, HttpProcessingError, web.RequestPayloadError):
        raise RequestError("InvalidQuery", "The body broke off.") from None
    if size > limit:
        raise too_big(size, "or more bytes of body", limit, "--max-url and --max-points")
    return bytes(body)
