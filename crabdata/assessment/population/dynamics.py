"""One year of the population's life, whether in the past, in equilibrium or in a projection."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import casadi as ca

from crabdata.assessment.special import Expression, constant_column
from crabdata.model.description import Group, Model

Numbers = dict[Group, Expression]
"""A column of numbers at size for each group."""
Built = dict[tuple[object, ...], tuple[Expression, Expression]]

TINY_RATE = 1e-10  # GMACS's; it keeps every total rate above zero


class Gear(NamedTuple):
    """By size, for one fleet and sex: the share caught, the share kept and the share killed."""

    caught: Expression
    kept: Expression
    killed: Expression


def gear(selectivity: Expression, retention: Expression, handling_mortality: float) -> Gear:
    """Every kept crab dies, and a share of those discarded."""
    caught = selectivity + TINY_RATE
    return Gear(caught, caught * retention, caught * (retention + (1 - retention) * handling_mortality))


def share_dying_per_rate(total_rate: Expression) -> Expression:
    """(1 - exp(-Z)) / Z. Plain subtraction would lose every digit in a nearly closed season."""
    return -ca.expm1(-total_rate) / total_rate


@dataclass(frozen=True)
class Conditions:
    """All that acts on the crab in one year. Seasons count from 1."""

    model: Model
    mortality_shares: Mapping[int, float]
    natural_mortality: Mapping[tuple[str, str], Expression]
    """By sex and maturity."""
    capture_rates: Mapping[int, Mapping[tuple[str, str], Expression]]
    """By season, then by fleet and sex."""
    gears: Mapping[tuple[str, str], Gear]
    """By fleet and sex."""
    transition: Mapping[str, Expression]
    moult: Mapping[str, Expression]
    maturation: Mapping[str, Expression]
    weight: Mapping[tuple[str, str], Expression]
    """By sex and maturity."""
    recruits: Mapping[str, Expression]
    """At size, by sex."""
    unfished_seasons: Built = field(default_factory=dict)
    """What has been built for seasons without fishing, which other years may share."""
    _built: Built = field(default_factory=dict, init=False)

    def _once(self, name: str, group: Group, season: int, build: Callable[[], Expression]) -> Expression:
        mortality = self.natural_mortality[group.sex, group.maturity]
        key: tuple[object, ...]
        if self.capture_rates.get(season):
            built, key = self._built, (name, id(mortality), group.sex, season)
        else:
            built, key = self.unfished_seasons, (name, id(mortality), self.mortality_shares[season], season)
        if key not in built:
            built[key] = build(), mortality  # Its id is unique for as long as it is kept.
        return built[key][0]

    def rate(self, kind: str, group: Group, season: int) -> Expression:
        """The season's natural mortality, plus its rate of crab "caught" or "killed" by all fleets."""

        def build() -> Expression:
            total = self.mortality_shares[season] * self.natural_mortality[group.sex, group.maturity]
            for (fleet, sex), capture_rate in self.capture_rates.get(season, {}).items():
                if sex == group.sex:
                    total = total + capture_rate * getattr(self.gears[fleet, sex], kind)
            return total + TINY_RATE if kind == "caught" else total

        return self._once(kind, group, season, build)

    def depletion_rate(self, group: Group, season: int) -> Expression:
        """How fast the crab open to capture run out. In an instant, a discarded crab is not caught twice."""
        return self.rate("caught" if season in self.model.seasons.instantaneous else "killed", group, season)

    def exposure(self, group: Group, season: int) -> Expression:
        """Times F and selectivity, this is the share of the season's first numbers that a fleet catches."""

        def build() -> Expression:
            rate = self.depletion_rate(group, season)
            return share_dying_per_rate(rate if self.capture_rates.get(season) else rate + TINY_RATE)

        return self._once("exposure", group, season, build)

    def survival(self, group: Group, season: int) -> Expression:
        def build() -> Expression:
            killed = self.rate("killed", group, season)
            is_instant = season in self.model.seasons.instantaneous
            return 1 - killed * self.exposure(group, season) if is_instant else ca.exp(-killed)

        return self._once("survival", group, season, build)


def through_year(numbers: Numbers, conditions: Conditions) -> dict[int, Numbers]:
    """Numbers at the start of each season. The entry after the last season starts the next year."""
    seasons, by_season = conditions.model.seasons, {1: numbers}
    for season in range(1, conditions.model.n_seasons + 1):
        numbers = {group: at_size * conditions.survival(group, season) for group, at_size in numbers.items()}
        if season == seasons.growth:
            numbers = moulted(numbers, conditions)
        if season == seasons.recruitment:
            numbers = recruited(numbers, conditions)
        by_season[season + 1] = numbers
    return by_season


def _aged(group: Group, shell: str) -> Group:
    return group if group.shell == "both" else group._replace(shell=shell)


def moulted(numbers: Numbers, conditions: Conditions) -> Numbers:
    """Crab that moult grow, take a new shell and may mature. The rest keep their size in an old shell."""
    after: Numbers = defaultdict(int)
    moulting: Numbers = defaultdict(int)
    for group, at_size in numbers.items():
        is_done = conditions.model.terminal_moult and group.maturity == "mature"
        moult = 0 if is_done else conditions.moult[group.sex]
        after[_aged(group, "old")] += at_size * (1 - moult)
        moulting[_aged(group, "new")] += at_size * moult
    for group, at_size in moulting.items():
        grown = conditions.transition[group.sex] @ at_size
        if group.maturity == "immature":
            maturing = grown * conditions.maturation[group.sex]
            after[group._replace(maturity="mature")] += maturing
            grown = grown - maturing
        after[group] += grown
    return {group: after[group] for group in numbers}


def recruited(numbers: Numbers, conditions: Conditions) -> Numbers:
    return {
        group: at_size + conditions.recruits[group.sex]
        if group.sex in conditions.recruits and group.maturity != "mature" and group.shell != "old"
        else at_size
        for group, at_size in numbers.items()
    }


def mature_share(model: Model, group: Group) -> Expression:
    """The share at size of a group that counts towards mature biomass."""
    if group.maturity == "immature":
        return 0
    is_by_size = group.maturity == "both" or model.functional_maturity
    return constant_column(model.sexes[group.sex].mature) if is_by_size else 1


def mature_biomass(by_season: Mapping[int, Numbers], conditions: Conditions) -> Expression:
    model = conditions.model
    of_sex = model.mature_biomass_weights
    return sum(
        of_sex[group.sex]
        * ca.dot(at_size, conditions.weight[group.sex, group.maturity] * mature_share(model, group))
        for group, at_size in by_season[model.seasons.mating].items()
    )
