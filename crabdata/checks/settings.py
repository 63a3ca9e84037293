"""Doubts about settings: biology that no crab has, and rules that no council uses."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median

import numpy as np

from crabdata.checks.series import times
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.model.management import OflRule
from crabdata.model.observations import Observations
from crabdata.model.parameter import Number, Parameter, in_year
from crabdata.model.population import Sex
from crabdata.model.survey_stock import SurveyStock, SurveyTier4
from crabdata.model.units import implausible_units, weights_at_size
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.notes import Doubt
from crabdata.tables.units import size_of

Place = Callable[[str], str]
"""From a setting's dotted key to where it is written."""

USUAL = {
    "natural mortality, per year,": (0.05, 1.0),
    "natural mortality in a die-off, per year,": (0.02, 4.0),
    "handling mortality": (0.09, 1.0),
    "ABC over OFL": (0.45, 1.0),
    "share of unfished biomass per recruit": (0.2, 0.7),
    "F_MSY over M": (0.25, 3.0),
    "alpha of the control rule": (0.02, 0.3),
    "beta of the control rule": (0.1, 0.5),
    "share of the season gone by at a survey": (0.0, 1.0),
    "time from survey to mating, in years,": (0.2, 1.0),
    "time between these events, in years,": (0.04, 0.9),
    "largest size, in mm,": (50, 260),
    "moult increment, in mm,": (3, 30),
    "CV of the size at moulting": (0.015, 0.4),
    "scale of growth, in mm,": (0.08, 3.0),
    "SD of log recruits": (0.1, 3.0),
    "share of a catch that is mature males": (0.05, 1.0),
}
"""The range of each quantity in Alaska's crab assessments, with room to spare."""
GRAMS_PER_CM3 = (0.2, 1.15)
"""Weight over size cubed: 0.3 to 0.5 by the width of Tanner and snow crab, and 0.55 to 1 by king crab's length."""
STALE_YEARS, FEWEST_YEARS = 9, 5
"""Recruits are left out of a mean until they are well seen, which takes up to seven years."""
OFL_FACTOR, WIDTH_FACTOR, MATING_YEARS = 30, 4, 0.15
BMSY_T = (100, 1e6)
"""Norton Sound's is about 2,000 t, and snow crab's 200,000 t."""
WEIGHT_FACTOR = 1.6
"""By which a class's weight may depart from other years', or from the line through the other classes."""


class Section:
    """Makes the doubts about one section of stock.toml."""

    def __init__(self, section: str, place: Place) -> None:
        self._section, self._place = section, place

    def doubt(self, key: str, value: object, message: str, kind: str = "odd-setting") -> Doubt:
        return Doubt(kind, self._place(f"{self._section}.{key}"), message, f"{key} {value}", True)

    def unusual(self, key: str, value: float | None, what: str, scale: float = 1) -> Iterator[Doubt]:
        """A value of zero, or none, turns a thing off and is no slip."""
        least, most = USUAL[what]
        if value and not least <= value * scale <= most:
            message = f"The {what} is {value * scale:.3g}. It is usually from {least:g} to {most:g}."
            yield self.doubt(key, f"{value:.6g}", f"{message} Check its unit.")

    def rule(self, key: str, rule: OflRule | SurveyTier4) -> Iterator[Doubt]:
        yield from self.unusual(f"{key}.gamma", rule.gamma, "F_MSY over M")
        yield from self.unusual(f"{key}.alpha", rule.alpha, "alpha of the control rule")
        yield from self.unusual(f"{key}.beta", rule.beta, "beta of the control rule")


def doubts_of_survey_settings(stock: SurveyStock, place: Place) -> Iterator[Doubt]:
    say = Section("survey_assessment", place)
    yield from say.unusual("abc_share", stock.abc_share, "ABC over OFL")
    for name, removal in stock.catch.items():
        yield from say.unusual(
            f"catch.{name}.handling_mortality", removal.handling_mortality, "handling mortality"
        )
        yield from say.unusual(
            f"catch.{name}.mature_male_share",
            removal.mature_male_share,
            "share of a catch that is mature males",
        )
    for name, rate in stock.tier5.handling_mortality.items() if stock.tier5 else ():
        yield from say.unusual(f"tier5.handling_mortality.{name}", rate, "handling mortality")
    if rule := stock.tier4:
        yield from say.rule("tier4", rule)
        share = rule.discard_male_share
        yield from say.unusual("tier4.discard_male_share", share, "share of a catch that is mature males")
        yield from say.unusual(
            "tier4.natural_mortality", rule.natural_mortality, "natural mortality, per year,"
        )
        for key in ("survey_to_fishery_years", "fishery_to_mating_years"):
            yield from say.unusual(f"tier4.{key}", getattr(rule, key), "time between these events, in years,")
        whole = rule.survey_to_fishery_years + rule.fishery_to_mating_years
        yield from say.unusual(
            "tier4.fishery_to_mating_years", whole, "time from survey to mating, in years,"
        )


def doubts_of_settings(model: Model, observations: Observations, place: Place) -> Iterator[Doubt]:
    say = Section("model", place)
    yield from say.rule("ofl", model.ofl)
    yield from say.unusual("ofl.abc_share", model.ofl.abc_share, "ABC over OFL")
    yield from say.unusual("ofl.spr_target", model.ofl.spr_target, "share of unfished biomass per recruit")
    yield from say.unusual("size_breaks_mm", model.size_breaks_mm[-1], "largest size, in mm,")
    yield from say.unusual(
        "recruitment.log_sd", _fixed(model.recruitment.log_sd, math.exp), "SD of log recruits"
    )
    yield from _class_widths(model, say)
    yield from _mating_time(model, say)
    yield from _reference_years(model, say)
    yield from _mortality(model, say)
    yield from _sizes_named(model, say)
    for sex, biology in model.sexes.items():
        yield from _ogives(sex, biology, model.size_classes(sex), say)
        yield from _weights(model, sex, say)
        yield from _growth(model, sex, say)
    yield from _units(model, say)
    yield from _rows(model, observations, say)


def _class_widths(model: Model, say: Section) -> Iterator[Doubt]:
    """The last class holds all larger crab, so may be of any width."""
    breaks = model.size_breaks_mm
    for lower, upper in pairwise(breaks[:-1]):
        if upper - lower > WIDTH_FACTOR * np.diff(breaks).min():
            message = (
                f"The size class from {lower:g} to {upper:g} mm is far wider than others. Check its limits."
            )
            yield say.doubt("size_breaks_mm", breaks, message)


def _mating_time(model: Model, say: Section) -> Iterator[Doubt]:
    """The fishery moves within the year, but mating is on one date."""
    seasons = model.seasons
    before = {
        year: sum(in_year(seasons.mortality_shares, year)[: seasons.mating - 1]) for year in model.years
    }
    usual = median(before.values())
    odd = [year for year, share in before.items() if abs(share - usual) > MATING_YEARS]
    # A model that counts mature crab at the fishery has no one date.
    is_one_date = all(abs(share - usual) < 0.02 for year, share in before.items() if year not in odd)
    for year in odd[:1] if is_one_date else ():
        message = f"In {year} mating is {before[year]:.2f} of the way through the year, and in most years {usual:.2f}."
        yield say.doubt(
            f"seasons.mortality_shares.{year}", before[year], f"{message} Check the shares' order."
        )


def _reference_years(model: Model, say: Section) -> Iterator[Doubt]:
    for name in ("biomass", "fishing", "selectivity"):
        first, last = model.reference_years[name]
        if last <= model.last_year - STALE_YEARS:
            message = (
                f"These years of the OFL end in {last}, {model.last_year - last} years before the model does."
            )
            yield say.doubt(
                f"ofl.years.{name}", (first, last), f"{message} Check that they are meant to stay."
            )
        elif name == "biomass" and last - first + 1 < min(FEWEST_YEARS, len(model.years)):
            yield say.doubt(
                f"ofl.years.{name}", (first, last), f"B_MSY rests on the years {first} to {last} alone."
            )


def _fixed(number: Number | None, natural: Callable[[float], float] = float) -> float | None:
    """A number that is estimated is judged after the fit, since its start does not matter."""
    return None if number is None or number.estimated else natural(min(number.value, 700))


def _mortality(model: Model, say: Section) -> Iterator[Doubt]:
    for _, _, name, mortality in model.mortalities():
        if (rate := mortality.rate) is None:
            continue
        # As the logarithm of a ratio to another group's, it is judged as though that were the usual 0.2.
        natural = (lambda ratio: 0.2 * math.exp(ratio)) if mortality.relative_to else float
        if rate.value == 0 and not (mortality.relative_to or rate.estimated):
            yield say.doubt(f"{name}.rate", 0, "Natural mortality is 0.")
        yield from say.unusual(f"{name}.rate", _fixed(rate, natural), "natural mortality, per year,")
        if rate.estimated and rate.prior.form in ("normal", "lognormal") and not mortality.relative_to:
            centre = rate.prior.mean or rate.prior.median
            yield from say.unusual(f"{name}.rate.prior", centre, "natural mortality, per year,")
        for block in (block for block in rate.blocks if not block.relative):
            yield from say.unusual(
                f"{name}.rate.blocks", _fixed(block, natural), "natural mortality in a die-off, per year,"
            )


def _sizes_named(model: Model, say: Section) -> Iterator[Doubt]:
    """Sizes of retention, of moulting and of recruits. A selectivity may lie below all sizes."""
    smallest, largest = model.size_breaks_mm[0], model.size_breaks_mm[-1]
    for keys, number, _ in numbers_in(model):
        is_size = keys[-1] in ("size_50_mm", "size_95_mm", "mean_size_mm") and not number.estimated
        least = smallest / (20 if any("selectivity" in str(key) for key in keys) else 2.5)
        if is_size and number.value and not least < number.value < 2 * largest:
            message = (
                f"The size of {number.value:g} mm is far outside the model's, {smallest:g} to {largest:g} mm."
            )
            yield say.doubt(name_of(keys), f"{number.value:.6g}", f"{message} Check its unit.")


def _ogives(sex: str, biology: Sex, n_sizes: int, say: Section) -> Iterator[Doubt]:
    for key in ("mature", "legal"):
        shares = getattr(biology, key)[:n_sizes]
        if any(after < before - 0.2 for before, after in pairwise(shares)):
            yield say.doubt(
                f"{sex}s.{key}", shares, f"The share that is {key} falls with size. Check its order."
            )
        elif sex == "male" and (max(shares) < 0.5 or (key == "legal" and min(shares) == 1 and n_sizes > 3)):
            which = "few" if max(shares) < 0.5 else "all"
            yield say.doubt(f"{sex}s.{key}", shares, f"In every size class, {which} males are {key}.")


def _weights(model: Model, sex: str, say: Section) -> Iterator[Doubt]:
    n_sizes = model.size_classes(sex)
    table = np.array([weights_at_size(model, sex, year)[:n_sizes] for year in model.years])
    usual, sizes = np.median(table, axis=0), np.array(model.mid_sizes_mm[:n_sizes])
    if not usual.all():
        yield say.doubt(f"{sex}s.weight", usual.round(12).tolist(), "A size class has no weight.")
        return
    ratios = table / usual
    odd = np.flatnonzero((ratios.max(axis=1) > WEIGHT_FACTOR) | (ratios.min(axis=1) < 1 / WEIGHT_FACTOR))
    for place in (place for place in odd if place - 1 not in odd):
        year, ratio = model.years[place], max(ratios[place], key=lambda ratio: abs(np.log(ratio + 1e-300)))
        message = f"A weight in {year} is {times(ratio + 1e-300, 'that of other years')}. Check its unit."
        yield say.doubt(f"{sex}s.weight.{year}", table[place].tolist(), message)
    # Weight goes about as the cube of size. The last class holds all larger crab, so has more room.
    condition = usual / sizes**3 / median(usual / sizes**3)
    if (
        np.abs(np.log(condition[:-1])).max() > np.log(WEIGHT_FACTOR)
        or not 1 / WEIGHT_FACTOR < condition[-1] < 2.1
    ):
        message = "Weight does not rise about as the cube of size. Check each class, and their order."
        yield say.doubt(f"{sex}s.weight", usual.round(12).tolist(), message)
    biomass, numbers = size_of(model.biomass_unit), size_of(model.numbers_unit)
    per_cm3 = median(usual / sizes**3) * 1e9 * (biomass[1] if biomass else 1) / (numbers[1] if numbers else 1)
    # Wrong labels have a doubt of their own, and numbers may have none, so here whole thousands are passed over.
    thousands = 1000 ** round(math.log(per_cm3 / 0.55, 1000))
    if biomass and not GRAMS_PER_CM3[0] < per_cm3 / thousands < GRAMS_PER_CM3[1]:
        kg = per_cm3 / (1 if numbers else thousands) * sizes[-1] ** 3 / 1e6
        message = f"By these weights a {sex} of {sizes[-1]:g} mm weighs {kg:.3g} kg."
        advice = "Check their unit, and biomass_unit."
        yield say.doubt(f"{sex}s.weight", usual.round(12).tolist(), f"{message} {advice}")


def _growth(model: Model, sex: str, say: Section) -> Iterator[Doubt]:
    growth, size_mm = model.sexes[sex].growth, median(model.mid_sizes_mm)
    spread = _fixed(model.sexes[sex].moult.parameters.get("cv"))
    yield from say.unusual(f"{sex}s.moult.cv", spread, "CV of the size at moulting")
    if growth.distribution != "normal":
        yield from say.unusual(
            f"{sex}s.growth.scale_mm", _fixed(growth.parameters.get("scale_mm")), "scale of growth, in mm,"
        )
    if growth.form == "by_size":
        for place, increment in enumerate(growth.by_size[: model.size_classes(sex) - 1], 1):
            if (_fixed(increment) or 0) > USUAL["moult increment, in mm,"][1]:
                yield from say.unusual(
                    f"{sex}s.growth.by_size.{place}", increment.value, "moult increment, in mm,"
                )
    elif growth.form == "linear":
        intercept, decline = (_fixed(growth.parameters[key]) for key in ("intercept_mm", "decline_per_mm"))
        if intercept is not None and decline is not None:
            yield from say.unusual(
                f"{sex}s.growth.parameters", intercept - decline * size_mm or 1e-9, "moult increment, in mm,"
            )


def _units(model: Model, say: Section) -> Iterator[Doubt]:
    if fault := implausible_units(model):
        value = (
            model.biomass_unit,
            model.numbers_unit,
            f"{weights_at_size(model, 'male', model.first_year)[-1]:.1e}",
        )
        advice = "The OFL's unit may be wrong. Check biomass_unit, numbers_unit and model.males.weight."
        yield say.doubt("biomass_unit", value, f"{fault} {advice}", "units")


def _rows(model: Model, observations: Observations, say: Section) -> Iterator[Doubt]:
    """Settings of a series that each of its rows may override."""
    for name in model.catch:
        rows = [row for row in observations.catch if row.series == name]
        rates = sorted({row.handling_mortality for row in rows if row.handling_mortality})
        for rate in rates[:1]:
            years = [row.year for row in rows if row.handling_mortality == rate]
            key = f"catch.{name}.handling_mortality" + (f" ({name} {years[0]})" if len(years) == 1 else "")
            yield from say.unusual(key, rate, "handling mortality")
    for row in sorted(observations.indices, key=lambda row: -row.timing)[:1]:
        key = f"indices.{row.series}.timing ({row.series} {row.year})"
        yield from say.unusual(key, row.timing, "share of the season gone by at a survey")


def absolute_indices(model: Model) -> Iterator[tuple[str, float]]:
    """Those whose catchability is fixed, or has a prior, with its value."""
    for name, index in model.indices.items():
        q = index.catchability
        if (
            isinstance(q, Parameter)
            and (not q.estimated or q.prior.form not in ("uniform", "none"))
            and q.value > 0
        ):
            yield name, q.value


def doubts_of_limits(model: Model | SurveyStock, limits: Limits, place: Place) -> Iterator[Doubt]:
    """Settings that say what unit the advice is in, and so can be judged only beside it."""
    points, unit = limits.reference_points, size_of(limits.units.biomass or "")
    key = "model.ofl" if isinstance(model, Model) else "survey_assessment"
    last = (model.ofl if isinstance(model, Model) else model).last_year_ofl
    if last and points.ofl > 0 and not 1 / OFL_FACTOR < last / points.ofl < OFL_FACTOR:
        message = f"Last year's OFL is {times(last / points.ofl, 'the new one')}."
        yield Section(key, place).doubt(
            "last_year_ofl", last, f"{message} Check that both are in the same unit."
        )
    if (
        isinstance(model, Model)
        and unit
        and points.bmsy
        and not BMSY_T[0] < points.bmsy * unit[1] < BMSY_T[1]
    ):
        message = f"B_MSY comes to {points.bmsy * unit[1]:.2g} t, which is unlike that of any Alaskan crab."
        advice = "Check biomass_unit, model.males.weight, and the units of the catch and indices."
        yield Section("model", place).doubt(
            "biomass_unit", model.biomass_unit, f"{message} {advice}", "units"
        )
