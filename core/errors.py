"""Every error that tdroute raises on purpose."""

import errno

EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
"""The system's errors that stand for a `ResourceError`."""


class TdrouteError(Exception):
    """Base of all tdroute's errors. The message is one paragraph that names the cause."""


class InputError(TdrouteError, ValueError):
    """A file, table, time or option cannot be used as given."""


class UnknownNodeError(InputError, LookupError):
    """The network has no such node, or none near the given place."""


class NoRouteError(TdrouteError, LookupError):
    """No road leads from the source to the target."""

    cut_off: str | None = None
    """Which end is cut off from most of the network: "start", "goal" or "both". None if neither is known to be."""


class StoreError(TdrouteError):
    """A path holds no usable index, or an index may not be written there."""


class NewerFormatError(StoreError):
    """A later release of tdroute wrote this index."""


class DamagedIndexError(StoreError):
    """Part of an index is missing or does not hold what was written."""


class BusyError(StoreError):
    """Another process is writing this index."""


class ResourceError(TdrouteError):
    """The machine lacks the memory or disk for a job, or a worker died."""
