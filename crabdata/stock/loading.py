"""A stock is a folder: stock.toml beside its extracts."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationInfo, field_validator

from crabdata.errors import InputError
from crabdata.inputs.kinds import parse_source
from crabdata.inputs.source import Name, ScenarioName, Source
from crabdata.links import leads_into
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.settings import Settings
from crabdata.settings_errors import Keys, Section, key_lines, lower_keys, suggestion, validated
from crabdata.stock.history.settings import HistorySettings
from crabdata.stock.spelling import in_lower_case, respelt
from crabdata.stock.toml_text import read_toml
from crabdata.text_files import STOCK_FILE, stock_file

FORMAT_VERSION = 1
MAX_SETTINGS_BYTES = 2 * 1024**2


class Scenario(Settings):
    """A variant of the stock. Its other keys override the stock's: tables are merged, values replaced."""

    description: str = ""
    """What the scenario changes."""
    based_on: str | None = None
    """Another scenario to start from."""
    remove: tuple[str, ...] = ()
    """Dotted keys to delete first, such as "inputs.catch". To replace a table, remove it and give it anew."""


@dataclass(frozen=True)
class Origin:
    """Where the settings came from."""

    path: Path
    text: str
    scenarios: tuple[str, ...] = ()
    """The scenarios in force, the last applied first."""
    chosen: str | None = None
    """The name that was asked for. Several may be joined, as in "21.1f+printed"."""
    notes: tuple[str, ...] = ()
    """The lines that were left out, such as a title."""

    @cached_property
    def _lines(self) -> dict[Keys, int]:
        return key_lines(self.text)

    def place(self, keys: Keys) -> str:
        for depth in range(len(keys), 0, -1):
            for prefix in [*(("scenarios", name) for name in self.scenarios), ()]:
                written = (*prefix, *keys[:depth])
                if line := self._lines.get(written) or self._lines.get(lower_keys(written)):
                    return f"{self.path}, line {line}"
        return str(self.path)

    def of_setting(self, dotted: str) -> str:
        """The same wherever the stock is kept."""
        keys = tuple(dotted.partition(" ")[0].split("."))
        return f"{self.path.name}{self.place(keys).removeprefix(str(self.path))}: {dotted}"

    def parse(self, settings: type[Section], given: Any, *under: str) -> Section:
        """Validates the section found under these keys, or raises InputError with lines and suggestions."""
        return validated(settings, given, lambda keys: self.place((*under, *keys)))


class Stock(Settings):
    """The top level of stock.toml."""

    format_version: int
    """The version of this file's format: 1."""
    name: str
    """The stock's name, as it appears in results."""
    description: str = ""
    """Anything that a reader should know, such as where the figures come from."""
    inputs: dict[Name, Annotated[SerializeAsAny[Source], BeforeValidator(parse_source)]] = Field(
        default_factory=dict
    )
    """The sources of the assessment's input tables, by name."""
    model: Model | None = None
    """The assessment model."""
    survey_assessment: SurveyStock | None = None
    """In place of a model: Tier 4 from a smoothed survey, or Tier 5 from past catch."""
    history: HistorySettings = HistorySettings()
    """How to take history.csv, where the file leaves that open."""
    accepted_doubts: dict[str, Annotated[str, Field(pattern=r"\S")]] = Field(default_factory=dict)
    """The ids of doubts that you have looked into, each with your reason for keeping the value."""
    scenarios: dict[ScenarioName, Scenario] = Field(default_factory=dict)
    """Variants of the stock, chosen with --scenario."""

    _origin: Origin = Origin(Path(STOCK_FILE), "")

    @field_validator("format_version")
    @classmethod
    def _is_known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this crabdata reads version {FORMAT_VERSION}, not {version}")
        return version

    @field_validator("survey_assessment")
    @classmethod
    def _replaces_the_model(cls, section: SurveyStock | None, info: ValidationInfo) -> SurveyStock | None:
        if section and info.data.get("model"):
            raise ValueError("takes the place of [model]. Keep one, or move one into a scenario")
        return section

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def folder(self) -> Path:
        return self._origin.path.parent

    @property
    def scenario(self) -> str | None:
        return self._origin.chosen


def load_stock(folder: Path | str, scenario: str | None = None) -> Stock:
    path = stock_file(Path(folder))
    if not path.is_file():
        raise InputError(f"{folder}: there is no stock.toml here. `crabdata init` starts a stock folder.")
    if not leads_into(path.parent, path):
        raise InputError(f"{path}: this links to outside the stock's folder. Put the file itself here.")
    try:
        return _read_stock(path, scenario)
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply.") from None


def _read_stock(path: Path, scenario: str | None) -> Stock:
    given, text, notes = read_toml(path, MAX_SETTINGS_BYTES)
    base = Origin(path, text)
    given = respelt(given, Stock, base.place)
    overrides = _take_overrides(given, base)
    lineages = [
        _lineage(name, given.get("scenarios", {}), path) for name in (scenario or "").split("+") if scenario
    ]
    in_order = dict.fromkeys(name for lineage in lineages for name in reversed(lineage))
    origin = Origin(path, text, tuple(reversed(in_order)), scenario, tuple(notes))
    for name in reversed(origin.scenarios):
        for dotted in base.parse(Scenario, given["scenarios"][name], "scenarios", name).remove:
            _remove(given, dotted, origin.place(("scenarios", name, "remove")))
        _merge(given, respelt(overrides[name], Stock, origin.place, given))
    stock = origin.parse(Stock, given)
    stock._origin = origin
    return stock


def _take_overrides(given: dict[str, Any], origin: Origin) -> dict[str, dict[str, Any]]:
    """Leaves each scenario with its own keys, and returns those that override the stock's."""
    scenarios = given.get("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(s, dict) for s in scenarios.values()):
        raise InputError(f"{origin.place(('scenarios',))}: write each scenario as a table, [scenarios.NAME].")
    overridable = set(Stock.model_fields) - {"format_version", "description", "scenarios"}
    for name, section in scenarios.items():
        scenarios[name] = in_lower_case(section, origin.place, ("scenarios", name))
    return {
        name: {key: section.pop(key) for key in list(section) if key in overridable}
        for name, section in scenarios.items()
    }


def _lineage(scenario: str | None, scenarios: dict[str, Any], path: Path) -> tuple[str, ...]:
    names: list[str] = []
    while scenario is not None:
        if not isinstance(scenario, str) or scenario not in scenarios:
            raise InputError(
                f'{path}: there is no scenario "{scenario}".{suggestion(str(scenario), scenarios)}'
            )
        if scenario in names:
            raise InputError(f'{path}: scenario "{scenario}" is based on itself.')
        names.append(scenario)
        scenario = scenarios[scenario].get("based_on")
    return tuple(names)


def _remove(section: Any, dotted: str, place: str) -> None:
    for written in dotted.split("."):
        parent = section if isinstance(section, dict) else {}
        key = written if written in parent else written.lower()
        if key not in parent or dotted.lower().startswith("scenarios"):
            raise InputError(f'{place}: there is no "{dotted}" to remove.{suggestion(written, parent)}')
        section = parent[key]
    del parent[key]


def _merge(base: dict[str, Any], overrides: dict[str, Any]) -> None:
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        else:
            base[key] = deepcopy(value)
