"""Fits side by side, and the sum of those that are areas of one stock."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import polars as pl

from crabdata.assessment.fit import fit_model
from crabdata.diagnostics.comparing.areas import Observed, observed_in, shared_data
from crabdata.diagnostics.finding import Finding
from crabdata.diagnostics.fit_doubts import unplaced_doubts
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Job, Result, Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import HEADLINE, Judged, Limits, Units
from crabdata.management.one_status import OneStatus, one_status
from crabdata.notes import Doubt, public
from crabdata.summary import Summary
from crabdata.tables.marks import DIGITS, Marked, Reveals, public_table
from crabdata.tables.units import size_of

TABLES: dict[str, dict[str, type]] = {
    "by_year": {"year": int, "mmb": float, "log_mmb_se": float, "recruits": float},
    "likelihoods": {"component": str, "name": str, "weighted": float},
    "parameters": {"name": str, "value": float, "se": float, "state": str},
    "indices": {
        "series": str,
        "year": int,
        "sex": str,
        "observed": float,
        "predicted": float,
        "log_sd": float,
    },
}
"""What is taken from each fit's tables of these names, and saved side by side."""


def _columns(words: str = "", whole: str = "", numbers: str = "") -> dict[str, type]:
    kinds = {str: words, int: whole, float: numbers}
    return {name: kind for kind, names in kinds.items() for name in names.split()}


_OF_A_SERIES = _columns("series sex measure", "year season", "observed predicted residual")
DRAWN: dict[str, dict[str, type]] = {
    "by_year": TABLES["by_year"] | _columns(numbers="log_recruits_se dynamic_b0 directed_f"),
    "catch": _OF_A_SERIES | _columns("type", numbers="log_sd"),
    "indices": _OF_A_SERIES | _columns(numbers="log_sd"),
    "size_compositions": _OF_A_SERIES
    | _columns("maturity shell type fleet", "sample", "size_mm effective_size"),
    "fishing_mortality": _columns("fleet sex", "year", "f"),
    "selectivity": _columns("fleet sex", "from_year", "size_mm selectivity retention"),
    "biology": _columns(
        "sex maturity", "year", "size_mm natural_mortality moult maturation share_of_recruits"
    ),
    "growth": _columns("sex", "from_year", "size_mm size_after_mm share"),
}
"""What the report's figures take."""

_BIOMASSES = ("mmb", "bmsy", "ofl", "abc", "ofl_se")
_COLUMNS = {
    **dict.fromkeys(("model", "stock", "scenario", "unit", "tier"), str),
    "converged": bool,
    **dict.fromkeys(("ofl_year", "n_parameters"), int),
    **dict.fromkeys(("objective", "mmb", *HEADLINE, "abc", "ofl_se"), float),
    "problem": str,
}


class Fitted(Result):
    """What a comparison takes from one assessment."""

    limits: Limits | None = None
    reported: Mapping[str, bool | int | float | str | None] = {}
    """In place of `limits`, the part of its row that a Gmacsall.out gives."""
    tables: Mapping[str, Mapping[str, list[int | float | str | None]]] = {}
    observed: Observed = {}
    doubts: Sequence[Doubt] = ()

    @classmethod
    def of(cls, limits: Limits, tables: Mapping[str, pl.DataFrame], doubts: Sequence[Doubt] = ()) -> Self:
        columns = {
            name: {
                column: tables[name][column].cast(kind).to_list()
                for column, kind in wanted.items()
                if column in tables[name]
            }
            for name, wanted in (TABLES | DRAWN).items()
            if name in tables
        }
        return cls(
            problem=" ".join(limits.problems) or None,
            limits=limits,
            tables=columns,
            observed=observed_in(tables),
            doubts=doubts,
        )

    def table(self, name: str, columns: Mapping[str, type]) -> pl.DataFrame:
        """Those of these columns that it has."""
        own = self.tables[name]
        schema = {column: kind for column, kind in columns.items() if column in own}
        return pl.DataFrame({column: own[column] for column in schema}, schema)

    def to_draw(self, is_confidential: bool) -> dict[str, Marked]:
        """If any fit has a thin cell, then nothing that was observed, and nothing that follows from a catch."""
        tables = {name: self.table(name, columns) for name, columns in DRAWN.items() if name in self.tables}
        if not is_confidential:
            return {name: public_table(rows) for name, rows in tables.items()}
        return {
            name: public_table(tables[name].drop("dynamic_b0", "directed_f", strict=False), DIGITS)
            for name in ("by_year", "selectivity", "biology", "growth")
            if name in tables
        }


@dataclass(frozen=True)
class Member:
    stock: str | None
    scenario: str | None
    fit: Fitted | Case
    """A Case has still to be fitted."""
    is_confidential: bool
    has_sound_units: bool


class Total(Summary):
    ofl_year: int
    unit: str
    mmb: float | None
    bmsy: float | None
    ofl: float
    abc: float
    ofl_se: float | None
    b_over_bmsy: float | None


class Compared(Judged):
    """The content of comparison.json."""

    fits: list[dict[str, bool | int | float | str | None]]
    """The rows of the table `fits`."""
    total: Total | None
    one_status: OneStatus | None = None


def all_fitted(members: Mapping[str, Member], workers: Workers) -> dict[str, Fitted]:
    jobs = [Job(_fitted, (each.fit,), Fitted) for each in members.values() if isinstance(each.fit, Case)]
    fresh = iter(workers.run("Fitting", jobs))
    return {label: next(fresh) if isinstance(each.fit, Case) else each.fit for label, each in members.items()}


def compared(members: Mapping[str, Member], results: Mapping[str, Fitted], add: bool) -> Finding[Compared]:
    if add and (reported := [label for label, result in results.items() if result.reported]):
        raise InputError(
            f"--add: {reported[0]} is a Gmacsall.out, which gives no ABC. Name its folder instead."
        )
    if add:
        _require_separate_areas(results)
    tables = _tables(members, results)
    units = dict(tables["fits"].drop_nulls("unit").select("model", "unit").rows())
    sizes = {label: size_of(unit) for label, unit in units.items() if members[label].has_sound_units}
    tonnes = {label: size[1] for label, size in sizes.items() if size and size[0] == "biomass"}
    if len(tonnes) == len(units) and len(set(units.values())) > 1:
        tables = _in_tonnes(tables, tonnes)
    fits = tables["fits"]
    shown = fits["unit"].drop_nulls().unique()
    problems = fits.filter(~pl.col("converged")).select("model", "problem").rows()
    warnings = public("fit", *(f"{label} did not converge. {problem}" for label, problem in problems))
    warnings += public("units", "The units of biomass differ, and cannot all be converted.") * (
        len(shown) > 1
    )
    total = _total(fits, [label for label in units if label not in tonnes]) if add else None
    joined = {}
    if total:
        joined["one_status"], why_not = _with_one_status(results, tonnes, total.unit)
        warnings += public("advice", *why_not)
    summary = Compared(
        converged=not problems,
        units=Units(biomass=shown[0] if len(shown) == 1 else None),
        fits=fits.to_dicts(),
        total=total,
        **joined,
        warnings=warnings,
    )
    # Several fits share no one set of counts, so if any has a thin cell, no sum of residuals is shown.
    reveals = {
        "fits": Reveals("indices", "any", hides=("objective",)),
        "likelihoods": Reveals("indices", "any", only=("component", "index_data"), hides=("weighted",)),
        "indices": Reveals("indices", "any", hides="table"),
        "by_year": DIGITS,
        "parameters": DIGITS,
    }
    marked = {name: public_table(rows, reveals[name]) for name, rows in tables.items() if len(rows)}
    return Finding(summary, marked, doubts={label: result.doubts for label, result in results.items()})


def _with_one_status(
    results: Mapping[str, Fitted], tonnes: Mapping[str, float], unit: str
) -> tuple[OneStatus | None, list[str]]:
    """Or else why there is none."""
    curves, size = {}, size_of(unit)
    assert size
    for label, result in results.items():
        if not (result.limits and result.limits.ofl_curve):
            return None, [
                f"There is no OFL with one status, since {label} does not give its OFL at other Fs. "
                "Name a size-structured model's own files, or outputs of this version's `assess`."
            ]
        curves[label] = result.limits.ofl_curve.scaled(tonnes[label] / size[1])
    return one_status(curves), []


def _require_separate_areas(results: Mapping[str, Fitted]) -> None:
    for (one, first), (other, second) in combinations(results.items(), 2):
        if first.limits and second.limits:
            units = first.limits.units, second.limits.units
            if shared := " and ".join(shared_data(first.observed, second.observed, units)):
                raise InputError(
                    f"{one} and {other} are the same stock, not separate areas: {shared} are the same in both. "
                    "Their total would count its crab twice. Leave out --add, or name one fit for each area."
                )


def _fitted(case: Case) -> Fitted:
    advice = Advice(fit_model(case.model, case.observations))
    figures = advice.limits.as_json()
    try:
        json.dumps(figures, allow_nan=False)
    except ValueError:
        return Fitted(problem="The results are not finite.")
    tables = {name: table.rows for name, table in advice.tables.items()}
    return Fitted.of(advice.limits, tables, unplaced_doubts(advice.fit))


def _row(label: str, member: Member, result: Fitted) -> dict[str, object]:
    row: dict[str, object] = {
        "model": label,
        "stock": member.stock,
        "scenario": member.scenario,
        "problem": result.problem,
    }
    if (limits := result.limits) is None:
        return row | {"converged": False} | dict(result.reported)
    return row | {
        **limits.model_dump(include={"converged", "ofl_year", "abc", "objective", "n_parameters"}),
        **limits.reference_points.model_dump(include=set(HEADLINE)),
        "unit": limits.units.biomass,
        "tier": limits.status.tier,
        "mmb": limits.projected_mmb,
        "ofl_se": limits.reference_points_se.ofl,
    }


def _tables(members: Mapping[str, Member], results: Mapping[str, Fitted]) -> dict[str, pl.DataFrame]:
    rows = [_row(label, member, results[label]) for label, member in members.items()]
    tables = {"fits": pl.DataFrame(rows, schema=_COLUMNS)}
    for name, columns in TABLES.items():
        parts = [
            result.table(name, columns).with_columns(model=pl.lit(label))
            for label, result in results.items()
            # Observed indices, and yearly F among the parameters, may be those of one vessel.
            if name in result.tables
            and not (name in ("indices", "parameters") and members[label].is_confidential)
        ]
        tables[name] = pl.concat(
            [pl.DataFrame(schema={"model": str} | columns), *parts], how="diagonal_relaxed"
        )
    if any(result.reported for result in results.values()):  # Gmacsall.out does not name its series.
        components = tables["likelihoods"].group_by("model", "component", maintain_order=True)
        tables["likelihoods"] = components.agg(name=pl.lit("all"), weighted=pl.col("weighted").sum())
    return tables


def _in_tonnes(tables: dict[str, pl.DataFrame], tonnes: dict[str, float]) -> dict[str, pl.DataFrame]:
    factor = pl.col("model").replace_strict(tonnes, default=None, return_dtype=pl.Float64)
    return tables | {
        "fits": tables["fits"].with_columns(pl.col(_BIOMASSES) * factor, unit=pl.lit("t")),
        "by_year": tables["by_year"].with_columns(pl.col("mmb") * factor),
    }


def _total(fits: pl.DataFrame, unsure: Sequence[str]) -> Total | None:
    """Of areas that make up one stock. None if any fit has failed."""
    if unsure:
        raise InputError(
            f"--add: the unit of biomass of {', '.join(unsure)} is unknown or doubtful. Correct it, to t, kg or lb. "
            "For GMACS files, run `crabdata assess` with --units, and name its output folder here."
        )
    if not fits["converged"].all():
        return None
    if fits["ofl_year"].n_unique() > 1:
        years = ", ".join(f"{model} for {year}" for model, year in fits.select("model", "ofl_year").rows())
        raise InputError(f"--add: these OFLs are for different years: {years}.")
    sums = fits.select(
        pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum()) for name in _BIOMASSES[:-1]
    ).row(0, named=True)
    variance = None if fits["ofl_se"].null_count() else (fits["ofl_se"] ** 2).sum()
    return Total(
        ofl_year=fits["ofl_year"][0],
        unit=fits["unit"][0],
        **sums,
        ofl_se=None if variance is None else float(variance) ** 0.5,
        b_over_bmsy=sums["mmb"] / sums["bmsy"] if sums["mmb"] and sums["bmsy"] else None,
    )
