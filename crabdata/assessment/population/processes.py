"""Each biological and fishery process in a given year, built once for every period in which it differs."""

from collections.abc import Callable, Hashable
from typing import Any

import casadi as ca

from crabdata.assessment.population import growth, selectivity
from crabdata.assessment.population.values import Values
from crabdata.assessment.special import Expression, column, logistic
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import in_year, span
from crabdata.model.population import Allometry
from crabdata.model.unknowns import f_name, male_share_name, recruitment_name


class Processes:
    def __init__(self, model: Model, observations: Observations) -> None:
        # Values tells numbers apart by identity, and a Model built in Python may use one object twice.
        self.model = model = Model.model_validate(model.model_dump())
        self.observations = observations
        self.values = Values(model, observations)
        self.fished = {fleet: observations.fished(model, fleet) for fleet in model.fleets}
        self.mid_sizes_mm = model.mid_sizes_mm
        self.recruit_sizes = {sex: growth.recruit_sizes(model, sex, self.values) for sex in model.sexes}
        self._mortalities = {name: mortality for _, _, name, mortality in model.mortalities()}
        self._gamma = growth.GammaIncrements()
        self._built: dict[Hashable, Any] = {}

    def once(self, key: Hashable, build: Callable[[], Any]) -> Any:
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]

    def curve(self, kind: str, fleet: str, sex: str, year: int) -> Expression:
        """A fleet's own "selectivity" or "retention"."""
        curve = self.model.fleets[fleet].curve(kind, sex)
        if curve.years and year not in span(curve.years):
            return self.once("ones", lambda: ca.SX.ones(self.model.n_sizes))
        if curve.fleet:
            return self.curve(kind, curve.fleet, sex, year)
        key = id(curve), curve.period(year)
        return self.once(key, lambda: selectivity.at_size(curve, self.values, self.mid_sizes_mm, year))

    def selectivity(self, fleet: str, sex: str, year: int) -> Expression:
        own, outer = self.curve("selectivity", fleet, sex, year), self.model.fleets[fleet].within
        if outer is None:
            return own
        enclosing = self.selectivity(outer, sex, year)
        return self.once((id(own), id(enclosing)), lambda: own * enclosing)

    def retention(self, fleet: str, sex: str, year: int) -> Expression:
        return self.curve("retention", fleet, sex, year)

    def transition(self, sex: str, year: int) -> Expression:
        key = "growth", sex, self.model.sexes[sex].growth.period(year)
        return self.once(key, lambda: growth.transition(self.model, sex, self.values, year, self._gamma))

    def probability(self, kind: str, sex: str, year: int) -> Expression:
        """Of "moult" or "maturation"."""
        shape, rises = getattr(self.model.sexes[sex], kind), kind == "maturation"
        key = id(shape), shape.period(year)
        return self.once(key, lambda: growth.probability(shape, self.values, self.mid_sizes_mm, year, rises))

    def weight(self, sex: str, maturity: str, year: int) -> Expression:
        biology = self.model.sexes[sex]
        weight = (maturity == "immature" and biology.immature_weight) or biology.weight
        if isinstance(weight, Allometry):
            return weight.coefficient * column(self.mid_sizes_mm) ** weight.exponent
        in_this_year = in_year(weight, year)
        return self.once(id(in_this_year), lambda: column(in_this_year))

    def natural_mortality(self, sex: str, maturity: str, year: int) -> Expression:
        """A column by size, or one number where size makes no difference."""
        return self._mortality(
            f"{sex}s.{'immature' if maturity == 'immature' else 'natural'}_mortality", year
        )

    def base_mortality_rate(self, sex: str) -> Expression:
        """Of mature crab in the smallest size class, without variation in time."""
        return self._mortality(f"{sex}s.natural_mortality", None)[0]

    def _mortality(self, name: str, year: int | None) -> Expression:
        mortality = self._mortalities[name]
        if mortality.rate is None:
            return self._mortality(str(mortality.same_as), year)
        base = self.once(name, lambda: self._base_mortality(name))
        if year is None:
            return base
        if other := mortality.varies_with:
            return base * self._mortality(other, year) / self._mortality(other, None)
        rate = mortality.rate
        return self.once((name, rate.period(year)), lambda: self.values.varied(base, rate, year))

    def _base_mortality(self, name: str) -> Expression:
        mortality, sizes = self._mortalities[name], column(range(1, self.model.n_sizes + 1))
        assert mortality.rate is not None
        rate = self.values(mortality.rate)
        for first_class, number in sorted(mortality.from_size_class.items()):
            step = rate + self.values(number) if mortality.relative_to else self.values(number)
            rate = rate * (sizes < first_class) + step * (sizes >= first_class)
        return self._mortality(mortality.relative_to, None) * ca.exp(rate) if mortality.relative_to else rate

    def female_f_ratio(self, fleet: str, sex: str) -> Expression:
        return ca.exp(self.values.by_name[f_name(fleet, sex=sex)]) if sex == "female" else 1

    def capture_rate(self, fleet: str, sex: str, year: int, season: int) -> Expression:
        """F on fully selected crab, in a season in which the fleet has a catch row."""
        named = self.values.by_name
        log_f = named[f_name(fleet)] + named[f_name(fleet, (year, season))]
        if sex == "female":
            log_f += named[f_name(fleet, sex=sex)] + named.get(f_name(fleet, (year, season), sex), 0)
        return ca.exp(log_f)

    def log_mean_recruits(self, year: int) -> Expression:
        recruitment = self.model.recruitment
        if self.model.initial.form == "unfished_equilibrium":
            return self.values(recruitment.log_unfished)
        return self.values(recruitment.log_mean, year)

    def recruitment_deviation(self, year: int) -> Expression:
        return self.values.by_name.get(recruitment_name(year), ca.SX(0))

    def share_of_recruits(self, sex: str, year: int) -> Expression:
        if not self.model.females:
            return 1
        logit = self.values.by_name.get(male_share_name(year), ca.SX(0))
        return logistic(logit if sex == "male" else -logit)

    def recruits(self, sex: str, year: int) -> Expression:
        def build() -> Expression:
            per_sex = ca.exp(self.log_mean_recruits(year) + self.recruitment_deviation(year))
            factor = self.model.recruitment.factor * len(self.model.sexes)
            return factor * per_sex * self.share_of_recruits(sex, year)

        return self.once(("recruits", sex, year), build)
