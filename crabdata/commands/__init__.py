"""The command line: parse, call, print.

Each folder here is a task, and each public module in it defines one `command`, named after the module.
A command imports the heavy libraries inside its function, so that `--help` answers at once.
"""

import atexit
import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from crabdata import deferred
from crabdata.errors import InputError
from crabdata.version import VERSION

EXIT_BAD_INPUT = 2
EXIT_NOT_CONVERGED = 3

TASKS = {
    "start": "Start a stock",
    "inputs": "Turn records into inputs",
    "fit": "Fit the model",
    "review": "Review the fit",
    "advise": "Give the advice",
}
"""The folders of commands in the order of the work, with their headings in --help."""


def _commands_of(task: str) -> dict[str, str]:
    """Each command's module, which is not imported."""
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / task)]))
    return {
        name.replace("_", "-"): f"{__name__}.{task}.{name}" for name in modules if not name.startswith("_")
    }


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows a pipe or a file takes Windows-1252, which lacks much that a stock's name may hold.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
                stream.reconfigure(errors="replace")
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(name for task in TASKS for name in _commands_of(task))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = next(filter(None, (_commands_of(task).get(cmd_name) for task in TASKS)), None)
        return import_module(module).command if module else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for task, title in TASKS.items():
            commands = [import_module(module).command for module in _commands_of(task).values()]
            with formatter.section(title):
                formatter.write_dl(
                    [(each.name.ljust(width), each.help.partition("\n")[0]) for each in commands]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(str(error), err=True)
            ctx.exit(EXIT_BAD_INPUT)


@click.group(cls=_Commands, epilog="`crabdata COMMAND --help` gives each option, with its range and default.")
@click.version_option(VERSION, prog_name="crabdata")
def main() -> None:
    """From crab fishery and survey records to GMACS files and a fitted overfishing level (OFL)."""
    # The matrices are small, so more threads only spin. One also gives the same digits on any number of cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python would otherwise search the libraries' objects for garbage while they load, and again as it leaves.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    deferred.allow()


def program() -> None:
    """`main` as a whole process, which ends without Python's taking each library apart."""
    statuses: list[int] = []

    @atexit.register  # The first, so that it runs after those of the libraries.
    def leave() -> None:
        for status in statuses:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)

    # pydantic would search every installed package for plug-ins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        main()
    except SystemExit as end:
        statuses += [end.code] if isinstance(end.code, int) else []
        raise
