"""The options of `cpue` for spatial and yearly fields."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from crabdata.commands import _help

_FILE = click.Path(dir_okay=False)
_OPTIONS: dict[str, dict[str, Any]] = {
    "coordinates": {
        "metavar": "X,Y",
        "show_default": "no fields",
        "help": "Add fields. The columns of position, east and then north.",
    },
    "position-unit": {
        "type": click.Choice(["degrees", "km", "m"]),
        "show_default": "degrees for longitude and latitude, and otherwise km",
        "help": "The unit of those columns.",
    },
    "spatial": {
        "type": click.Choice(["on", "off"]),
        "show_default": "on",
        "help": "The field common to all years.",
    },
    "spatiotemporal": {
        "type": click.Choice(["iid", "ar1", "rw", "off"], case_sensitive=False),
        "help": "The yearly fields: independent, autoregressive, a random walk, or none.",
    },
    "anisotropy": {"is_flag": True, "help": "Let the fields' range differ with direction."},
    "vessel": {
        "metavar": "COLUMN",
        "show_default": "the column vessel",
        "help": "By which vessels are counted, for maps that may be released.",
    },
}
_GROUND: dict[str, dict[str, Any]] = {
    "knots": {"type": int, "metavar": "N", "show_default": "100", "help": "The knots of the fields' mesh."},
    "mesh": {
        "type": _FILE,
        "nargs": 2,
        "metavar": "VERTICES TRIANGLES",
        "show_default": "made from the knots",
        "help": "Or two tables that give the mesh.",
    },
    "land": {
        "type": _FILE,
        "show_default": "none",
        "help": "Polygons that are a barrier: GeoJSON, or a table of vertices.",
    },
    "grid": {"type": _FILE, "show_default": "the knots", "help": "The cells to sum over, with their area."},
}


def options(command: Callable[..., None]) -> Callable[..., None]:
    for title, group in (("The ground that they cover", _GROUND), ("Spatial and yearly fields", _OPTIONS)):
        for name, details in reversed(group.items()):
            command = click.option(f"--{name}", **details)(command)
        command = _help.heading(title)(command)
    return command


def taken_from(given: dict[str, Any]) -> dict[str, Any]:
    """Removes these options from those given, and returns them as the settings of the fields."""
    names = [name for name in _OPTIONS | _GROUND if name.replace("-", "_") in given]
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
