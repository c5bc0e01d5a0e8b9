"""The flags of a long job, and the workers and progress that they set up."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from tdroute.jobs.cli.build_options import quiet_option, together
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.running.progress import Progress

if TYPE_CHECKING:
    from tdroute.jobs.running.workers import Workers

running_options = together(
    click.option("-j", "--jobs", type=int, metavar="N", help="Workers.  [default: one for each processor]"),
    click.option("--memory", metavar="SIZE", help="A cap such as 8GB, which sets how many workers run."),
    click.option("--report", metavar="FILE", help="Write each stage's time, memory and size as JSON."),
    quiet_option,
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run partitions on a Dask cluster that shares the index's folder."
)


@contextmanager
def running(
    index: str, options: dict[str, Any], publishes: bool = True
) -> Iterator[tuple["Workers", Progress]]:
    """Takes its flags out of `options`."""
    from tdroute.jobs.running.workers import Workers

    with ExitStack() as stack:
        workers = Workers(options.pop("jobs"), options.pop("memory"), options.pop("scheduler", None))
        stack.enter_context(workers)
        progress = shown_progress(options.pop("quiet"))
        if (report := options.pop("report")) is not None:
            from tdroute.jobs.running.report import reporting

            progress = stack.enter_context(reporting(report, index, workers, progress, publishes))
        yield workers, progress
