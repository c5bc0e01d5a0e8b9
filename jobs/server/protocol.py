"""uvicorn's HTTP protocol, with a bound on a request's size, long URLs, and a short way for plain routes."""

from typing import Any
from urllib.parse import unquote

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from tdroute.jobs.server.express import Express
from tdroute.jobs.server.keeper import Keeper
from tdroute.jobs.server.settings import Settings

_LONGEST_PARSED = 65_000
"""httptools counts a URL's bytes in 16 bits."""
_MOST_HEAD_BYTES = 16 << 20
_ANSWER = b"HTTP/1.1 200 OK\r\n%b\r\ncontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b"


class Protocol(HttpToolsProtocol):
    """One connection."""

    def __init__(self, keeper: Keeper, settings: Settings, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._keeper, self._limits, self._is_logged = keeper, settings.limits, settings.log_requests
        self._unanswered_bytes, self._is_answered = 0, False

    def data_received(self, data: bytes) -> None:
        self._unanswered_bytes += len(data)
        if self._unanswered_bytes > self._limits.url_bytes + _MOST_HEAD_BYTES:
            self.send_400_response("The request is too large.")
        else:
            super().data_received(data)

    def on_headers_complete(self) -> None:
        url, self._unanswered_bytes = self.url, 0
        self._is_answered = url.startswith(b"/route/") and self._answer_at_once(url)
        if self._is_answered:
            return
        if len(url) <= _LONGEST_PARSED:
            return super().on_headers_complete()
        self.url = b"/"
        super().on_headers_complete()  # The application starts only once this call is over.
        path, _, query = url.partition(b"?")
        is_over = len(url) > 3 * self._limits.url_bytes  # Then unescaping cannot bring it within the limit.
        self.scope["path"] = path.decode("latin-1") if is_over else unquote(path.decode("latin-1"))
        self.scope["raw_path"], self.scope["query_string"] = path, query

    def on_body(self, body: bytes) -> None:
        if not self._is_answered:
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._is_answered:
            super().on_message_complete()

    def _answer_at_once(self, url: bytes) -> bool:
        """The way through ASGI takes as long as finding a route, so a plain one on an idle connection skips it."""
        parser, edition = self.parser, self._keeper.edition
        if edition.has_layer or self._is_logged or self.flow.write_paused:
            return False
        if (self.cycle and not self.cycle.response_complete) or self.transport.is_closing():
            return False
        if (
            parser.get_method() != b"GET"
            or parser.get_http_version() != "1.1"
            or not parser.should_keep_alive()
        ):
            return False
        if edition.express is None:
            edition.express = Express(edition, self._limits)
        if (body := edition.express.answer(url.decode("latin-1"))) is None:
            return False
        headers = b"\r\n".join(map(b": ".join, self.server_state.default_headers))
        self.transport.write(_ANSWER % (headers, len(body), body))
        self.on_response_complete()
        return True
