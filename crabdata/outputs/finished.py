"""A finished assessment, read back from its folder to be compared with others."""

import json
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from crabdata.diagnostics.comparing import areas
from crabdata.diagnostics.comparing.comparison import DRAWN, TABLES, Fitted
from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER
from crabdata.management.limits import Limits
from crabdata.notes import Doubt, public
from crabdata.outputs.bundle import FORMAT_VERSION, Outputs
from crabdata.outputs.doubts import SavedDoubt
from crabdata.outputs.earlier import finished_content, previous_manifest
from crabdata.outputs.publishing import INCOMPLETE
from crabdata.tables.io.values import NEEDS_ESCAPE

_ASSESSMENT = "assessment.json"
_FILES = {name: f"fit/{name}.csv" for name in (*TABLES, *DRAWN, *areas.TABLES)}
_IN_A_NOTE_ON_UNITS = "cannot both be right"
"""The JSON holds a note's words but not its kind."""


class _Recalled(Doubt):
    """The JSON holds a doubt's id, but not what that was a hash of. So `about` is the id itself."""

    @property
    def id(self) -> str:
        return self.about


def read_finished(path: Path, scenario: str | None) -> tuple[Outputs, Fitted]:
    """The outputs stand for the folder as an input."""
    folder = path.parent if path.name == _ASSESSMENT else path
    if not any((folder / name).is_file() for name in (_ASSESSMENT, INCOMPLETE)):
        raise InputError(f"{path}: there is no stock.toml, {STARTER} or {_ASSESSMENT} here.")
    if scenario:
        raise InputError(
            f"{path}@{scenario}: finished outputs have no scenarios. Name the scenario's own folder."
        )
    files = finished_content(folder, [_ASSESSMENT, *_FILES.values()])
    try:
        return _read(folder, files)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{folder}: these outputs cannot be read ({type(error).__name__}: {error}). Run `assess` again."
        ) from None


def _read(folder: Path, files: Mapping[str, bytes]) -> tuple[Outputs, Fitted]:
    outputs, saved = Outputs("assess"), json.loads(files[_ASSESSMENT])
    if saved["format_version"] != FORMAT_VERSION:
        raise ValueError(f"its format_version is {saved['format_version']}, not {FORMAT_VERSION}")
    outputs.stock, outputs.scenario, outputs.simulated = (
        saved["stock"],
        saved["scenario"],
        bool(saved["simulated"]),
    )
    outputs.add_notes(public("units", *(note for note in saved["notes"] if _IN_A_NOTE_ON_UNITS in note)))
    manifest = previous_manifest(folder)
    outputs.has_vessel_inputs = manifest is None or "fit/by_year.csv" in manifest.confidential
    is_public = manifest is not None and _ASSESSMENT not in manifest.confidential
    for doubt in map(SavedDoubt.model_validate, saved.get("doubts", [])):
        outputs.add_doubts(
            [_Recalled(doubt.id.rpartition("-")[0], doubt.where, doubt.message, doubt.id, is_public)]
        )
    for name in files:
        outputs.add_input(folder / name)
    unescaped = pl.all().str.replace(f"^'({NEEDS_ESCAPE})", "$1")
    frames = {
        name: pl.read_csv(files[file], infer_schema=False).select(unescaped)
        for name, file in _FILES.items()
        if file in files
    }
    return outputs, Fitted.of(Limits.model_validate(saved), frames)
