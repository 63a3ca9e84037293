"""Tier 4 from a survey: mature male biomass (MMB) carried from the survey, through the fishery, to mating."""

from dataclasses import dataclass, replace

import numpy as np

from crabdata.management.control_rule import Level, solve_rule
from crabdata.model.survey_stock import SurveyTier4, years_in
from crabdata.stats.matrix import Array
from crabdata.stats.newton import central_slopes


@dataclass(frozen=True, eq=False)
class SurveyHistory:
    """Tonnes in consecutive years. The last is the year of the OFL, whose catch is not yet known."""

    rule: SurveyTier4
    years: Array
    at_survey: Array
    retained: Array
    dead_discards_of_mmb: Array

    @property
    def at_fishery(self) -> Array:
        return self.at_survey * np.exp(-self.rule.natural_mortality * self.rule.survey_to_fishery_years)

    @property
    def survival_to_mating(self) -> float:
        return np.exp(-self.rule.natural_mortality * self.rule.fishery_to_mating_years)

    @property
    def at_mating(self) -> Array:
        return (self.at_fishery - self.retained - self.dead_discards_of_mmb) * self.survival_to_mating

    @property
    def in_bmsy_years(self) -> Array:
        return np.isin(self.years, years_in(self.rule.bmsy_years))

    @property
    def bmsy(self) -> float:
        return (self.at_mating if self.rule.bmsy_at == "mating" else self.at_survey)[
            self.in_bmsy_years
        ].mean()

    @property
    def theta(self) -> float:
        """The recent mean share of MMB that dies as discards."""
        return (self.dead_discards_of_mmb / self.at_fishery)[-1 - self.rule.discard_years : -1].mean()


def reference_points(history: SurveyHistory) -> tuple[Level, dict[str, float]]:
    """The stock's level, and the OFL at which F and the biomass that it leaves agree with the rule."""
    rule, mmb, bmsy, theta = history.rule, history.at_fishery[-1], history.bmsy, history.theta
    fmsy = rule.gamma * rule.natural_mortality

    def retained(share_of_fmsy: float) -> float:
        return (1 - np.exp(-share_of_fmsy * fmsy)) * mmb

    def biomass(share_of_fmsy: float) -> float:
        taken = retained(share_of_fmsy) + theta * mmb if rule.status_after_fishing else 0
        return (mmb - taken) * history.survival_to_mating

    level, share = solve_rule(lambda share: biomass(share) / bmsy, rule.alpha, rule.beta)
    discarded = theta * mmb / rule.discard_male_share
    points = {
        "bmsy": bmsy,
        "b_over_bmsy": biomass(share) / bmsy,
        "ofl": retained(share) + discarded,
        "fmsy": fmsy,
        "fofl": share * fmsy,
        "theta": theta,
        "projected_mmb": biomass(share),
        "ofl_retained": retained(share),
        "ofl_discarded": discarded,
    }
    return level, {name: float(value) for name, value in points.items()}


def standard_errors(history: SurveyHistory, log_covariance: Array) -> dict[str, float | None]:
    """By the delta method, from the smoothed series alone: M and the catches are taken as known.

    The OFL jumps at the closure threshold, so there are none for a stock that sits on it.
    """
    level, points = reference_points(history)
    levels = {level}

    def values(log_mmb: Array) -> Array:
        nearby_level, nearby = reference_points(replace(history, at_survey=np.exp(log_mmb)))
        levels.add(nearby_level)
        return np.array(list(nearby.values()))

    slopes = np.array(central_slopes(values, np.log(history.at_survey)))
    if "c" in levels and len(levels) > 1:
        return dict.fromkeys(points)
    variances = np.maximum(np.sum(slopes * (log_covariance @ slopes), axis=0), 0)
    return dict(zip(points, np.sqrt(variances).tolist(), strict=True))
