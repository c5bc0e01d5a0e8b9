"""The flags for live files, which the commands that ask an index and `serve` share."""

from typing import Any

import click

from tdroute.jobs.cli.input_options import ENCODING_HELP, F

_READING = {
    "columns": ("--live-column", "ROLE=NAME", "A column's name in the live table; or ignore=NAME."),
    "speed_unit": (
        "--live-speed-unit",
        "UNIT",
        "The unit of live speeds whose column names none: km/h, mph or m/s; s or min if they are times.",
    ),
    "bin_width": (
        "--live-bin-width",
        "DURATION",
        "How long a live row without an end holds.  [default: 15min after a timestamp, for good after a start]",
    ),
    "encoding": ("--encoding", "NAME", ENCODING_HELP),
}
"""The flag for each option of a live table's reader."""


def kept_option(flag: str, metavar: str, help: str, multiple: bool = False) -> Any:
    """An option that the command needs no parameter for. `kept` gives its value."""

    def keep(context: click.Context, parameter: click.Parameter, value: Any) -> None:
        context.meta[f"tdroute{flag}"] = list(value) if multiple else value

    return click.option(
        flag, metavar=metavar, help=help, multiple=multiple, expose_value=False, callback=keep
    )


def kept(flag: str) -> Any:
    return click.get_current_context().meta.get(f"tdroute{flag}")


def live_options(command: F) -> F:
    for name, option in reversed(_READING.items()):
        command = kept_option(*option, multiple=name == "columns")(command)
    help = "Dated speeds and closures to lay over the index. May be repeated."
    return kept_option("--live", "FILE", help, multiple=True)(command)


def live_files() -> tuple[list[str], dict[str, Any]]:
    """The files, and the options for their reader."""
    files, reading = kept("--live") or [], {name: kept(flag) or None for name, (flag, *_) in _READING.items()}
    for name, (flag, *_) in _READING.items():
        if reading[name] and flag.startswith("--live") and not files:
            raise click.UsageError(f"{flag} needs --live.")
    return files, reading | {"has_live_flags": True}
