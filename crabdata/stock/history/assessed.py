"""An assessment's own figures, in the form of a history's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from crabdata.management.control_rule import OverfishingTest
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.model.units import implausible_units
from crabdata.stock.history.years import AMOUNTS, YearFigures
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of

Tables = Mapping[str, pl.DataFrame]
"""Those under fit/, by names such as "fit/by_year". They may be masked."""


def tonnes_per_unit(limits: Limits, model: Model | SurveyStock | None) -> float | None:
    """Of the model's biomass. None if its unit is not known, or cannot be right."""
    size = size_of(limits.units.biomass or "")
    is_sound = not (isinstance(model, Model) and implausible_units(model))
    return size[1] if size and size[0] == "biomass" and is_sound else None


def last_year_ofl(model: Model | SurveyStock | None) -> float | None:
    rule = model.ofl if isinstance(model, Model) else model
    return rule.last_year_ofl if rule else None


def overfishing_by_setting(limits: Limits, model: Model | SurveyStock | None) -> OverfishingTest | None:
    """The figures behind a verdict that came from `last_year_ofl`."""
    status, ofl = limits.status, last_year_ofl(model)
    if ofl is None or status.overfishing is None:
        return None
    return OverfishingTest(
        year=limits.ofl_year - 1,
        catch=status.last_catch_mortality,
        ofl=ofl,
        unit=limits.units.biomass,
        catch_from="assessment",
        ofl_from="last_year_ofl",
        overfishing=status.overfishing,
    )


def in_tonnes(figures: YearFigures, tonnes: float) -> YearFigures:
    amounts = {name: value * tonnes for name in AMOUNTS if (value := getattr(figures, name)) is not None}
    return replace(figures, **amounts)


def past_year(year: int, limits: Limits, tables: Tables) -> YearFigures | None:
    """In the model's unit. None for a year that the assessment does not reach."""
    row: dict[str, Any] = {}
    for name in ("fit/by_year", "fit/catch_mortality"):  # A survey-based stock's catch is in the second.
        for each in tables[name].filter(year=year).iter_rows(named=True) if name in tables else ():
            row |= each
    if not row:
        return None
    columns = {"mmb": "mmb", "retained": "retained", "total_catch": "catch_mortality"}
    hidden = [name for name, key in columns.items() if key in row and row[key] is None and row.get(WITHHELD)]
    figures: dict[str, Any] = {name: row.get(key) for name, key in columns.items()}
    landings = tables.get("fit/catch", pl.DataFrame())
    if "retained" not in row and {"type", "measure"} <= {*landings.columns}:
        landings = landings.filter(year=year, type="retained")
        if WITHHELD in landings.columns and landings[WITHHELD].any():
            hidden.append("retained")
        elif set(landings["measure"]) == {"biomass"}:  # Only if all of it was recorded by weight.
            figures["retained"] = float(landings["observed"].sum())
    return YearFigures(year=year, msst=limits.status.msst, **figures).without(*hidden)


def state_tac_year(limits: Limits, model: Model | SurveyStock | None) -> int:
    """The state's rule looks at the year after the model's last, which on the 2018 basis is not the OFL's."""
    return model.last_year + 1 if isinstance(model, Model) else limits.ofl_year


def new_year(limits: Limits, model: Model | SurveyStock | None) -> YearFigures:
    """The year of the OFL, in the model's unit. Its TAC is that of the state's rule."""
    points, gamma, m = limits.directed_points, None, None
    spans: tuple[tuple[int, int], ...] = ()
    if isinstance(model, Model):
        gamma = model.ofl.gamma if model.ofl.tier == 4 else None
        m, spans = limits.natural_mortality, (model.reference_years["biomass"],)
    elif model and model.tier4:
        gamma, m, spans = model.tier4.gamma, model.tier4.natural_mortality, model.tier4.bmsy_years
    return YearFigures(
        year=limits.ofl_year,
        tier=limits.status.tier,
        tac=limits.state.tac if limits.state and state_tac_year(limits, model) == limits.ofl_year else None,
        ofl=points.ofl,
        abc=limits.abc,
        bmsy=points.bmsy,
        projected_mmb=limits.projected_mmb,
        b_over_bmsy=points.b_over_bmsy,
        fofl=points.fofl,
        gamma=gamma and float(gamma),
        m=m,
        bmsy_years=", ".join(f"{first}-{last}" for first, last in spans) or None,
        buffer=round(1 - limits.abc / points.ofl, 10) if points.ofl else None,
    )
