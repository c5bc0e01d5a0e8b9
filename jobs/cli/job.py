"""`tdroute job`."""

import time
from typing import Any

import click

from tdroute.jobs.cli.build_options import index_options, output_option, quiet_option, take_settings
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.cli.input_options import network_options
from tdroute.jobs.cli.running import running, running_options
from tdroute.jobs.cli.summary import summary_of


class _Steps(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


@click.group("job", cls=_Steps)
def job_command() -> None:
    """Build in steps, as an array job on shared storage.

    Plan, run each partition, and finish. To spread the shortcuts too, select and run each partition
    again before finishing. Every step may run twice.
    """


@job_command.command("plan")
@click.argument("source", metavar="INPUT")
@output_option(required=True)
@click.option(
    "--partitions",
    type=click.IntRange(1, 100_000),
    default=16,
    show_default=True,
    metavar="N",
    help="The size of the array job.",
)
@index_options
@running_options
@network_options
def plan_step(
    source: str, index: str, partitions: int, overwrite: bool, workload: str | None, **options: Any
) -> None:
    """Partition the network, and print the number of partitions."""
    settings = take_settings(options)
    with running(index, options, publishes=False) as (workers, progress):
        from tdroute.jobs.build.array_job import plan_job

        click.echo(
            plan_job(source, index, settings, options, workload, partitions, workers, progress, overwrite)
        )


@job_command.command("run")
@click.argument("index")
@click.argument("partition", type=int)
@quiet_option
def run_step(index: str, partition: int, quiet: bool) -> None:
    """Compute one partition, counted from 0, on one processor."""
    from tdroute.jobs.build.array_job import run_partition

    run_partition(index, partition, shown_progress(quiet))


@job_command.command("select")
@click.argument("index")
@running_options
def select_step(index: str, **options: Any) -> None:
    """Select the shortcuts, for a second run of the partitions."""
    with running(index, options, publishes=False) as (workers, progress):
        from tdroute.jobs.build.array_job import select_shortcuts

        select_shortcuts(index, workers, progress)


@job_command.command("finish")
@click.argument("index")
@running_options
def finish_step(index: str, **options: Any) -> None:
    """Compute whatever is missing, and publish the index."""
    start, quiet = time.monotonic(), options["quiet"]
    with running(index, options) as (workers, progress):
        from tdroute.jobs.build.array_job import finish_job

        published = finish_job(index, workers, progress)
    if published and not quiet:
        click.echo(summary_of("Built", index, time.monotonic() - start))
