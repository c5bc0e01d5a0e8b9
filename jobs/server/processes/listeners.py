"""The sockets on which workers take connections."""

import errno
import socket
import sys

from tdroute.errors import InputError

_BACKLOG = 2048


def reserve(host: str, port: int) -> socket.socket:
    """It does not listen yet, so that clients are refused, and not kept waiting, while the index is opened."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        reserved = socket.socket(family, kind, protocol)
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(address)
    except (OSError, UnicodeError) as error:
        flag = "--port" if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES) else "--host"
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host}:{port}: {cause}. Choose another with {flag}.") from None
    return reserved


def listen(reserved: socket.socket, workers: int) -> list[socket.socket]:
    """One for each worker. Linux then deals connections out, whereas on one socket the quickest takes them all."""
    if workers == 1 or sys.platform != "linux":
        reserved.listen(_BACKLOG)
        return [reserved] * workers
    listeners = [socket.socket(reserved.family, reserved.type, reserved.proto) for _ in range(workers)]
    for listener in listeners:
        for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT):
            listener.setsockopt(socket.SOL_SOCKET, option, 1)
        listener.bind(reserved.getsockname())
        listener.listen(_BACKLOG)
    return listeners


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
