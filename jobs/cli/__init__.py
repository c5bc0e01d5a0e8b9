"""The command line. A command's module is imported only when it runs, so that a query starts quickly."""

import atexit
import gc
import importlib
import os
from typing import Any

import click

from tdroute.jobs.cli.exits import plain_exits

_COMMANDS = {
    "demo": "demo",
    "build": "building",
    "route": "route",
    "batch": "batch",
    "profile": "profile",
    "matrix": "matrix",
    "reach": "reach",
    "tour": "tour",
    "match": "match",
    "edges": "edges",
    "learn": "learn",
    "evaluate": "evaluate",
    "serve": "serve",
    "update": "update",
    "info": "info",
    "verify": "verify",
    "convert": "convert",
    "synth": "synth",
    "job": "job",
    "compile": "compiling",
}
"""The module of each command. It holds a click command called `<name>_command`."""

_WITHOUT_KERNELS = ("info", "convert")


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"{__name__}.{_COMMANDS[name]}"), f"{name}_command"
        )
        return command

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with plain_exits():  # The help imports every command.
            return super().make_context(*arguments, **options)

    def invoke(self, context: click.Context) -> object:
        with plain_exits():
            return super().invoke(context)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tdroute")
@click.pass_context
def main(context: click.Context) -> None:
    """Exact time-dependent routing from a memory-mapped index."""
    atexit.register(gc.freeze)  # Collecting numba's objects one by one would only delay the exit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Its own pool keeps what reading has freed.
    if context.invoked_subcommand not in _WITHOUT_KERNELS:
        from tdroute.jobs.cli.compile_notice import notice_of_compiling

        context.with_resource(notice_of_compiling())
