"""The one rule that every strategy is a case of, from a year's figures to its TAC. It knows of no model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crabdata.model.harvest.amounts import Scale
from crabdata.model.harvest.state_strategy import StateStrategy
from crabdata.stats.matrix import Array

Figures = Mapping[str, Array | float]
"""By the names of `StateStrategy.not_given`, in the model's units. An array has a value for each path."""

_ROUNDING = 1e-12
"""A figure that is on a threshold stays on it, whatever units the two were converted from."""


class Outcome(NamedTuple):
    figures: Figures
    """With those that the strategy gives."""
    indicator: Array
    rate: Array
    at_rate: Array
    """The catch that the rate on mature males allows."""
    at_cap: Array
    """The catch that the cap on legal males allows."""
    closures: dict[str, Array]
    """Whether each cause of a closure holds."""
    tac: Array


def outcome(strategy: StateStrategy, scale: Scale, counted: Figures) -> Outcome:
    figures = {**counted, **_given(strategy, scale)}
    indicator = np.asarray(_indicator(strategy, figures))
    rate = stepped_rate(strategy, scale, indicator)
    if strategy.female_dimmer:
        rate = dimmed(strategy, rate, relative(figures, "mature_female_biomass"))
    at_rate = rate * figures[strategy.rate_on]
    if strategy.rate_on == "mature_males":
        at_rate = at_rate * figures["mean_weight"]
    unwanted = (1 - strategy.old_shell_selectivity) * figures.get("old_shell_share", 0)
    legal_weight = figures["legal_weight" if strategy.legal_weight else "mean_weight"]
    at_cap = np.asarray(strategy.legal_cap * figures["legal_males"] * (1 - unwanted) * legal_weight)
    allowed = np.minimum(at_rate, at_cap)
    closures = {
        "below the lowest step": _is_below(indicator, scale.of(strategy.steps[0].at)),
        "too few mature females": _is_below(
            figures.get("mature_females", 0), scale.of(strategy.minimum_mature_females)
        ),
        "below the minimum TAC": _is_below(allowed, scale.of(strategy.minimum_tac)),
    }
    tac = np.where(sum(closures.values()), 0.0, allowed)
    return Outcome(figures, indicator, rate, at_rate, at_cap, closures, tac)


def _given(strategy: StateStrategy, scale: Scale) -> dict[str, float]:
    given = {figure: scale.of(amount) for figure, amount in strategy.given if amount is not None}
    for key in ("mean_weight", "legal_weight"):
        given |= {key: scale.of_weight(weight)} if (weight := getattr(strategy, key)) else {}
    return given | ({} if strategy.old_shell_share is None else {"old_shell_share": strategy.old_shell_share})


def _is_below(value: Array | float, threshold: float) -> Array:
    return np.less(value, threshold * (1 - _ROUNDING))


def ratio(part: Array | float, whole: Array | float) -> Array:
    """Zero where the whole is."""
    return part / np.where(np.greater(whole, 0), whole, np.inf)


def relative(figures: Figures, name: str) -> Array:
    return ratio(figures[name], figures[f"mean_{name}"])


def _indicator(strategy: StateStrategy, figures: Figures) -> Array | float:
    if strategy.given_indicator is not None:
        return strategy.given_indicator
    name = strategy.indicator.removeprefix("relative_")
    return figures[name] if name == strategy.indicator else relative(figures, name)


def stepped_rate(strategy: StateStrategy, scale: Scale, indicator: Array) -> Array:
    """Before any dimming by females."""
    rate, levels = np.zeros(indicator.shape), [scale.of(step.at) for step in strategy.steps]
    for place, step in enumerate(strategy.steps):
        from_here: Array | float = step.rate
        if strategy.sloped and place + 1 < len(levels):
            above = strategy.steps[place + 1]
            end = above.rate if above.slope_ends_at is None else above.slope_ends_at
            from_here = np.interp(indicator, levels[place : place + 2], (step.rate, end))
        rate = np.where(_is_below(indicator, levels[place]), rate, from_here)
    return rate


def dimmed(strategy: StateStrategy, rate: Array, relative_females: Array | float) -> Array:
    assert strategy.female_dimmer
    floor = np.minimum(rate, strategy.steps[0].rate)
    return floor + (rate - floor) * np.interp(relative_females, strategy.female_dimmer, (0, 1))
