"""What each path gives."""

import asyncio
import logging
import re
from functools import partial
from typing import Any
from urllib.parse import unquote

from aiohttp import web

from tdroute.errors import InputError, ResourceError
from tdroute.formats import extras
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import Request, parse_request
from tdroute.jobs.server.parsing.times import now_on
from tdroute.jobs.server.processes.reloader import Reloader
from tdroute.jobs.server.services.dispatch import SERVICES, Effort, effort_of
from tdroute.jobs.server.services.tiles import DEEPEST_ZOOM, road_tile
from tdroute.jobs.server.settings import Limits
from tdroute.jobs.server.web.encoding import encoded, encoded_in_parts
from tdroute.jobs.server.web.openapi import description
from tdroute.jobs.server.web.page import page_files
from tdroute.jobs.server.web.pools import Pool
from tdroute.jobs.server.web.posting import body_of
from tdroute.query.facts import facts_of

log = logging.getLogger(__name__)

_THREADS = {Effort.SHORT: 2, Effort.MEDIUM: 2, Effort.LONG: 1}
_TILE = re.compile(r"/roads/(\d{1,9})/(\d{1,9})/(\d{1,9})\.png", re.ASCII)
_ALWAYS = {"access-control-allow-origin": "*", "server": "tdroute"}
_JSON = _ALWAYS | {"content-type": "application/json"}
_PREFLIGHT = _ALWAYS | {
    "access-control-allow-methods": "GET, POST",
    "access-control-allow-headers": "*",
    "access-control-max-age": "86400",
}
_ERROR_HEADERS = {405: {"allow": "GET, HEAD, POST, OPTIONS"}, 429: {"retry-after": "1"}}


class Application:
    def __init__(self, reloader: Reloader, limits: Limits, depart: str = "now") -> None:
        """A request that has no time leaves at `depart`."""
        self._reloader, self._limits, self._depart = reloader, limits, depart
        if depart != "now":  # A time that the index cannot take is refused now, and not with each request.
            reloader.snapshot.engine_and_time(Request("route", [], depart, False, {}, limits))
        self._pools = {effort: Pool(threads, limits.waiting) for effort, threads in _THREADS.items()}
        self._files = page_files() | {"/openapi.json": (encoded(description()), _JSON)}
        self._reports = {"/health": self._health, "/info": self._info}

    async def handle(self, http: web.BaseRequest) -> web.StreamResponse:
        try:
            return await self._respond(http)
        except RequestError as error:
            return _error(error.code, error.message, error.status, **error.more)
        except InputError as error:
            return _error("InvalidValue", str(error), 400)
        except ResourceError as error:
            return _error("TooBig", str(error), 400)
        except Exception:
            log.exception("A request failed.")
            return _error("InternalError", "This is a fault in tdroute. Its log has the cause.", 500)

    async def _respond(self, http: web.BaseRequest) -> web.StreamResponse:
        if http.method not in ("GET", "HEAD", "POST"):
            if http.method == "OPTIONS":
                return web.Response(status=204, headers=_PREFLIGHT)
            raise RequestError("InvalidUrl", "Only GET and POST are served.", 405)
        posted = await body_of(http, self._limits) if http.method == "POST" else None
        url, snapshot = http.rel_url, self._reloader.snapshot
        path = unquote(url.raw_path)
        if path in self._files:
            body, headers = self._files[path]
            return web.Response(body=body, headers=_ALWAYS | headers)
        if path in self._reports:
            return web.Response(body=encoded({"code": "Ok"} | self._reports[path](snapshot)), headers=_JSON)
        if path.startswith("/roads/"):
            return await self._tile(http, snapshot, path)
        request = parse_request(path, url.raw_query_string, self._limits, self._depart, posted)
        if (effort := effort_of(request)) is Effort.AT_ONCE:
            body = encoded(_answer(snapshot, request))
            # Sending cools the processor's caches, so all requests that are ready get answered before any is sent.
            await asyncio.sleep(0)
            return web.Response(body=body, headers=_JSON)
        return await self._pools[effort].respond(
            http, lambda: encoded_in_parts(_answer(snapshot, request)), _JSON
        )

    async def _tile(self, http: web.BaseRequest, snapshot: Snapshot, path: str) -> web.StreamResponse:
        draw = partial(road_tile, snapshot.roads, *_tile_numbers(path))
        is_lasting = http.query.get("build") == snapshot.store.build_id
        headers = {
            "content-type": "image/png",
            "cache-control": "max-age=86400" if is_lasting else "no-cache",
        }
        return await self._pools[Effort.SHORT].respond(http, draw, _ALWAYS | headers)

    def _health(self, snapshot: Snapshot) -> dict[str, Any]:
        return {"data_version": snapshot.version, "stale": self._reloader.stale}

    def _info(self, snapshot: Snapshot) -> dict[str, Any]:
        roads = snapshot.roads
        return facts_of(snapshot.store) | {
            "bounds": roads.bounds,
            "now": now_on(snapshot.typical.calendar),
            "depart": self._depart,
            "live": snapshot.engine.layer is not None,
            "exclude": roads.avoidable(),
            "attribution": "OpenStreetMap" if extras.WAY_ID in roads.network.extras else None,
            "limits": self._limits._asdict(),
        }


def _answer(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    return {"code": "Ok", **SERVICES[request.service](snapshot, request), "data_version": snapshot.version}


def _tile_numbers(path: str) -> tuple[int, int, int]:
    if match := _TILE.fullmatch(path):
        zoom, x, y = map(int, match.groups())
        if zoom <= DEEPEST_ZOOM and max(x, y) < 2**zoom:
            return zoom, x, y
    raise RequestError("InvalidValue", f"There is no such tile. The deepest zoom is {DEEPEST_ZOOM}.")


def _error(code: str, message: str, status: int, **more: str) -> web.Response:
    headers = _JSON | _ERROR_HEADERS.get(status, {})
    return web.Response(
        body=encoded({"code": code, "message": message, **more}), status=status, headers=headers
    )
