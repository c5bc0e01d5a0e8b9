"""What becomes of a plan's work when its job fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tdroute.errors import InputError, ResourceError, StoreError, TdrouteError
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.running.workers import LostWorkerError
from tdroute.storage.places import beside
from tdroute.storage.publish import named_errors


def earlier_plan(index: Path, key: str) -> Plan | None:
    """The plan that an earlier run left for the same inputs, options and version of tdroute."""
    try:
        plan = Plan.find(beside(index, "work"))
    except (StoreError, OSError):
        return None
    return plan if plan and plan.facts["key"] == key else None


@contextmanager
def resumable(plan: Plan, index: Path) -> Iterator[None]:
    """Keep the work for another run, unless that would only fail in the same way."""
    try:
        with named_errors(index):
            yield
    except (TdrouteError, KeyboardInterrupt) as error:
        if _is_final(error):
            plan.remove()
        else:
            error.add_note(
                f"The finished work is kept in {plan.folder.parent}, and the same command goes on from it."
            )
        raise


def _is_final(error: BaseException) -> bool:
    """Whether the input itself is at fault, or is past one of the format's limits."""
    by_the_machine = isinstance(error, LostWorkerError) or isinstance(error.__cause__, OSError | MemoryError)
    return isinstance(error, InputError | ResourceError) and not by_the_machine
