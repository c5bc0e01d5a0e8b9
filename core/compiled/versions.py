"""Says so plainly when the installed numba cannot compile the kernels, which rest on its insides."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from tdroute.errors import CompilerError

NEWEST_TESTED = (0, 68)


@contextmanager
def numba_faults() -> Iterator[None]:
    """Blame numba for what fails inside, if it does not load or is newer than any that we have tested."""
    try:
        yield
    except (CompilerError, MemoryError):
        raise
    except Exception as error:
        version = _installed_version()
        newer = tuple(map(int, re.findall(r"\d+", version)[:2])) > NEWEST_TESTED
        if not newer and not isinstance(error, ImportError):
            raise
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise CompilerError(
            f"This release of tdroute does not work with numba {version} ({type(error).__name__}: {cause}). "
            f"Upgrade tdroute, or run: pip install 'numba=={NEWEST_TESTED[0]}.{NEWEST_TESTED[1]}.*'"
        ) from error


def _installed_version() -> str:
    from importlib import metadata

    try:
        return metadata.version("numba")
    except metadata.PackageNotFoundError:
        return "missing"
