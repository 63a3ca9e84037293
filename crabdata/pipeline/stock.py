"""A stock is a folder: stock.toml beside its extracts."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from crabdata.errors import InputError
from crabdata.inputs.kinds import parse_source
from crabdata.inputs.source import Source
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.pipeline.settings_errors import Keys, input_error, key_lines, suggestion
from crabdata.pipeline.toml_text import parse_toml
from crabdata.settings import Settings
from crabdata.tables import read_text

FORMAT_VERSION = 1
MAX_SETTINGS_BYTES = 10 * 1024**2

Section = TypeVar("Section", bound=BaseModel)
# These names become the names of files and folders.
Name = Annotated[str, Field(pattern=r"^\w([\w.-]{0,62}\w)?$")]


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

    def place(self, keys: Keys) -> str:
        lines = key_lines(self.text)
        for depth in range(len(keys), 0, -1):
            for prefix in [*(("scenarios", name) for name in self.scenarios), ()]:
                if line := lines.get((*prefix, *keys[:depth])):
                    return f"{self.path}, line {line}"
        return str(self.path)

    def parse(self, settings: type[Section], given: Any, *under: str) -> Section:
        """Validates the section found under these keys, or raises InputError with lines and suggestions."""
        try:
            return settings.model_validate(given)
        except ValidationError as error:
            raise input_error(error, settings, given, lambda keys: self.place((*under, *keys))) from None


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
    scenarios: dict[Name, Scenario] = Field(default_factory=dict)
    """Variants of the stock, chosen with --scenario."""

    _origin: Origin = Origin(Path("stock.toml"), "")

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
    path = Path(folder) if Path(folder).name == "stock.toml" else Path(folder) / "stock.toml"
    if not path.is_file():
        raise InputError(f"{folder}: there is no stock.toml here. `crabdata init` starts a stock folder.")
    text = read_text(path, max_bytes=MAX_SETTINGS_BYTES)
    given = parse_toml(text, path)
    overrides = _take_overrides(given, Origin(path, text))
    lineages = [
        _lineage(name, given.get("scenarios", {}), path) for name in (scenario or "").split("+") if scenario
    ]
    in_order = dict.fromkeys(name for lineage in lineages for name in reversed(lineage))
    origin = Origin(path, text, tuple(reversed(in_order)), scenario)
    for name in reversed(origin.scenarios):
        for dotted in Origin(path, text).parse(Scenario, given["scenarios"][name], "scenarios", name).remove:
            _remove(given, dotted, origin.place(("scenarios", name, "remove")))
        _merge(given, overrides[name])
    stock = origin.parse(Stock, given)
    stock._origin = origin
    return stock


def _take_overrides(given: dict[str, Any], origin: Origin) -> dict[str, dict[str, Any]]:
    """Leaves each scenario with its own keys, and returns those that override the stock's."""
    scenarios = given.get("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(s, dict) for s in scenarios.values()):
        raise InputError(f"{origin.place(('scenarios',))}: write each scenario as a table, [scenarios.NAME].")
    overridable = set(Stock.model_fields) - {"format_version", "description", "scenarios"}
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
    *parents, last = dotted.split(".")
    for key in parents:
        section = section.get(key) if isinstance(section, dict) else None
    if not isinstance(section, dict) or last not in section or dotted.startswith("scenarios"):
        hint = suggestion(last, section) if isinstance(section, dict) else ""
        raise InputError(f'{place}: there is no "{dotted}" to remove.{hint}')
    del section[last]


def _merge(base: dict[str, Any], overrides: dict[str, Any]) -> None:
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        else:
            base[key] = deepcopy(value)
