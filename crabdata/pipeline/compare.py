"""The steps of `compare`: fits, scenarios and finished assessments side by side."""

import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from crabdata.assessment.fit import HEADLINE, fit_model
from crabdata.diagnostics.refits import Case
from crabdata.diagnostics.workers import Job, Result, Workers
from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, has_gmacs_files
from crabdata.model.units import size_of
from crabdata.pipeline.assess import FORMAT_VERSION, assess
from crabdata.pipeline.earlier_outputs import finished_content
from crabdata.pipeline.findings import Findings
from crabdata.pipeline.outputs import Outputs, default_out
from crabdata.pipeline.publishing import INCOMPLETE
from crabdata.pipeline.subject import Subject, is_stock, load_subject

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
"""What is taken from each fit's tables of these names."""

_COLUMNS = {
    **dict.fromkeys(("model", "stock", "scenario", "unit", "tier"), str),
    "converged": bool,
    **dict.fromkeys(("ofl_year", "n_parameters"), int),
    **dict.fromkeys(("objective", "mmb", *HEADLINE, "abc", "ofl_se"), float),
    "problem": str,
}
_BIOMASSES = ("mmb", "bmsy", "ofl", "abc", "ofl_se")
_DOUBTFUL_UNITS = "cannot both be right"  # in the note from implausible_units


class Named(NamedTuple):
    """What an argument names: a folder and, after an @, one of its scenarios."""

    path: Path
    scenario: str | None = None

    @classmethod
    def parse(cls, argument: str | Path) -> "Named":
        folder, at, scenario = str(argument).rpartition("@")
        is_split = at and folder and scenario and not os.path.lexists(argument)
        return cls(Path(folder), scenario) if is_split else cls(Path(argument))

    def __str__(self) -> str:
        return f"{self.path}@{self.scenario}" if self.scenario else str(self.path)


def labels_for(named: Sequence[Named]) -> list[str]:
    """Each folder's name with its scenario, or the whole argument where two would be the same."""
    short = [
        default_out(each.path.parent if each.path.is_file() else each.path, each.scenario).name
        for each in named
    ]
    counts = Counter(short)
    return [label if counts[label] == 1 else str(each) for label, each in zip(short, named, strict=True)]


def holds_confidential(outputs: Outputs) -> bool:
    return outputs.thin_cells() != set()


def gathered(command: str, members: dict[str, Outputs]) -> Outputs:
    """Empty outputs that rest on all these, and are as confidential as any of them."""
    # Not their settings, which may list vessels. The hash of each stock.toml stands for those.
    outputs = Outputs(
        command, {"fits": {label: each.settings.get("scenario") for label, each in members.items()}}
    )
    for label, each in members.items():
        outputs.inputs |= each.inputs
        outputs.simulated |= each.simulated
        outputs.has_vessel_inputs |= holds_confidential(each)
        # These sources' notes may name a vessel.
        private = tuple(f"{source}: " for source in each.vessel_sources)
        outputs.notes += [f"{label}: {note}" for note in each.notes if not note.startswith(private)]
    return outputs


def outputs_of(subject: Subject, command: str) -> Outputs:
    outputs = subject.outputs(command)
    outputs.basis |= subject.tables
    return outputs


@dataclass(frozen=True)
class _Member:
    outputs: Outputs
    summary: dict[str, Any]
    """As in assessment.json."""
    tables: dict[str, list[dict[str, Any]]]
    case: Case | None = None
    """If it has still to be fitted."""


def _rows(tables: Any) -> dict[str, list[dict[str, Any]]]:
    return {
        name: tables[name].select(column for column in columns if column in tables[name].columns).to_dicts()
        for name, columns in TABLES.items()
        if name in tables
    }


def _fitted(case: Case) -> Result:
    fit = fit_model(case.model, case.observations)
    summary = fit.summary()
    json.dumps(summary, allow_nan=False)  # Results that are not numbers make it a failed fit.
    return {"summary": summary, "tables": _rows(fit.tables)}


def _member(named: Named) -> _Member:
    path, scenario = named
    if is_stock(path):
        from crabdata.pipeline.stock import load_stock

        if load_stock(path, scenario).model is None:
            assessment = assess(path, scenario)
            return _Member(assessment.outputs, assessment.summary, _rows(assessment.tables))
    elif path.name.lower() != STARTER and not has_gmacs_files(path):
        return _finished(named)
    subject = load_subject(path, scenario)
    heading = {"stock": subject.name, "scenario": scenario}
    return _Member(outputs_of(subject, "compare"), heading, {}, Case(subject.model, subject.observations))


def _finished(named: Named) -> _Member:
    """A folder of outputs, which is read and not refitted."""
    from crabdata.report.results import read_results

    folder = named.path.parent if named.path.name == "assessment.json" else named.path
    if not any((folder / name).is_file() for name in ("assessment.json", INCOMPLETE)):
        raise InputError(f"{named}: there is no stock.toml, {STARTER} or assessment.json here.")
    if named.scenario:
        raise InputError(f"{named}: finished outputs have no scenarios. Name the scenario's own folder.")
    files = finished_content(folder, ["assessment.json", *(f"fit/{name}.csv" for name in TABLES)])
    outputs = Outputs("compare")
    try:
        tables, documents = read_results(files)
        summary = documents["assessment"]
        if summary["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its format_version is {summary['format_version']}, not {FORMAT_VERSION}")
        member = _Member(outputs, summary, _rows({n.removeprefix("fit/"): t for n, t in tables.items()}))
        _tables({"": member})
        outputs.notes = [note for note in summary["notes"] if _DOUBTFUL_UNITS in note]
        outputs.simulated = bool(summary["simulated"])
        outputs.has_vessel_inputs = "fit/by_year.csv" in documents["manifest"].get("confidential", ())
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{folder}: these outputs cannot be read ({type(error).__name__}: {error}). Run `assess` again."
        ) from None
    for name in files:
        outputs.add_input(folder / name)
    return member


def _row(label: str, summary: dict[str, Any]) -> dict[str, Any]:
    if "problem" in summary:
        return {"model": label, "converged": False} | summary
    points = summary["reference_points"]
    return {
        "model": label,
        **{key: summary[key] for key in ("stock", "scenario", "converged", "ofl_year", "abc")},
        **{key: summary.get(key) for key in ("objective", "n_parameters")},
        **{name: points.get(name) for name in HEADLINE} | {"ofl": float(points["ofl"])},
        "unit": summary["units"]["biomass"],
        "tier": (summary.get("status") or {}).get("tier"),
        "mmb": summary.get("projected_mmb"),
        "ofl_se": (summary.get("reference_points_se") or {}).get("ofl"),
        "problem": " ".join(summary["problems"]) or None,
    }


def _tables(members: dict[str, _Member]) -> dict[str, pl.DataFrame]:
    tables = {
        "fits": pl.DataFrame([_row(label, each.summary) for label, each in members.items()], schema=_COLUMNS)
    }
    for name, columns in TABLES.items():
        rows = [
            {"model": label} | row
            for label, member in members.items()
            for row in member.tables.get(name, ())
            # Observed indices, and yearly F among the parameters, may be those of one vessel.
            if name not in ("indices", "parameters") or not holds_confidential(member.outputs)
        ]
        tables[name] = pl.DataFrame(rows, schema={"model": str} | columns)
    return tables


def _tonnes_per_unit(unit: str | None, notes: Sequence[str]) -> float | None:
    measure, size = size_of(unit or "") or (None, None)
    return size if measure == "biomass" and not any(_DOUBTFUL_UNITS in note for note in notes) else None


def _in_tonnes(tables: dict[str, pl.DataFrame], tonnes: dict[str, float]) -> dict[str, pl.DataFrame]:
    factor = pl.col("model").replace_strict(tonnes, default=None, return_dtype=pl.Float64)
    return tables | {
        "fits": tables["fits"].with_columns(pl.col(_BIOMASSES) * factor, unit=pl.lit("t")),
        "by_year": tables["by_year"].with_columns(pl.col("mmb") * factor),
    }


def _total(fits: pl.DataFrame, unsure: Sequence[str]) -> dict[str, Any] | None:
    """Of areas that make up one stock. None if any fit has failed."""
    if unsure:
        raise InputError(
            f"--add: the unit of biomass of {', '.join(unsure)} is unknown or doubtful. Correct it, to t, kg or lb."
        )
    if not fits["converged"].all():
        return None
    if fits["ofl_year"].n_unique() > 1:
        years = ", ".join(f"{model} for {year}" for model, year in fits.select("model", "ofl_year").rows())
        raise InputError(f"--add: these OFLs are for different years: {years}.")
    sums = {name: None if fits[name].null_count() else fits[name].sum() for name in _BIOMASSES[:-1]}
    variance = None if fits["ofl_se"].null_count() else (fits["ofl_se"] ** 2).sum()
    return {
        "ofl_year": fits["ofl_year"][0],
        "unit": fits["unit"][0],
        **sums,
        "ofl_se": None if variance is None else float(variance) ** 0.5,
        "b_over_bmsy": float(sums["mmb"]) / float(sums["bmsy"]) if sums["mmb"] and sums["bmsy"] else None,
    }


def compare(arguments: Sequence[str | Path], add: bool = False, workers: Workers | None = None) -> Findings:
    named = [Named.parse(argument) for argument in arguments]
    if len({(each.path.resolve(), each.scenario) for each in named}) < max(len(named), 2):
        raise InputError("Name two or more different fits. A scenario is written FOLDER@SCENARIO.")
    members = dict(zip(labels_for(named), map(_member, named), strict=True))
    waiting = {label: Job(_fitted, (member.case,)) for label, member in members.items() if member.case}
    for label, result in zip(
        waiting, (workers or Workers()).run("Fitting", [*waiting.values()]), strict=True
    ):
        summary = members[label].summary | result.get("summary", result)
        members[label] = replace(members[label], summary=summary, tables=result.get("tables", {}))

    tables = _tables(members)
    units = dict(tables["fits"].drop_nulls("unit").select("model", "unit").rows())
    tonnes = {label: _tonnes_per_unit(unit, members[label].outputs.notes) for label, unit in units.items()}
    known = {label: size for label, size in tonnes.items() if size}
    if len(known) == len(units) and len(set(units.values())) > 1:
        tables = _in_tonnes(tables, known)
    fits = tables["fits"]
    shown = fits["unit"].drop_nulls().unique()
    problems = fits.filter(~pl.col("converged")).select("model", "problem").rows()
    warnings = [f"{label} did not converge. {problem}" for label, problem in problems]
    warnings += ["The units of biomass differ, and cannot all be converted."] * (len(shown) > 1)
    summary = {
        "converged": not problems,
        "units": {"biomass": shown[0] if len(shown) == 1 else None},
        "fits": fits.to_dicts(),
        "total": _total(fits, [label for label in units if label not in known]) if add else None,
        "warnings": warnings,
    }
    outputs = gathered("compare", {label: member.outputs for label, member in members.items()})
    return Findings.added_to(outputs, "comparison", summary, {n: t for n, t in tables.items() if len(t)})
