"""The sockets on which workers take connections."""

import errno
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tdroute.errors import InputError

BACKLOG = 2048


def reserve(host: str, port: int) -> socket.socket:
    """It does not listen yet, so that clients are refused, and not kept waiting, while the index is opened."""
    with _explained(host, port):
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        reserved = socket.socket(family, kind, protocol)
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(address)
    return reserved


def listen(reserved: socket.socket, workers: int) -> list[socket.socket]:
    """One for each worker. Linux then deals connections out, whereas on one socket the quickest takes them all.

    Two servers that start together can both reserve a port. Each listens before it offers to share the port, so the
    later one fails.
    """
    with _explained(*reserved.getsockname()[:2]):
        reserved.listen(BACKLOG)
        if workers == 1 or sys.platform != "linux":
            return [reserved] * workers
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        return [reserved, *(_sharing_with(reserved) for _ in range(workers - 1))]


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _sharing_with(first: socket.socket) -> socket.socket:
    listener = socket.socket(first.family, first.type, first.proto)
    for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT):
        listener.setsockopt(socket.SOL_SOCKET, option, 1)
    listener.bind(first.getsockname())
    listener.listen(BACKLOG)
    return listener


@contextmanager
def _explained(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        flag = "--port" if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES) else "--host"
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Choose another with {flag}.") from None
