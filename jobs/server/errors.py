"""The answer to a request that cannot be served, with OSRM's codes."""

_LONGEST_QUOTE = 60


class RequestError(Exception):
    def __init__(self, code: str, message: str, status: int = 400, **more: str) -> None:
        """`more` are further keys of the answer."""
        super().__init__(message)
        self.code, self.message, self.status, self.more = code, message, status, more


def too_big(count: float, what: str, limit: float, flag: str) -> RequestError:
    return RequestError(
        "TooBig", f"{count:,.0f} {what} are over this server's limit of {limit:,.0f} ({flag})."
    )


def no_segment(coordinate: int) -> RequestError:
    """VROOM reads the number from exactly these words."""
    return RequestError("NoSegment", f"Could not find a matching segment for coordinate {coordinate}")


def no_route(stage: int, cut_off: str | None) -> RequestError:
    """For the trip from one coordinate to the next. `cut_off` is as in `NoRouteError`."""
    message = f"Impossible route between points: no road leads from coordinate {stage} to {stage + 1}."
    if cut_off is None:
        return RequestError("NoRoute", message)
    which = {"start": f"Coordinate {stage} is", "goal": f"Coordinate {stage + 1} is", "both": "Both are"}[
        cut_off
    ]
    return RequestError(
        "NoRoute", f"{message} {which} cut off from the rest of the network.", cut_off=cut_off
    )


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
