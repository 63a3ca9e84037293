"""Whether each series is fitted as closely as its stated precision implies, and weights that would make it so."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.likelihood.compositions import TINY
from crabdata.diagnostics.finding import Finding, outcomes
from crabdata.diagnostics.refits import Case, Refit, fitter_for, result_of
from crabdata.diagnostics.undetermined import determined_fits, left_out_warning
from crabdata.diagnostics.workers import Job, Workers
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.fleets import CompositionSeries, IndexSeries
from crabdata.notes import Note
from crabdata.summary import Summary
from crabdata.tables.marks import Reveals, public_table

MAX_ROUNDS = 20
SETTLED = 0.01
"""Reweighting ends when no weight would change by more than this share."""
_FEWEST_SAMPLES = 3


class Scatter(Summary):
    """Of one series. Each weight is the whole of it: `weight` times `sample_size_factor` or `precision`."""

    table: str
    series: str
    observations: int
    sdnr: float | None
    mar: float | None
    factor: float
    francis: float | None
    mcallister_ianelli: float | None


class Weights(Summary):
    series: list[Scatter]


class Reweighting(Summary):
    method: str
    rounds: int
    settled: bool
    sample_size_factors: dict[str, float]
    ofl: float | None


class _Weighed(Refit):
    weights: Sequence[Scatter] = ()


def sdnr(residuals: np.ndarray) -> float:
    """The standard deviation of normalised residuals. As in GMACS, the divisor is their count."""
    return float(residuals.std())


def mar(residuals: np.ndarray) -> float:
    """The median absolute residual. As in GMACS, it is the lower of the two middle ones."""
    return float(np.sort(np.abs(residuals))[(len(residuals) - 1) // 2])


def size_residuals(cells: pl.DataFrame, likelihood: str) -> np.ndarray:
    """A robust likelihood takes its variance from the observed share, unless that leaves it none."""
    possible = cells.filter(pl.col("predicted") > 0)
    o, p, n = (possible[name].to_numpy() for name in ("observed", "predicted", "effective_size"))
    share = np.where((o > 0) & (o < 1) & ("robust" in likelihood), o, p)
    return (o - p) / np.sqrt((share * (1 - share) + TINY) / n)


def by_sample(cells: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Each sample's mean size, and the sample size that its misfit implies."""
    o, p = pl.col("observed"), pl.col("predicted")
    size = pl.col("size_mm").replace_strict(model.size_breaks_mm[:-1], model.mid_sizes_mm)
    variance = (p * (size - (p * size).sum()) ** 2).sum()
    return cells.group_by("series", "sample", maintain_order=True).agg(
        pl.col("year", "effective_size").first(),
        observed_mm=(o * size).sum(),
        predicted_mm=(p * size).sum(),
        se_mm=(variance / pl.col("effective_size").first()).sqrt(),
        implied_size=(p * (1 - p)).sum() / ((o - p) ** 2).sum(),
    )


def francis(samples: pl.DataFrame) -> float:
    """The change of sample sizes that the scatter of mean sizes calls for, with GMACS's divisors."""
    z = ((samples["observed_mm"] - samples["predicted_mm"]) / samples["se_mm"]).to_numpy()
    return float(1 / (z.var() * (len(z) - 1) / len(z)))


def mcallister_ianelli(samples: pl.DataFrame) -> float:
    """The harmonic mean of the implied sample sizes, over the mean of those used."""
    implied, used = samples.select("implied_size", "effective_size").to_numpy().T
    return float(1 / np.mean(1 / implied) / used.mean())


def statistics(model: Model, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A row for each index and size series."""
    rows = []
    for table in (table for table in ("indices", "size_compositions") if table in tables):
        for name, series in getattr(model, table).items():
            cells = tables[table].filter(series=name)
            row: dict[str, float | None] = {"observations": len(cells), "factor": _factor(series)}
            residuals = cells["residual"].to_numpy()
            if table == "size_compositions" and len(cells):
                residuals = size_residuals(cells, series.likelihood)
                row |= _weights(cells, series, model)
            scatter = {"sdnr": sdnr(residuals), "mar": mar(residuals)} if len(residuals) else {}
            rows.append({"table": table, "series": name, **row, **scatter})
    numbers = pl.selectors.float()
    return pl.DataFrame(rows, schema=Scatter.columns()).with_columns(
        pl.when(numbers.is_finite()).then(numbers)
    )


def _weights(cells: pl.DataFrame, series: CompositionSeries, model: Model) -> dict[str, float | None]:
    samples, factor = by_sample(cells, model), series.sample_size_factor * (series.weight or 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "observations": len(samples),
            "francis": factor * francis(samples) if len(samples) >= _FEWEST_SAMPLES else None,
            "mcallister_ianelli": factor * mcallister_ianelli(samples),
        }


def _factor(series: IndexSeries | CompositionSeries) -> float:
    if isinstance(series, IndexSeries):
        return series.weight * series.precision
    return series.weight * series.sample_size_factor * (series.likelihood != "none")


def _scatter(table: pl.DataFrame) -> list[Scatter]:
    return [Scatter(**row) for row in table.to_dicts()]


def goodness_of_fit(fit: Fit) -> Finding[Weights]:
    fits, left_out = determined_fits(fit.objective, fit.minimum)
    table = statistics(fit.model, fits)
    # An index's SDNR sums its residuals over all years.
    tables = {"weights": public_table(table, Reveals("indices", "series", only=("table", "indices")))}
    if (cells := fits.get("size_compositions")) is not None and len(cells):
        tables["mean_sizes"] = public_table(by_sample(cells, fit.model), Reveals("size_compositions"))
    warnings = [*left_out_warning(left_out, "the residual statistics"), *_emphases(fit.model)]
    return Finding(Weights(series=_scatter(table)), tables, warnings)


def _emphases(model: Model) -> Iterator[str]:
    for name, series in model.size_compositions.items():
        if series.weight not in (0, 1):
            yield (
                f"The sizes of {name} have weight = {series.weight:g}, which the weights shown include. To adopt "
                f"one as its sample_size_factor, divide it by {series.weight:g}, or set weight = 1."
            )


def _inflated(fit: Fit, factors: Mapping[str, float]) -> Iterator[Note]:
    """Not public, since it gives the sizes of two samples."""
    for name, factor in factors.items():
        if (whole := factor * fit.model.size_compositions[name].weight) > 1:
            sizes = [sample.sample_size for sample in fit.objective.fits["size_compositions"][name].rows]
            least, most = min(sizes), max(sizes)
            yield Note(
                f"Reweighting multiplies the sample sizes of {name} by {whole:.3g}, from {least:g} to {most:g} up to "
                f"{whole * least:.0f} to {whole * most:.0f}. Check that the samples could be worth so much.",
                "fit",
            )


def _fit_and_weigh(case: Case) -> _Weighed:
    fitter = fitter_for(case)
    minimum = fitter.search()
    weights = statistics(case.model, determined_fits(fitter.objective, minimum)[0])
    return _Weighed(**dict(fitter.result(minimum)), weights=_scatter(weights))


def _asked_for(weights: Sequence[Scatter], model: Model, method: str) -> dict[str, float]:
    """Each `sample_size_factor`. Leaves out a series that is not fitted, or whose own weight is estimated."""
    tunable = [
        name
        for name, series in model.size_compositions.items()
        if series.weight and series.likelihood != "none" and not series.log_sample_size_scale.estimated
    ]
    asked = {row.series: getattr(row, method) for row in weights if row.table == "size_compositions"}
    return {name: asked[name] / model.size_compositions[name].weight for name in tunable if asked.get(name)}


def _with_factors(model: Model, factors: Mapping[str, float]) -> Model:
    settings = model.model_dump()
    for name, factor in factors.items():
        settings["size_compositions"][name]["sample_size_factor"] = factor
    return Model.model_validate(settings)


def reweight(fit: Fit, method: str, workers: Workers) -> Finding[Reweighting]:
    """Refits with the weights asked for until they settle. `method` is "francis" or "mcallister_ianelli"."""
    model, observations = fit.model, fit.objective.observations
    asked = _asked_for(
        _scatter(statistics(model, determined_fits(fit.objective, fit.minimum)[0])), model, method
    )
    if not asked:
        raise InputError(
            f"--reweight: no size series can be reweighted. One needs {_FEWEST_SAMPLES} samples or more, and a "
            "sample size that the model does not estimate."
        )
    factors = [{name: model.size_compositions[name].sample_size_factor for name in asked}]
    results = [result_of(fit)]

    def has_settled() -> bool:
        return all(abs(asked[name] / factors[-1][name] - 1) <= SETTLED for name in asked)

    while results[-1].converged and not has_settled() and len(results) <= MAX_ROUNDS:
        factors.append(factors[-1] | asked)
        case = Case(_with_factors(model, factors[-1]), observations, shares_graph=True)
        job = Job(_fit_and_weigh, (case,), _Weighed)
        (result,) = workers.run(f"Reweighting, round {len(results)}", [job])
        results.append(result)
        asked = _asked_for(result.weights, model, method)
    last, rounds = results[-1], len(results) - 1
    settled = last.converged and has_settled()
    summary = Reweighting(
        method=method,
        rounds=rounds,
        settled=settled,
        sample_size_factors=factors[-1],
        ofl=last.ofl if last.converged else None,
    )
    rows = [(n, name, factor) for n, each in enumerate(factors) for name, factor in each.items()]
    tables = {
        "reweighting": public_table(outcomes(results, round=range(len(results)))),
        "reweighting_factors": public_table(
            pl.DataFrame(rows, schema=["round", "series", "factor"], orient="row")
        ),
    }
    why = last.problem or "A weight that keeps rising or falling shows a conflict among the data."
    unsettled = [] if settled else [f"The weights had not settled at round {rounds}. {why}"]
    return Finding(summary, tables, [*unsettled, *_inflated(fit, factors[-1])])
