"""The options of `cpue` for spatial and yearly fields."""

from collections.abc import Callable, Mapping
from typing import Any

import click

_FILE = click.Path(dir_okay=False)
_OPTIONS: dict[str, dict[str, Any]] = {
    "coordinates": {"metavar": "X,Y", "help": "Add fields. The columns of position, east and then north."},
    "position-unit": {
        "type": click.Choice(["degrees", "km", "m"]),
        "help": "Default degrees for longitude and latitude, and otherwise km.",
    },
    "spatial": {"type": click.Choice(["on", "off"]), "help": "The field common to all years. Default on."},
    "spatiotemporal": {
        "type": click.Choice(["iid", "ar1", "rw", "off"], case_sensitive=False),
        "help": "The yearly fields: independent (default), autoregressive, a random walk, or none.",
    },
    "anisotropy": {"is_flag": True, "help": "Let the fields' range differ with direction."},
    "knots": {"type": int, "help": "The knots of the fields' mesh. Default 100."},
    "mesh": {
        "type": _FILE,
        "nargs": 2,
        "metavar": "VERTICES TRIANGLES",
        "help": "Or two tables that give it.",
    },
    "land": {"type": _FILE, "help": "Polygons that are a barrier: GeoJSON, or a table of vertices."},
    "grid": {"type": _FILE, "help": "The cells to sum over, with their area. By default, the knots."},
    "vessel": {"metavar": "COLUMN", "help": "For maps that may be released. By default the column vessel."},
}


def options(command: Callable[..., None]) -> Callable[..., None]:
    for name, details in reversed(_OPTIONS.items()):
        command = click.option(f"--{name}", **details)(command)
    return command


def taken_from(given: dict[str, Any]) -> dict[str, Any]:
    """Removes these options from those given, and returns them as the settings of the fields."""
    names = [name for name in _OPTIONS if name.replace("-", "_") in given]
    fields = {name.removeprefix("position-"): given.pop(name.replace("-", "_")) for name in names}
    if not fields:
        return {}
    if "coordinates" not in fields:
        raise click.UsageError(f"--{names[0]} needs --coordinates, such as --coordinates longitude,latitude.")
    fields["coordinates"] = columns = [name.strip() for name in fields["coordinates"].split(",")]
    if len(columns) != 2 or not all(columns):
        raise click.UsageError(
            "--coordinates takes two columns, east and then north: longitude,latitude or X,Y."
        )
    return fields | {"spatial": fields.get("spatial") != "off"}


def figures(evidence: Mapping[str, Any]) -> dict[str, float]:
    if "field_parameters" not in evidence:
        return {}
    return dict(evidence["field_parameters"].select("parameter", "estimate").rows())
