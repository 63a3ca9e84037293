from pathlib import Path

import click

from crabdata.commands import _help, _shared
from crabdata.errors import InputError


@_help.command("import-gmacs")
@click.argument("folder", type=_shared.PATH)
@_shared.out_option_for("raw/NAME, after FOLDER")
@_shared.gmacs_version_option
def command(folder: Path, gmacs_version: str | None, out: Path | None) -> None:
    """Turn a folder of GMACS files into a stock folder."""
    from crabdata.pipeline.convert import import_gmacs

    outputs, default = import_gmacs(folder, gmacs_version)
    out = out or default
    # A stock folder is for editing, so unlike other outputs it is never replaced.
    if any(
        (out / name).is_file() and (out / name).read_bytes() != text for name, text in outputs.files.items()
    ):
        raise InputError(
            f"{out}: this already holds a different stock, and was left as it is. Choose another --out."
        )
    outputs.publish(out)
    _shared.print_written(outputs, out)
