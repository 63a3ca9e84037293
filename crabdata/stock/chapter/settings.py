"""chapter/chapter.toml: the title page, the models and their labels."""

import datetime
import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints, field_validator

from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.settings import Settings
from crabdata.settings_errors import Keys
from crabdata.stock.loading import MAX_SETTINGS_BYTES, Origin
from crabdata.stock.spelling import respelt
from crabdata.stock.toml_text import read_toml
from crabdata.tables.units import size_of, why_unknown
from crabdata.text_files import in_any_case, saved_as

FORMAT_VERSION = 1
FOLDER = "chapter"
FILE = "chapter.toml"
USUALLY_LEFT_OUT = ("table indices", "codes_*", "parameters-yearly", "posterior-parameters")

_Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
_List = Annotated[
    tuple[_Words, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]

STARTER = f"""\
# The settings of `crabdata chapter`. Take the # off a line to use it.
format_version = {FORMAT_VERSION}

# title = "Stock assessment"
# authors = ["First author", "Second author"]
# affiliations = ["Agency, town"]
# date = "Month and year"
draft = true

# Your choice comes first. Each is a scenario, "base", or "FOLDER@SCENARIO" as seen from the stock's folder.
# models = ["base"]
# last_years_model = "../last-year"

# The unit of biomass in the text.
# biomass_unit = "t"

# The tables and figures to do without. The first of these repeats another table, and the rest run to pages.
leave_out = {json.dumps(USUALLY_LEFT_OUT)}

# What each model is called in every figure, table and sentence.
[labels]
# "base" = "Model 1"
"""


class ChapterSettings(Settings):
    """The top level of chapter/chapter.toml, in the stock's folder."""

    format_version: int
    """The version of this file's format: 1."""
    title: str = ""
    """If empty, it is made from the stock's name."""
    authors: _List = ()
    """As they stand on the title page."""
    affiliations: _List = ()
    """Likewise."""
    date: str = ""
    """As it is to be printed, such as "September 2026"."""
    draft: bool = True
    """A draft says so on every page, and marks what is unwritten or out of date."""
    citation: str = ""
    """In place of the suggested citation that is made from the authors, date and title."""
    disclaimer: str = ""
    """In place of the usual disclaimer on a draft's title page."""
    biomass_unit: str | None = None
    """Of the summary, and of a placeholder that names no unit. If not given, that of the first model."""
    models: _List = ()
    """Those shown if the command names none, with your choice first. Each is a scenario, `base`, or
    FOLDER or FOLDER@SCENARIO as seen from the stock's folder."""
    last_years_model: _Words | None = None
    """The model that was accepted last year, named in the same way."""
    gmacs_units: tuple[_Words, _Words] | None = None
    """Of biomass and of numbers: what the models in GMACS folders are really in, if their labels are wrong."""
    labels: dict[str, _Words] = Field(default_factory=dict)
    """What a model is called in the chapter, by its name. No two may be the same."""
    leave_out: _List = USUALLY_LEFT_OUT
    """The names of tables and figures to do without. `*` stands for any characters."""

    _origin: Origin = Origin(Path(FOLDER) / FILE, "")

    @field_validator("format_version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this crabdata reads version {FORMAT_VERSION}, not {version}")
        return version

    @field_validator("date", mode="before")
    @classmethod
    def _in_words(cls, given: object) -> object:
        if isinstance(given, datetime.date):
            return f"{given.day} {given:%B %Y}"
        return str(given) if type(given) is int else given

    @field_validator("biomass_unit")
    @classmethod
    def _is_a_weight(cls, unit: str | None) -> str | None:
        size = None if unit is None else size_of(unit)
        if unit is not None and size is None:
            raise ValueError(why_unknown(unit))
        if size and size[0] != "biomass":
            raise ValueError(f'"{unit}" counts crab. Give a weight, such as t or million lb')
        return unit

    @field_validator("labels", mode="before")
    @classmethod
    def _by_whole_name(cls, given: object) -> object:
        """Without quotes, TOML reads the name 21.1f as the key 1f of a table 21."""
        return dict(_flattened(given)) if isinstance(given, dict) else given

    @property
    def origin(self) -> Origin:
        return self._origin

    def place(self, *keys: str) -> str:
        """The file and line of a setting."""
        return self._origin.place(keys)


def _flattened(table: dict[str, Any], within: Keys = ()) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, (*within, key))
        else:
            yield ".".join(map(str, (*within, key))), value


def settings_file(stock_folder: Path) -> Path:
    return saved_as(in_any_case(stock_folder, [FOLDER]) / FILE)


def load_chapter_settings(stock_folder: Path) -> ChapterSettings:
    """The defaults, if there is no file."""
    path = settings_file(stock_folder)
    if not leads_into(stock_folder, path):
        raise InputError(f"{path}: this links to outside the stock's folder. Put the file itself here.")
    try:
        given, text, notes = (
            read_toml(path, MAX_SETTINGS_BYTES) if path.exists() else (tomllib.loads(STARTER), STARTER, [])
        )
        origin = Origin(path, text, notes=tuple(notes))
        settings = origin.parse(ChapterSettings, respelt(given, ChapterSettings, origin.place))
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply.") from None
    settings._origin = origin
    return settings


def start_settings(stock_folder: Path) -> list[Path]:
    """Writes the file unless there is one. Returns what it wrote."""
    path = settings_file(stock_folder)
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("x", encoding="utf-8", newline="\n") as file:
            file.write(STARTER)
    except FileExistsError:
        return []
    return [path]
