"""`tdroute build`."""

import time
from pathlib import Path
from typing import Any

import click

from tdroute.errors import StoreError
from tdroute.jobs.build.settings import Settings
from tdroute.jobs.cli.build_options import index_options, output_option, take_settings
from tdroute.jobs.cli.input_options import network_options
from tdroute.jobs.cli.running import running, running_options, scheduler_option
from tdroute.jobs.cli.summary import summary_of
from tdroute.jobs.running.progress import Progress


@click.command("build")
@click.argument("source", metavar="INPUT")
@output_option(required=False)
@index_options
@click.option("--dry-run", is_flag=True, help="Only predict the index's size and the build's needs.")
@running_options
@scheduler_option
@network_options
def build_command(
    source: str, index: str | None, overwrite: bool, workload: str | None, dry_run: bool, **options: Any
) -> None:
    """Build an index of a network and its traffic.

    After an interruption, the same command goes on from where it stopped.
    """
    start, settings, quiet = time.monotonic(), take_settings(options), options["quiet"]
    if dry_run:
        _dry_run(source, index or "index.zarr", settings, workload, options)
        return
    if index is None:
        raise click.UsageError("Name the index with -o, such as -o city.zarr.")
    with running(index, options) as (workers, progress):
        workers.get_ready()  # Before the slow import.
        from tdroute.jobs.build.pipeline import run_build

        run_build(source, index, settings, options, workload, workers, progress, overwrite)
    if not quiet:
        click.echo(summary_of("Built", index, time.monotonic() - start))


def _dry_run(
    source: str, index: str, settings: Settings, workload: str | None, options: dict[str, Any]
) -> None:
    if not (folder := Path(index).resolve().parent).is_dir():
        raise StoreError(f"Cannot write {index}: the folder {folder} does not exist.")
    with running(index, options, publishes=False) as (workers, progress):
        from tdroute.jobs.build.forecast import Forecaster
        from tdroute.jobs.build.pipeline import look_ahead, read_inputs
        from tdroute.jobs.build.planning import predict

        known = look_ahead(
            *read_inputs(source, settings, options, workload, workers, progress), settings, workers, progress
        )
        predict(Forecaster(known, workers.threads), settings, folder, workers, _AsResult(progress))


class _AsResult(Progress):
    """What a build says on standard error is a dry run's result."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def say(self, line: str) -> None:
        click.echo(line)

    def record(self, name: str, value: Any) -> None:
        self._progress.record(name, value)
