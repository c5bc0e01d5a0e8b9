"""`tdroute update`."""

import time
from typing import Any

import click

from tdroute.jobs.cli.input_options import change_options
from tdroute.jobs.cli.running import running, running_options, scheduler_option
from tdroute.jobs.cli.summary import summary_of


@click.command("update")
@click.argument("index")
@click.argument("changes", nargs=-1)
@click.option(
    "--reopen",
    multiple=True,
    metavar="FILE",
    help="A table of closures to lift. The roads get their earlier traffic back.",
)
@click.option(
    "--strict",
    is_flag=True,
    help="Refuse a row that matches no edge, and an edge on which leaving later arrives earlier.",
)
@running_options
@scheduler_option
@change_options
def update_command(index: str, changes: tuple[str, ...], **options: Any) -> None:
    """Give some edges of an index new traffic.

    CHANGES are files in any form of traffic that build reads. The new index appears in one step, and
    readers that are open keep their old answers.
    """
    start, quiet = time.monotonic(), options["quiet"]
    with running(index, options) as (workers, progress):
        from tdroute.jobs.update.in_place import run_update

        run_update(index, list(changes), options, workers, progress)
    if not quiet:
        click.echo(summary_of("Updated", index, time.monotonic() - start))
