"""The answer to a request that cannot be served, with OSRM's codes."""

_LONGEST_QUOTE = 60


class RequestError(Exception):
    def __init__(self, code: str, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.code, self.message, self.status = code, message, status


def too_big(count: float, what: str, limit: float, flag: str) -> RequestError:
    return RequestError(
        "TooBig", f"{count:,.0f} {what} are over this server's limit of {limit:,.0f} ({flag})."
    )


def no_segment(coordinate: int) -> RequestError:
    """VROOM reads the number from exactly these words."""
    return RequestError("NoSegment", f"Could not find a matching segment for coordinate {coordinate}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
