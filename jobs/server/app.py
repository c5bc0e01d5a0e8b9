"""The ASGI application: what each path gives."""

from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from xstatic.pkg import leaflet

from tdroute.errors import InputError, ResourceError
from tdroute.formats import extras
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.encoding import encoded, encoded_in_parts
from tdroute.jobs.server.keeper import Keeper
from tdroute.jobs.server.lanes import Lane
from tdroute.jobs.server.moments import now_on
from tdroute.jobs.server.openapi import description
from tdroute.jobs.server.questions import Question, read_question
from tdroute.jobs.server.refusals import Refusal
from tdroute.jobs.server.services import SERVICES, Effort, effort_of
from tdroute.jobs.server.settings import Limits
from tdroute.jobs.server.tiles import DEEPEST_ZOOM, road_tile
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


def application(keeper: Keeper, limits: Limits) -> Starlette:
    handlers = _Handlers(keeper, limits)
    routes = [Route(f"/{name}/{{rest:path}}", handlers.service) for name in SERVICES]
    routes += [
        Route("/roads/{zoom:int}/{x:int}/{y:int}.png", handlers.tile),
        Route("/health", handlers.health),
        Route("/info", handlers.info),
        Route("/openapi.json", partial(_constant, encoded(description()), _JSON, {})),
        *_page_routes(),
    ]
    failures = {
        Refusal: _refused,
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
    def __init__(self, keeper: Keeper, limits: Limits) -> None:
        self._keeper, self._limits = keeper, limits
        self._lanes = {effort: Lane(threads, limits.waiting) for effort, threads in _THREADS.items()}

    async def service(self, request: Request) -> Response:
        scope, edition = request.scope, self._keeper.edition
        question = read_question(scope["path"], scope["query_string"].decode("latin-1"), self._limits)
        if (effort := effort_of(edition, question)) is Effort.AT_ONCE:
            return Response(encoded(_answer(edition, question)), media_type=_JSON)
        body = await self._lanes[effort].run(
            lambda: encoded_in_parts(_answer(edition, question)), request.is_disconnected
        )
        return Response(body, media_type=_JSON)

    async def tile(self, request: Request) -> Response:
        (zoom, x, y), edition = request.path_params.values(), self._keeper.edition
        if zoom > DEEPEST_ZOOM or max(x, y) >= 2**zoom:
            raise Refusal("InvalidValue", f"There is no such tile. The deepest zoom is {DEEPEST_ZOOM}.")
        draw = partial(road_tile, edition.roads, zoom, x, y)
        picture = await self._lanes[Effort.SHORT].run(draw, request.is_disconnected)
        is_lasting = request.query_params.get("build") == edition.store.build_id
        return Response(
            picture, 200, {"cache-control": "max-age=86400" if is_lasting else "no-cache"}, "image/png"
        )

    async def health(self, request: Request) -> Response:
        return _json(
            {"code": "Ok", "data_version": self._keeper.edition.version, "stale": self._keeper.stale}
        )

    async def info(self, request: Request) -> Response:
        edition = self._keeper.edition
        more: dict[str, Any] = {"bounds": edition.roads.bounds, "now": now_on(edition.typical.calendar)}
        more |= {"live": edition.has_layer, "exclude": edition.roads.avoidable()}
        more["attribution"] = "OpenStreetMap" if extras.WAY_ID in edition.roads.network.extras else None
        return _json({"code": "Ok"} | facts_of(edition.store) | more | {"limits": self._limits._asdict()})

    async def unknown(self, request: Request, error: Exception) -> Response:
        """OSRM tells a URL of the wrong form from a service that it lacks."""
        try:
            read_question(request.scope["path"], "", self._limits)
        except Refusal as refusal:
            return await _refused(request, refusal)
        return await _refused(request, Refusal("InvalidUrl", "The URL has a character that none may have."))


def _answer(edition: Edition, question: Question) -> dict[str, Any]:
    return {"code": "Ok", **SERVICES[question.service](edition, question), "data_version": edition.version}


def _page_routes() -> list[Route]:
    """Every file is read now and has a path of its own, so that no request leads to the file system."""
    library = [Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")]
    return [
        Route(
            "/" if file.name == "index.html" else f"/static/{file.name}",
            partial(_constant, file.read_bytes(), _MEDIA[suffix], _PAGE_HEADERS),
        )
        for file in [*files(__package__).joinpath("page").iterdir(), *library]
        if (suffix := Path(file.name).suffix) in _MEDIA
    ]


async def _constant(body: bytes, media: str, headers: dict[str, str], request: Request) -> Response:
    return Response(body, 200, headers, media)


async def _refused(request: Request, error: Exception) -> Response:
    code = "TooBig" if isinstance(error, ResourceError) else "InvalidValue"
    refusal = error if isinstance(error, Refusal) else Refusal(code, str(error))
    headers = {"retry-after": "1"} if refusal.status == 429 else None
    return _json({"code": refusal.code, "message": refusal.message}, refusal.status, headers)


async def _not_a_get(request: Request, error: Exception) -> Response:
    if request.method == "OPTIONS":
        return Response(None, 204, _PREFLIGHT)
    return _json(
        {"code": "InvalidUrl", "message": "Only GET is served."}, 405, {"allow": "GET, HEAD, OPTIONS"}
    )


async def _fault(request: Request, error: Exception) -> Response:
    """The server then logs the error."""
    return _json(
        {"code": "InternalError", "message": "This is a fault in tdroute. Its log has the cause."}, 500
    )


def _json(answer: dict[str, Any], status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(encoded(answer), status, headers, _JSON)
