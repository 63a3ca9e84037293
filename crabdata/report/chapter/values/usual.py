"""Short names for the results that every chapter quotes, and the history's values."""

from dataclasses import replace

from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock, years_in
from crabdata.report.blocks import Value, crab_year
from crabdata.report.chapter.values.quantity import Quantity
from crabdata.report.chapter.values.series import yearly
from crabdata.report.chapter.values.summaries import Named, measured, unit_of
from crabdata.report.results import Results, year_spans
from crabdata.report.sections.management import verdicts
from crabdata.report.versions import USED, input_series
from crabdata.stock.history.assessed import new_year, state_tac_year
from crabdata.stock.history.years import AMOUNTS
from crabdata.tables.marks import WITHHELD
from crabdata.tables.vessels import SERIES_COLUMN

_OF_HISTORY = (
    "tier",
    "b_over_bmsy",
    "fofl",
    "gamma",
    "m",
    "bmsy_years",
    "buffer_reasons",
    "rebuilding_status",
)


def short_names(results: Results) -> Named:
    words = {
        "stock": results.stock,
        "model": results.label or results.scenario,
        "description": results.scenario_description if results.scenario else results.description,
    }
    yield from ((name, Quantity(" ".join(text.split()))) for name, text in words.items() if text)
    for table in SERIES_COLUMN:
        every = input_series(replace(results, others=()), table)
        used = {series.name: {*series.rows.filter(USED)["year"]} for series in every}
        if spans := [f"{name} ({_extent(years)})" for name, years in used.items() if years]:
            yield f"series.{table}", Quantity("; ".join(spans))
    limits, judged = results.summary(Limits), verdicts(results)
    if not (limits and judged):
        return
    points, unit = limits.directed_points, unit_of(results, "biomass")
    figures: dict[str, Value] = {
        "ofl_year": crab_year(limits.ofl_year),
        "last_year": crab_year(judged.year),
        "tier": limits.status.tier,
        "ofl": points.ofl,
        "ofl_se": limits.reference_points_se.ofl,
        "abc": limits.abc,
        "state_tac": limits.state.tac if limits.state else None,
        "state_tac_year": crab_year(state_tac_year(limits, results.model)) if limits.state else None,
        "bmsy": points.bmsy,
        "msst": judged.msst,
        "last_mmb": judged.mmb,
        "projected_mmb": limits.projected_mmb,
        "b_over_bmsy": points.b_over_bmsy,
        "fmsy": points.fmsy,
        "fofl": points.fofl,
        "m": new_year(limits, results.model).m,
        **_of_the_rule(results),
    }
    for name, value in figures.items():
        if value is not None:
            yield name, _masked(value, name, unit)
    if judged.msst and judged.mmb is None:
        yield "last_mmb", Quantity(None)
    if points.ofl:
        yield "buffer", Quantity(1 - limits.abc / points.ofl, kind="percent")
        if limits.reference_points_se.ofl:
            yield "ofl_cv", Quantity(limits.reference_points_se.ofl / points.ofl, kind="ratio")
    if test := judged.test:
        unit = "t" if "history" in (test.catch_from, test.ofl_from) else unit
        yield "overfishing_year", Quantity(crab_year(test.year))
        yield "last_catch", Quantity(test.catch, unit, covers=test.covers)
        yield "last_ofl", Quantity(test.ofl, unit, is_limit=True, covers=test.covers)


def _extent(years: set[int]) -> str:
    spans = year_spans(years)
    return spans if spans.count(",") < 2 else f"{len(years)} years from {min(years)} to {max(years)}"


def _masked(value: Value, meaning: str, unit: str) -> Quantity:
    return Quantity(None) if value == WITHHELD else measured(value, meaning, unit)


def _of_the_rule(results: Results) -> dict[str, Value]:
    """The few settings that a chapter must state. No placeholder reaches any other."""
    model = results.model
    rule = model.ofl if isinstance(model, Model) else model.tier4 if model else None
    found: dict[str, Value] = {}
    if rule:
        found |= {"alpha": rule.alpha, "beta": rule.beta, "gamma": rule.gamma}
    if isinstance(model, Model):
        first, last = model.reference_years["biomass"]
        found |= {
            "first_year": crab_year(model.first_year),
            "bmsy_years": year_spans({*range(first, last + 1)}),
        }
        found |= {"size_classes": model.n_sizes, "seasons": model.n_seasons}
        if model.ofl.tier == 3:
            found |= {"gamma": None, "spr_target": model.ofl.spr_target}
    elif isinstance(model, SurveyStock) and model.tier4:
        found["bmsy_years"] = year_spans({*years_in(model.tier4.bmsy_years)})
    return found


def adopted(results: Results) -> Named:
    """Its mean and extremes are of the years before the OFL's, though the file may go on."""
    history, limits = results.history, results.summary(Limits)
    if not (history and limits):
        return
    for name in (*AMOUNTS, *_OF_HISTORY, "buffer"):
        values = {}
        for year, row in history.years.items():
            if name == "buffer" and row.known_buffer is not None:
                values[year] = Quantity(row.known_buffer, kind="percent")
            elif name in AMOUNTS and (value := row.shown(name)) is not None:
                is_limit = name in ("ofl", "abc")
                values[year] = Quantity(
                    None if value == WITHHELD else value, "t", is_limit=is_limit, covers=row.covers
                )
            elif (value := row.shown(name)) is not None:
                values[year] = replace(_masked(value, name, "t"), covers=row.covers)
        past = {year: each for year, each in values.items() if year < limits.ofl_year}
        yield from yearly(f"history.{name}", past, last=limits.ofl_year - 1)
        yield from ((f"history.{name}.{year}", values[year]) for year in values if year not in past)
    if (buffer := history.base_buffer(limits.ofl_year)) is not None:
        yield "base_buffer", Quantity(buffer, kind="percent")
