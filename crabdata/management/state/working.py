"""One year's TAC with its working, as a reviewer would check it."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from crabdata.errors import InputError
from crabdata.management.state.rule import Figures, Outcome, outcome, relative
from crabdata.model.harvest.amounts import Scale, needs_unit
from crabdata.model.harvest.state_strategy import ESB, StateStrategy, measure_of
from crabdata.summary import Summary
from crabdata.tables.units import TONNES_PER_POUND

MILLION_LB = 1e6 * TONNES_PER_POUND
_AT_RATE, _AT_CAP = "the rate on mature males", "the cap on legal males"


class Line(Summary):
    name: str
    label: str
    value: float
    unit: str
    rule: str
    """The threshold that it is held against, or how it was found."""
    binds: bool
    """Whether it closes the fishery or sets the TAC."""


class StateLimit(Summary):
    """A year's total allowable catch (TAC) under a state strategy, with its working."""

    tac: float
    """In the model's unit of biomass."""
    harvest_rate: float
    """The strategy's rate on mature males, before any cap or closure."""
    indicator: float
    limited_by: str
    strategy: str | None = None
    source: str | None = None
    """Where the figures come from."""
    survey_series: list[str] = []
    """The indices and sizes whose own values are among them."""
    tac_million_lb: float | None = None
    working: list[Line] = []

    @property
    def values(self) -> dict[str, float]:
        """Those of the working, by name."""
        return {line.name: line.value for line in self.working}

    def rounded(self, digits: int) -> Self:
        lines = [
            line.model_copy(update={"value": float(f"{line.value:.{digits}g}")}) for line in self.working
        ]
        return self.model_copy(update={"working": lines})


def state_limit(strategy: StateStrategy, figures: Figures, scale: Scale | None, source: str) -> StateLimit:
    """`scale` is None where the model's units are not sound, and so cannot be converted."""
    found = outcome(
        strategy, scale or Scale(1, 1), {name: np.asarray(each).item() for name, each in figures.items()}
    )
    closure = next((cause for cause, holds in found.closures.items() if holds), None)
    limited_by = f"closed: {closure}" if closure else _AT_RATE if found.at_rate <= found.at_cap else _AT_CAP
    return StateLimit(
        tac=found.tac.item(),
        harvest_rate=found.rate.item(),
        indicator=found.indicator.item(),
        limited_by=limited_by,
        strategy=_title(strategy),
        source=source,
        tac_million_lb=found.tac.item() * scale.tonnes / MILLION_LB if scale else None,
        working=list(_Working(strategy, found, limited_by, scale).lines()),
    )


def from_given(strategy: StateStrategy) -> StateLimit:
    """With no model. The TAC is in tonnes."""
    if wanted := strategy.not_given:
        keys = (name if name in StateStrategy.model_fields else f"given.{name}" for name in wanted)
        raise InputError(f"With no model, this strategy also needs {', '.join(keys)}.")
    for key, amount, kind in strategy.amounts():
        if amount and not isinstance(amount, str):
            raise InputError(f"{needs_unit(key, amount, kind)}.")
    return state_limit(strategy, {}, Scale(1, 1), "given figures")


def _title(strategy: StateStrategy) -> str | None:
    """A rule that has been changed does not pass for the regulation's."""
    if strategy.name is None:
        return strategy.title
    own = [key for key in strategy.own_settings() if key not in ("name", "title", "given", "area")]
    return f"{strategy.title}" + f", with its own setting of {', '.join(own)}" * bool(own)


class _Working:
    """In the state's own units, millions of crab and of pounds, if the model's can be converted."""

    def __init__(self, strategy: StateStrategy, found: Outcome, limited_by: str, scale: Scale | None) -> None:
        self._strategy, self._found, self._limited_by = strategy, found, limited_by
        self._scale = scale or Scale(1, 1)
        if scale:
            self._units = {
                "biomass": ("million lb", scale.tonnes / MILLION_LB),
                "numbers": ("million crab", scale.crab / 1e6),
                "weight": ("lb", scale.tonnes / scale.crab / TONNES_PER_POUND),
            }
        else:
            self._units = dict.fromkeys(("biomass", "numbers", "weight"), ("model's unit", 1.0))
        self._units["share"] = "", 1

    def _line(
        self, name: str, value: object, kind: str, *rules: str, label: str = "", binds: bool = False
    ) -> Line:
        unit, factor = self._units[kind]
        label = (
            label or name.replace("mean_mature", "long-term mean of mature").replace("_", " ").capitalize()
        )
        value = np.asarray(value).item() * factor
        return Line(
            name=name, label=label, value=value, unit=unit, rule="; ".join(filter(None, rules)), binds=binds
        )

    def _closed_below(self, threshold: float | str, kind: str) -> str:
        return f"closed below {self._scale.of(threshold) * self._units[kind][1]:.6g}" if threshold else ""

    def _figure(self, name: str) -> Line:
        strategy, closures = self._strategy, self._found.closures
        kind = (
            "weight" if name.endswith("weight") else "share" if name.endswith("share") else measure_of(name)
        )
        threshold, closes = {
            ESB: (strategy.steps[0].at, closures["below the lowest step"]),
            "mature_females": (strategy.minimum_mature_females, closures["too few mature females"]),
        }.get(name, (0, False))
        source = "given" if name not in strategy.not_given else "of legal males" * (kind == "weight")
        rules = source, self._closed_below(threshold, kind)
        return self._line(name, self._found.figures[name], kind, *rules, binds=bool(closes))

    def lines(self) -> Iterator[Line]:
        strategy, found = self._strategy, self._found
        yield from map(self._figure, strategy.figures)
        has_mean_weight = strategy.rate_on == "mature_males" or not strategy.legal_weight
        yield from map(
            self._figure, ["mean_weight"] * has_mean_weight + ["legal_weight"] * bool(strategy.legal_weight)
        )
        if strategy.old_shell_selectivity < 1:
            yield self._figure("old_shell_share")
        if strategy.indicator != ESB:
            label = f"{strategy.indicator.removeprefix('relative_').replace('_', ' ').capitalize()} / mean"
            yield self._line(
                "indicator",
                found.indicator,
                "share",
                self._closed_below(strategy.steps[0].at, "share"),
                label="Given indicator" if strategy.indicator == "given" else label,
                binds=bool(found.closures["below the lowest step"]),
            )
        if dimmer := strategy.female_dimmer:
            females = relative(found.figures, "mature_female_biomass")
            rule = f"dims the rate from {dimmer[1]:g} down to {dimmer[0]:g}"
            yield self._line("female_indicator", females, "share", rule, label="Mature female biomass / mean")
        yield self._line(
            "harvest_rate", found.rate, "share", f"at most {max(s.rate for s in strategy.steps):g}"
        )
        yield from self._catches()

    def _catches(self) -> Iterator[Line]:
        strategy, found = self._strategy, self._found
        at_rate = "rate x mature " + (
            "males x weight" if strategy.rate_on == "mature_males" else "male biomass"
        )
        at_cap = f"{strategy.legal_cap:g} x legal males x weight"
        at_cap += f", old shells counting {strategy.old_shell_selectivity:g}" * (
            strategy.old_shell_selectivity < 1
        )
        yield self._line(
            "catch_at_the_rate", found.at_rate, "biomass", at_rate, binds=self._limited_by == _AT_RATE
        )
        yield self._line(
            "catch_at_the_cap", found.at_cap, "biomass", at_cap, binds=self._limited_by == _AT_CAP
        )
        minimum, closes = (
            self._closed_below(strategy.minimum_tac, "biomass"),
            found.closures["below the minimum TAC"],
        )
        yield self._line(
            "tac",
            found.tac,
            "biomass",
            "the lesser, or 0 if closed",
            minimum,
            label="TAC",
            binds=bool(closes),
        )
