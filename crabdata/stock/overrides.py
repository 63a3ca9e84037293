"""Settings of the advice that are given outside a model's files, since GMACS's have no place for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from crabdata.errors import InputError
from crabdata.gmacs.grammar.versions import order
from crabdata.model.description import Model
from crabdata.model.harvest.state_strategy import StateStrategy, state_strategies
from crabdata.model.management import BESIDE_THE_OFL
from crabdata.model.units import unsound_units
from crabdata.settings_errors import validated

_ST_MATTHEW = "St Matthew Island blue king crab"


@dataclass(frozen=True)
class Overrides:
    """What `--state-strategy`, `--set` and `--units` say."""

    state_strategy: str | None = None
    """The name of a strategy, in place of any that the model has."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """By dotted key, within `state_strategy`, `fallback` or `per_recruit`. None takes a value away."""
    units: tuple[str, str] | None = None
    """Of biomass and of numbers, in place of the labels in gmacs.dat."""

    def applied_to(self, model: Model) -> Model:
        sections = {key: getattr(model, key) for key in ("fallback", "per_recruit")}
        settings = {key: section.model_dump(exclude_defaults=True) for key, section in sections.items()}
        if self.state_strategy:
            settings["state_strategy"] = {"name": self.state_strategy}
        elif model.state_strategy:
            settings["state_strategy"] = model.state_strategy.own_settings()
        for key, value in self.settings.items():
            _put(settings, key.removeprefix("model."), value)
        if self.units:
            settings["biomass_unit"], settings["numbers_unit"] = self.units
        changed = validated(Model, model.model_dump() | settings, lambda keys: "")
        if self.units and (fault := unsound_units(changed)):
            raise InputError(f"--units: {fault} Give that of biomass first, then that of numbers.")
        return model.model_copy(update={key: getattr(changed, key) for key in settings})


def named_strategy(name: str, changes: Mapping[str, Any]) -> StateStrategy:
    settings = {"state_strategy": {"name": name}}
    for key, value in changes.items():
        _put(settings, f"state_strategy.{key.removeprefix('state_strategy.')}", value)
    return validated(StateStrategy, settings["state_strategy"], lambda keys: "")


def _put(settings: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    if not sections or sections[0] not in BESIDE_THE_OFL:
        close = f" Did you mean state_strategy.{key}?" * (key.partition(".")[0] in StateStrategy.model_fields)
        raise InputError(
            f"--set {key}: a key must start with state_strategy, fallback or per_recruit, and a dot.{close}"
        )
    if key == "state_strategy.name" or (sections[0] == "state_strategy" and sections[0] not in settings):
        raise InputError(f"--set {key}: name the strategy with --state-strategy.")
    for section in sections:
        settings = settings.setdefault(section, {})
        if not isinstance(settings, dict):
            raise InputError(f"--set {key}: {section} has no keys. Give the whole of it.")
    settings[name] = value


def with_gmacs_own_rule(model: Model, stock_name: str, version: str) -> tuple[Model, list[str]]:
    """With the state's rule, if the projection file turns it on. The only one in GMACS is St Matthew's.

    Since 2.20 it goes by the stock's name. Before, it was applied to any stock, but suits only those stages.
    """
    own = model.gmacs_projection
    if order(version) >= order("2.20.00"):
        is_on = own.state_strategy and stock_name == _ST_MATTHEW
    else:
        is_on = own.capped_by_abc and model.size_breaks_mm[:-1] == (90, 105, 120)
    if not is_on:
        return model, []
    years = max(model.first_year, 1982 if order(version) >= order("2.01.A") else 1978), 2012
    weights = own.state_parameters[:2]
    if len(weights) < 2 or min(weights) <= 0 or not years[0] <= years[1] <= model.last_year:
        return model, [
            "The projection file's state rule is left out: it needs two weights, and the years to 2012."
        ]
    rule = {
        key: state_strategies()["st_matthew"][key] for key in ("indicator", "steps", "sloped", "legal_cap")
    }
    rule |= {"title": "St Matthew blue king crab, as the projection file has it", "mean_years": years}
    strategy = StateStrategy(**rule, mean_weight=weights[0], legal_weight=weights[1])
    return model.model_copy(update={"state_strategy": strategy}), []
