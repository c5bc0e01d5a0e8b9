"""The command line. A command's module is imported only when it runs, so that a query starts quickly."""

import importlib

import click

from tdroute.errors import TdrouteError

_COMMANDS = {
    "build": "building",
}
"""The module of each command. It holds a click command called `<name>_command`."""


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

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except TdrouteError as error:
            click.echo(f"Error: {error}", err=True)
            context.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tdroute")
def main() -> None:
    """Exact time-dependent routing from a memory-mapped index."""
