"""The flags that decide an index's content."""

from collections.abc import Callable
from typing import Any

import click

from tdroute.jobs.build.settings import ORDERS, SELECTORS, UTILITIES, Settings, settings_of
from tdroute.jobs.cli.input_options import F


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def add(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def _choice(flag: str, choices: tuple[str, ...], help: str) -> Callable[[F], F]:
    return click.option(flag, type=click.Choice(choices), default=choices[0], show_default=True, help=help)


overwrite_option = click.option("--overwrite", is_flag=True, help="Replace the index, if there is one.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress and no summary.")


def output_option(required: bool) -> Callable[[F], F]:
    return click.option(
        "-o",
        "--output",
        "index",
        required=required,
        metavar="INDEX",
        help="A path that ends in .zarr or .h5.",
    )


size_option = click.option(
    "--size",
    metavar="SIZE|smallest",
    help="The most that the whole index may take, such as 500MB. It changes speed, and never an answer.",
)

stop_after_option = click.option(
    "--stop-after",
    metavar="DURATION",
    help="In pings, standing for so long is a stop, not traffic.  [default: 150s]",
)

index_options = together(
    overwrite_option,
    click.option(
        "--traces",
        metavar="FILE",
        help="GPS pings, or trips with their two ends and times, from which to learn a week of speeds.",
    ),
    stop_after_option,
    size_option,
    click.option(
        "--budget",
        metavar="POINTS|SIZE|all",
        help="The most that shortcuts may take: points such as 10M, a size such as 2GB, 0 or all.  "
        "[default: by the network and the machine]",
    ),
    _choice("--select", SELECTORS, "How shortcuts are selected under the budget."),
    _choice("--utility", UTILITIES, "How a shortcut is valued."),
    click.option("--workload", metavar="FILE", help="A log of source, target: its trips get the shortcuts."),
    click.option(
        "--tolerance",
        default="0",
        metavar="PERCENT",
        help="How far an answer may be off, such as 0.1%, for a smaller index.  [default: exact]",
    ),
    _choice("--order", ORDERS, "The elimination order, which decides the tree."),
    click.option(
        "--timezone", metavar="ZONE", help="Such as America/New_York.  [default: by the coordinates]"
    ),
)


def take_settings(options: dict[str, Any]) -> Settings:
    """Remove an index's settings from a command's options, and check them."""
    return settings_of(**{name: options.pop(name) for name in Settings._fields})
