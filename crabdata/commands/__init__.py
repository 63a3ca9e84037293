"""The command line: parse, call, print.

Each public module here defines one `command`, named after the module. A command imports the heavy
libraries inside its function, so that `--help` answers at once.
"""

import atexit
import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from crabdata import deferred
from crabdata.errors import InputError
from crabdata.version import VERSION

EXIT_BAD_INPUT = 2
EXIT_NOT_CONVERGED = 3


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows a pipe or a file takes Windows-1252, which lacks much that a stock's name may hold.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                stream.reconfigure(errors="replace")
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(str(error), err=True)
            ctx.exit(EXIT_BAD_INPUT)


@click.group(cls=_Commands)
@click.version_option(VERSION, prog_name="crabdata")
def main() -> None:
    """From crab fishery and survey records to GMACS files and a fitted overfishing level (OFL)."""
    # The matrices are small, so more threads only spin. One also gives the same digits on any number of cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python would otherwise search the libraries' objects for garbage while they load, and again as it leaves.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    deferred.allow()
