"""Doubts that only a fit can raise: data that it misses, estimates that no stock has, and the OFL's conditions."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.checks.catches import companions, fished
from crabdata.checks.series import Point, Series, modelled_series, times
from crabdata.checks.settings import USUAL, Place, Section
from crabdata.checks.sizes import sample_doubt, series_doubt
from crabdata.errors import listed
from crabdata.model.parameter import Parameter, span
from crabdata.notes import Doubt

MISSED_SDS, MISSED_FACTOR = 4.5, 1.9
"""From its prediction. Stated CVs are often too small, so the SDs are also those of the series' own residuals."""
SIZE_SDS, SIZE_MM = 5.0, 10.0
"""From a sample's predicted mean size."""
SIZE_MISFIT = 6.0
"""The usual misfit of a series' samples, over what their sizes allow. No public model's passes 4.3."""
LARGEST_F, SMALLEST_F = 4.0, 0.002
"""At which 98% and 0.2% of fully selected crab are caught."""
CONDITIONS_DIFFER = 0.2
RECENT_YEARS = 5


def doubts_of_fit(fit: Fit, place: Place) -> Iterator[Doubt]:
    yield from doubts_of_plausibility(fit, place)
    yield from _missed_sizes(fit)
    yield from _conditions(fit, Section("model", place))


def doubts_of_plausibility(fit: Fit, place: Place) -> Iterator[Doubt]:
    """Those that tell against a minimum. One sample's mean size can cross its threshold between two sound ones."""
    say, series = Section("model", place), modelled_series(fit.model, fit.objective.observations)
    for each in series:
        yield from _missed(
            fit, each, companions(each, [one for one in series if one.table == each.table == "catch"])
        )
    yield from _fishing(fit, series)
    yield from _no_fishing(fit, series)
    yield from _estimates(fit, say)
    yield from _retention(fit, say)


def _missed(fit: Fit, series: Series, others: Sequence[Series]) -> Iterator[Doubt]:
    points = {point.year: point for point in (fished(series) if series.table == "catch" else series.positive)}
    rows = fit.tables[series.table].filter(pl.col("year").is_in(list(points)), pl.col("observed") > 0)
    rows = rows.filter(series=series.name, sex=series.sex)
    if rows.is_empty() or not getattr(fit.model, series.table)[series.name].weight:
        return
    log_ratios = np.log(rows["observed"].to_numpy() / rows["predicted"].to_numpy())
    if len(rows) > 3 and abs(usual := np.median(log_ratios)) > np.log(MISSED_FACTOR):
        message = f"In most years {series.name} is {times(np.exp(usual), 'what the model predicts')}."
        yield series.doubt_whole("missed", f"{message} Check its unit, and its catchability if it has one.")
        return
    sds = np.abs(log_ratios) / np.maximum(rows["log_sd"].to_numpy(), np.quantile(np.abs(log_ratios), 0.68))
    for place in np.argsort(-sds).tolist():
        if sds[place] > MISSED_SDS and abs(log_ratios[place]) > np.log(MISSED_FACTOR):
            point = points[rows["year"][place]]
            message = f"{point.typed:g} is {times(np.exp(log_ratios[place]), 'what the model predicts')}"
            # The fit follows the most precise of a fleet's catches, so the slip may be in that one.
            rivals = [other.name for other in others if point.year in other.by_year]
            advice = f" Check it, and {listed(rivals)} of that year." * bool(rivals)
            yield series.doubt(
                "missed",
                point,
                f"{message}, or {abs(rows['residual'][place]):.0f} SDs away.{advice}",
                *rivals,
            )


def _in_year(series: Series, year: int) -> Point | None:
    return next((point for point in series.positive if point.year == year), None)


def _missed_sizes(fit: Fit) -> Iterator[Doubt]:
    o, p = pl.col("observed"), pl.col("predicted")
    for name, fitted in fit.objective.fits["size_compositions"].items():
        settings = fit.model.size_compositions[name]
        if len(fitted.rows) < 4 or not settings.weight or settings.likelihood == "none":
            continue
        by_sample = (
            fit.tables["size_compositions"].filter(series=name).group_by("sample", maintain_order=True)
        )
        crab, error_mm, misfit = (
            by_sample.agg(
                pl.col("sample_size").first(),
                error_mm=((o - p) * pl.col("size_mm")).sum(),
                misfit=((o - p) ** 2).sum() / (p * (1 - p)).sum() * pl.col("effective_size").first(),
            )
            .drop("sample")
            .to_numpy()
            .T
        )
        if np.median(misfit) > SIZE_MISFIT:
            message = (
                f"The model misses most samples of {name}, by {np.median(misfit):.0f} times the variance"
            )
            advice = "that their sample sizes allow. Check those, and the order of the classes."
            yield series_doubt("missed", fitted.rows, f"{message} {advice}")
        # Against the series' own scatter, in which a small sample counts for less.
        scaled = np.abs(error_mm) * np.sqrt(np.minimum(crab / np.median(crab), 1))
        is_far = (scaled > SIZE_SDS * 1.48 * np.median(scaled)) & (np.abs(error_mm) > SIZE_MM)
        for place in np.flatnonzero(is_far).tolist():
            message = (
                f"The sample's mean size is {error_mm[place]:+.0f} mm from the model's, unlike the others'."
            )
            yield sample_doubt("missed", fitted.rows[place], message)


def _fishing(fit: Fit, series: Sequence[Series]) -> Iterator[Doubt]:
    rates = fit.tables["fishing_mortality"].filter(pl.col("f") > LARGEST_F, sex="male")
    for fleet, year, f in rates.sort("f", descending=True).select("fleet", "year", "f").rows():
        own = [
            each for each in series if each.table == "catch" and each.fleet == fleet and _in_year(each, year)
        ]
        for each in sorted(own, key=lambda each: each.type != "retained")[:1]:
            message = (
                f"To take this catch, fleet {fleet} needs an F of {f:.3g}, which leaves next to no crab."
            )
            yield each.doubt(
                "absurd-f", _in_year(each, year) or each.points[0], message, *(s.name for s in own)
            )


def _no_fishing(fit: Fit, series: Sequence[Series]) -> Iterator[Doubt]:
    highest = dict(fit.tables["fishing_mortality"].group_by("fleet").agg(pl.col("f").max()).rows())
    for each in (each for each in series if each.type == "retained" and each.positive):
        if fit.model.fleets[each.fleet or ""].directed and (f := highest[each.fleet]) < SMALLEST_F:
            message = f"The directed fleet {each.fleet} never has an F above {f:.1g}."
            yield each.doubt_whole("absurd-f", f"{message} Check the unit of its catch against the surveys'.")


def _estimates(fit: Fit, say: Section) -> Iterator[Doubt]:
    estimates = {
        name: (value, state)
        for name, value, state in fit.tables["parameters"].select("name", "value", "state").rows()
    }
    for name, index in fit.model.indices.items():
        key = f"indices.{name}.catchability"
        if isinstance(index.catchability, Parameter) and index.weight and estimates[key][1] == "on a bound":
            message = f"The catchability of {name} stops at its bound of {estimates[key][0]:.3g}."
            yield say.doubt(
                key, index.catchability.bounds, f"{message} Check the index's unit.", "odd-estimate"
            )
    least, most = USUAL["natural mortality, per year,"]
    usual = (
        fit.tables["biology"]
        .group_by("sex", "maturity", maintain_order=True)
        .agg(pl.col("natural_mortality").median())
    )
    for (*_, name, mortality), rate in zip(fit.model.mortalities(), usual["natural_mortality"], strict=True):
        if mortality.rate and mortality.rate.estimated and not least <= rate <= most:
            message = f"Natural mortality is estimated at {rate:.3g} a year. It is usually from {least:g} to {most:g}."
            yield say.doubt(f"{name}.rate", mortality.rate.bounds, message, "odd-estimate")


def _retention(fit: Fit, say: Section) -> Iterator[Doubt]:
    """Beyond the last class the curve is a bare exponential, and any F can be matched by a smaller share kept."""
    largest = fit.model.size_breaks_mm[-1]
    sizes = fit.tables["parameters"].filter(
        pl.col("name").str.contains(r"\.retention\.size_50_mm(\.blocks\.\d+)?$"),
        pl.col("state").is_in(["estimated", "on a bound"]),
        pl.col("value") > largest,
    )
    for name, size in sizes.select("name", "value").rows():
        message = (
            f"Half the catch is retained only at {size:.0f} mm, though the last class ends at {largest:g} mm."
        )
        yield say.doubt(name, largest, message, "odd-estimate")


def _conditions(fit: Fit, say: Section) -> Iterator[Doubt]:
    """The OFL carries some years' conditions on for ever. They should be those of most recent years."""
    model, history = fit.model, fit.objective.history
    if model.ofl.basis == "last_year":  # That OFL is for the last year itself.
        return
    processes, conditions = history.processes, history.conditions
    fishing = [
        fleet for fleet, seasons in processes.fished.items() if seasons and model.fleets[fleet].directed
    ]
    of_year = {
        ("natural_mortality", "natural mortality"): lambda y: [*conditions[y].natural_mortality.values()],
        ("growth", "moulting"): lambda y: [*conditions[y].moult.values()],
        ("growth", "growth"): lambda y: [*conditions[y].transition.values()],
        ("growth", "maturation"): lambda y: [*(conditions[y].maturation or {}).values()],
        ("growth", "weight"): lambda y: [*conditions[y].weight.values()],
        ("selectivity", "selectivity"): lambda y: [
            processes.selectivity(each, "male", y) for each in fishing
        ],
        ("selectivity", "retention"): lambda y: [processes.retention(each, "male", y) for each in fishing],
    }
    recent = model.years[-RECENT_YEARS:]
    wanted = {
        (key, year, part): expression
        for key, parts in of_year.items()
        for year in {*recent, *span(model.reference_years[key[0]])}
        for part, expression in enumerate(parts(year))
    }
    values = fit.objective.evaluator(wanted)(fit.minimum.x)
    for (setting, what), parts in of_year.items():
        years = model.reference_years[setting]
        for part in range(len(parts(model.last_year))):
            taken = np.mean([values[(setting, what), year, part] for year in span(years)], axis=0)
            lately = np.median([values[(setting, what), year, part] for year in recent], axis=0)
            if np.abs(taken - lately).max() > CONDITIONS_DIFFER * lately.max():
                worst = np.abs(taken - lately).argmax()
                message = (
                    f"The OFL takes {what} from {years[0]} to {years[1]}, when it was {taken[worst]:.3g}, and carries "
                    f"it on for ever. In most of the last {RECENT_YEARS} years it was {lately[worst]:.3g}."
                )
                yield say.doubt(
                    f"ofl.years.{setting}", (what, years), f"{message} Check the years.", "ofl-conditions"
                )
                break
