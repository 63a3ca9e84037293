"""One-step-ahead residuals of size compositions (Trijoulet and others, 2023).

Pearson residuals of a composition are neither normal nor independent. These are both, if the model is right:
each class is judged given the classes before it, and its place in that distribution becomes a normal quantile.
"""

import numpy as np
import polars as pl
from scipy import special

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding
from crabdata.diagnostics.undetermined import determined_fits
from crabdata.model.fleets import CompositionSeries
from crabdata.summary import Summary
from crabdata.tables.marks import Reveals, public_table

_SMALLEST_TAIL = 1e-15  # so that no residual is beyond about 8


class Residuals(Summary):
    series: str
    residuals: int
    mean: float | None
    sd: float | None


class OneStepAhead(Summary):
    series: list[Residuals]


def _normal_quantiles(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """From the smaller tail, which alone has its digits."""
    smaller = special.ndtri(np.clip(np.minimum(below, above), _SMALLEST_TAIL, 0.5))
    return np.where(below < above, smaller, -smaller)


def _from_here_on(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]


def count_residuals(
    o: np.ndarray, p: np.ndarray, n: float, random: np.random.Generator, concentration: float | None = None
) -> np.ndarray:
    """Multinomial or, given a concentration, Dirichlet-multinomial. The last class has none: it is what is left."""
    from scipy import stats  # Slow to load, and every report imports this module.

    # Rounding the running total keeps the sample's size, where rounding each class would lose the rare ones.
    counts = np.diff(np.round(np.cumsum(o) * max(round(n), 1)), prepend=0)
    count, left, share, later = counts[:-1], _from_here_on(counts)[:-1], p[:-1], _from_here_on(p)[1:]
    if concentration is None:
        law = stats.binom(left, share / (share + later))
    else:
        law = stats.betabinom(left.astype(int), concentration * share, concentration * later)
    within = random.uniform(size=len(count))
    at = law.pmf(count)
    return _normal_quantiles(law.cdf(count - 1) + within * at, law.sf(count) + (1 - within) * at)


def dirichlet_residuals(o: np.ndarray, p: np.ndarray, concentration: float) -> np.ndarray:
    a, b = concentration * p[:-1], concentration * _from_here_on(p)[1:]
    padded = o + 1e-10  # as in the likelihood
    share = (padded / _from_here_on(padded))[:-1]
    return _normal_quantiles(special.betainc(a, b, share), special.betaincc(a, b, share))


def dirichlet_concentration(n: float, effective_size: float) -> float:
    """theta n of a Dirichlet-multinomial, from its effective size (1 + theta n) / (1 + theta)."""
    return n * (effective_size - 1) / (n - effective_size) if n != effective_size else n


def dirichlet_multinomial(
    series: CompositionSeries, sample_size: float, effective_size: float
) -> tuple[float, float]:
    """The count and the concentration of one sample, with the series' weight on both."""
    weight, n = series.weight or 1, sample_size * series.sample_size_factor
    return weight * n, weight * dirichlet_concentration(n, effective_size / weight)


def one_step_ahead(fit: Fit, seed: int) -> Finding[OneStepAhead]:
    sizes = determined_fits(fit.objective, fit.minimum)[0].get("size_compositions")
    if sizes is None or sizes.is_empty():
        return Finding(OneStepAhead(series=[]), {})
    random, residuals = np.random.default_rng(seed), []
    possible = sizes.filter(pl.col("predicted") > 0)
    for (name, _), cells in possible.group_by("series", "sample", maintain_order=True):
        series = fit.model.size_compositions[name]
        o, p = cells.select("observed", "predicted").to_numpy().T
        effective = cells["effective_size"][0]
        if series.likelihood == "dirichlet":
            values = dirichlet_residuals(o, p, effective)
        elif series.likelihood == "dirichlet_multinomial":
            n, concentration = dirichlet_multinomial(series, cells["sample_size"][0], effective)
            values = count_residuals(o, p, n, random, concentration)
        else:
            values = count_residuals(o, p, effective, random)
        labels = cells[:-1].select("series", "sample", "year", "sex", "maturity", "shell", "size_mm")
        residuals.append(labels.with_columns(residual=pl.Series(values, nan_to_null=True).fill_nan(None)))
    table, residual = pl.concat(residuals), pl.col("residual")
    summary = table.group_by("series", maintain_order=True).agg(
        residuals=residual.count(), mean=residual.mean(), sd=residual.std()
    )
    return Finding(
        OneStepAhead(series=[Residuals(**row) for row in summary.to_dicts()]),
        {"one_step_ahead": public_table(table, Reveals("size_compositions"))},
    )
