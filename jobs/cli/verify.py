"""`tdroute verify`."""

import click

from tdroute.jobs.cli.build_options import quiet_option
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.running.phrases import printable


@click.command("verify")
@click.argument("index")
@click.option(
    "--samples",
    type=click.IntRange(0),
    default=1000,
    show_default=True,
    metavar="N",
    help="How many trips to check against Dijkstra.",
)
@quiet_option
def verify_command(index: str, samples: int, quiet: bool) -> None:
    """Check an index's checksums, invariants and sampled answers."""
    from tdroute.jobs.checking.verify import run_verify

    run_verify(index, samples, shown_progress(quiet))
    if not quiet:
        click.echo(
            f"{printable(index)} is sound: checksums, invariants and {samples:,} sampled answers hold."
        )
