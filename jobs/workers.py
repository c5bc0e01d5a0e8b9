"""Running tasks side by side through joblib, or inline for one worker."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib

from tdroute.errors import InputError

T = TypeVar("T")


class Workers:
    def __init__(self, jobs: int | None) -> None:
        if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
            raise InputError(f"The number of jobs must be a whole number other than 0, not {jobs!r}.")
        self.count = joblib.cpu_count() if jobs is None else joblib.effective_n_jobs(jobs)
        self.threads = min(self.count, joblib.cpu_count())
        """For the stages that run in this process."""

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        if self.count == 1 or len(items) <= 1:
            return [task(item) for item in items]
        return list(
            joblib.Parallel(self.count, batch_size=1, max_nbytes=None)(
                joblib.delayed(task)(item) for item in items
            )
        )

    def as_done(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        if self.count == 1 or len(items) <= 1:
            return map(task, items)
        parallel = joblib.Parallel(self.count, batch_size=1, return_as="generator_unordered")
        return iter(parallel(joblib.delayed(task)(item) for item in items))
