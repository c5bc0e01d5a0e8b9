"""`tdroute compile`."""

import click

from tdroute.jobs.cli.build_options import quiet_option
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.running.phrases import printable


@click.command("compile")
@click.option("-j", "--jobs", type=int, metavar="N", help="Processes, of which two help.  [default: up to 2]")
@quiet_option
def compile_command(jobs: int | None, quiet: bool) -> None:
    """Compile all kernels ahead, for an image or a read-only install.

    They go to the folder that TDROUTE_CACHE_DIR names, or else to the user's cache.
    """
    from tdroute.compiled.jit import cache_root
    from tdroute.jobs.warm_up import compile_ahead

    compile_ahead(jobs, shown_progress(quiet))
    if not quiet:
        click.echo(f"The kernels are compiled, in {printable(str(cache_root()))}.")
