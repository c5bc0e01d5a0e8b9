"""`tdroute synth`."""

import os
from typing import Any

import click

from tdroute.errors import InputError
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.cli.input_options import network_options
from tdroute.jobs.running.phrases import printable


@click.command("synth")
@click.argument("source", metavar="INPUT")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .csv, .parquet or .tpgr file.")
@click.option(
    "--traffic",
    default="rush",
    show_default=True,
    metavar="rush|c2..c6",
    help="rush: 96 points an edge, with two peaks. c2 to c6: that many points, each 1 to 2 times free flow.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same traffic.")
@click.option("--overwrite", is_flag=True, help="Replace the file, if there is one.")
@network_options
def synth_command(source: str, output: str, traffic: str, seed: int, overwrite: bool, **reading: Any) -> None:
    """Lay made-up daily traffic on a network."""
    from tdroute.formats.output.write import write_network
    from tdroute.formats.read import read_network
    from tdroute.formats.synth import synthesize

    if os.path.lexists(output) and not overwrite:
        raise InputError(f"{output} exists already. Use --overwrite to replace it.")
    progress = shown_progress()
    with progress.stage("Reading"):
        network, _ = read_network(source, **reading)
    with progress.stage("Traffic"):
        network = synthesize(network, traffic, seed)
    with progress.stage("Writing"):
        notes = write_network(network, output)
    for note in notes:
        progress.say(note)
    click.echo(
        f"Wrote {printable(output)}: {len(network.tail):,} edges, {network.traffic.value_counts().sum():,} points."
    )
