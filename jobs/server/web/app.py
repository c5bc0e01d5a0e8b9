"""The ASGI application: what each path gives."""

from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request as HttpRequest
from starlette.responses import Response
from starlette.routing import Route
from xstatic.pkg import leaflet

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
from tdroute.jobs.server.web.pools import Pool
from tdroute.query.facts import facts_of

_JSON = "application/json"
_THREADS = {Effort.SHORT: 2, Effort.MEDIUM: 2, Effort.LONG: 1}
_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PAGE_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}
_PREFLIGHT = {
    "access-control-allow-methods": "GET",
    "access-control-allow-headers": "*",
    "access-control-max-age": "86400",
}


def application(reloader: Reloader, limits: Limits) -> Starlette:
    handlers = _Handlers(reloader, limits)
    routes = [Route(f"/{name}/{{rest:path}}", handlers.service) for name in SERVICES]
    routes += [
        Route("/roads/{zoom:int}/{x:int}/{y:int}.png", handlers.tile),
        Route("/health", handlers.health),
        Route("/info", handlers.info),
        Route("/openapi.json", partial(_constant, encoded(description()), _JSON, {})),
        *_page_routes(),
    ]
    failures = {
        RequestError: _refused,
        InputError: _refused,
        ResourceError: _refused,
        404: handlers.unknown,
        405: _not_a_get,
        Exception: _fault,
    }
    app = Starlette(routes=routes, exception_handlers=failures)
    app.router.redirect_slashes = False
    return app


class _Handlers:
    def __init__(self, reloader: Reloader, limits: Limits) -> None:
        self._reloader, self._limits = reloader, limits
        self._pools = {effort: Pool(threads, limits.waiting) for effort, threads in _THREADS.items()}

    async def service(self, http: HttpRequest) -> Response:
        scope, snapshot = http.scope, self._reloader.snapshot
        request = parse_request(scope["path"], scope["query_string"].decode("latin-1"), self._limits)
        if (effort := effort_of(snapshot, request)) is Effort.AT_ONCE:
            return Response(encoded(_answer(snapshot, request)), media_type=_JSON)
        body = await self._pools[effort].run(
            lambda: encoded_in_parts(_answer(snapshot, request)), http.is_disconnected
        )
        return Response(body, media_type=_JSON)

    async def tile(self, http: HttpRequest) -> Response:
        (zoom, x, y), snapshot = http.path_params.values(), self._reloader.snapshot
        if zoom > DEEPEST_ZOOM or max(x, y) >= 2**zoom:
            raise RequestError("InvalidValue", f"There is no such tile. The deepest zoom is {DEEPEST_ZOOM}.")
        draw = partial(road_tile, snapshot.roads, zoom, x, y)
        picture = await self._pools[Effort.SHORT].run(draw, http.is_disconnected)
        is_lasting = http.query_params.get("build") == snapshot.store.build_id
        return Response(
            picture, 200, {"cache-control": "max-age=86400" if is_lasting else "no-cache"}, "image/png"
        )

    async def health(self, http: HttpRequest) -> Response:
        return _json(
            {"code": "Ok", "data_version": self._reloader.snapshot.version, "stale": self._reloader.stale}
        )

    async def info(self, http: HttpRequest) -> Response:
        snapshot = self._reloader.snapshot
        more: dict[str, Any] = {"bounds": snapshot.roads.bounds, "now": now_on(snapshot.typical.calendar)}
        more |= {"live": snapshot.has_layer, "exclude": snapshot.roads.avoidable()}
        more["attribution"] = "OpenStreetMap" if extras.WAY_ID in snapshot.roads.network.extras else None
        return _json({"code": "Ok"} | facts_of(snapshot.store) | more | {"limits": self._limits._asdict()})

    async def unknown(self, http: HttpRequest, error: Exception) -> Response:
        """OSRM tells a URL of the wrong form from a service that it lacks."""
        try:
            parse_request(http.scope["path"], "", self._limits)
        except RequestError as refusal:
            return await _refused(http, refusal)
        return await _refused(http, RequestError("InvalidUrl", "The URL has a character that none may have."))


def _answer(snapshot: Snapshot, request: Request) -> dict[str, Any]:
    return {"code": "Ok", **SERVICES[request.service](snapshot, request), "data_version": snapshot.version}


def _page_routes() -> list[Route]:
    """Every file is read now and has a path of its own, so that no request leads to the file system."""
    library = [Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")]
    return [
        Route(
            "/" if file.name == "index.html" else f"/static/{file.name}",
            partial(_constant, file.read_bytes(), _MEDIA[suffix], _PAGE_HEADERS),
        )
        for file in [*files("tdroute.jobs.server").joinpath("page").iterdir(), *library]
        if (suffix := Path(file.name).suffix) in _MEDIA
    ]


async def _constant(body: bytes, media: str, headers: dict[str, str], http: HttpRequest) -> Response:
    return Response(body, 200, headers, media)


async def _refused(http: HttpRequest, error: Exception) -> Response:
    code = "TooBig" if isinstance(error, ResourceError) else "InvalidValue"
    refusal = error if isinstance(error, RequestError) else RequestError(code, str(error))
    headers = {"retry-after": "1"} if refusal.status == 429 else None
    return _json({"code": refusal.code, "message": refusal.message}, refusal.status, headers)


async def _not_a_get(http: HttpRequest, error: Exception) -> Response:
    if http.method == "OPTIONS":
        return Response(None, 204, _PREFLIGHT)
    return _json(
        {"code": "InvalidUrl", "message": "Only GET is served."}, 405, {"allow": "GET, HEAD, OPTIONS"}
    )


async def _fault(http: HttpRequest, error: Exception) -> Response:
    """The server then logs the error."""
    return _json(
        {"code": "InternalError", "message": "This is a fault in tdroute. Its log has the cause."}, 500
    )


def _json(answer: dict[str, Any], status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(encoded(answer), status, headers, _JSON)
