"""`tdroute convert`."""

import time

import click

from tdroute.jobs.cli.build_options import overwrite_option, quiet_option, size_option
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.cli.summary import summary_of


@click.command("convert")
@click.argument("source", metavar="INDEX")
@click.argument("target", metavar="COPY")
@size_option
@overwrite_option
@quiet_option
def convert_command(source: str, target: str, size: str | None, overwrite: bool, quiet: bool) -> None:
    """Copy an index into a .zarr or .h5 store, or shrink it.

    Checksums are checked on the way, and the copy appears in one step, so it can replace an index in use.
    """
    from tdroute.jobs.convert import run_convert

    start = time.monotonic()
    run_convert(source, target, overwrite, size, shown_progress(quiet))
    if not quiet:
        click.echo(summary_of("Wrote", target, time.monotonic() - start))
