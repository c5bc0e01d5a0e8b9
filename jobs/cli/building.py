"""`tdroute build`."""

import time
from typing import Any

import click

from tdroute.jobs.cli.build_options import index_options, running_options, take_settings
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.cli.input_options import network_options
from tdroute.jobs.cli.summary import summary_of


@click.command("build")
@click.argument("source", metavar="INPUT")
@index_options
@running_options
@network_options
def build_command(
    source: str,
    index: str,
    overwrite: bool,
    workload: str | None,
    jobs: int | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Build an index of a network and its traffic.

    After an interruption, the same command goes on from where it stopped.
    """
    from tdroute.jobs.build import run_build
    from tdroute.jobs.workers import Workers

    start, settings = time.monotonic(), take_settings(options)
    run_build(source, index, settings, options, workload, Workers(jobs), shown_progress(quiet), overwrite)
    if not quiet:
        click.echo(summary_of("Built", index, time.monotonic() - start))
