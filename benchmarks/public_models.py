"""`python -m benchmarks.public_models FOLDER [FAMILY or NAME ...]`: public models against their authors' answers.

The list is ../shared/gmacs/public_models.csv. FOLDER holds its repositories, each under its own name and at the listed
commit. Each model is read and, where its authors left their estimates, evaluated at them. Exits with 1 if a target is
missed.
"""

import csv
import math
import os
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import click

from benchmarks.harness import ROOT
from crabdata.assessment.fit import Fit, evaluate_model, fit_model
from crabdata.errors import InputError
from crabdata.management.reference_points import ControlRule
from crabdata.stock.subject import ModelSubject, gmacs_subject

LIST = ROOT.parent / "shared" / "gmacs" / "public_models.csv"
SAME_OBJECTIVE, SAME_OFL = 0.01, 1e-3
LEAST_READ, LEAST_AGREEING = 107, 44
_NAMING_A_CAUSE = ("gmacs-version", "convention-not-followed")


@dataclass(frozen=True)
class Listed:
    folder: Path
    name: str
    family: str
    version: str | None
    objective: float | None
    ofl: float | None
    vector: Path | None


def listed_models(repositories: Path, listing: Path = LIST) -> list[Listed]:
    def model(row: dict[str, str]) -> Listed:
        root = repositories / row["repo"].rpartition("/")[2]
        objective, ofl = (float(row[key]) if row[key] else None for key in ("objective", "ofl"))
        vector = root / row["vector"] if row["vector"] else None
        return Listed(
            root / row["path"], row["path"], row["family"], row["version"] or None, objective, ofl, vector
        )

    with listing.open(encoding="utf-8", newline="") as file:
        return [model(row) for row in csv.DictReader(file)]


def outcome(model: Listed, may_fit: bool) -> tuple[str, str]:
    """One of "refused", "read", "agrees" and "differs", with the evidence. The list's version is never passed on."""
    try:
        subject = gmacs_subject(model.folder, at=model.vector)
    except InputError as error:
        return "refused", error.problems[0].replace(f"{model.folder}{os.sep}", "")
    if model.objective is None:
        return "read", _causes(subject)
    if not (model.vector or may_fit):
        return "read", "Its authors left no estimates. --fit compares our own."
    try:
        at = subject.at(model.vector) if model.vector else subject
        fit = (evaluate_model if model.vector else fit_model)(at.model, at.observations)
        agrees, figures = _compared(model, fit)
    except InputError as error:
        return "differs", error.problems[0]
    return (
        ("agrees", figures)
        if agrees
        else ("differs", f"{figures} {_causes(subject) or 'NO CAUSE IS NAMED.'}")
    )


def _causes(subject: ModelSubject) -> str:
    doubts = [
        *subject.inputs.doubts,
        *(subject.open_versions.unanswered() if subject.open_versions else []),
    ]
    return " ".join(f"Doubt: {doubt.message}" for doubt in doubts if doubt.kind in _NAMING_A_CAUSE)


def _compared(model: Listed, fit: Fit) -> tuple[bool, str]:
    assert model.objective is not None
    agrees = abs(fit.total - model.objective) <= SAME_OBJECTIVE
    figures = f"{'Fitted objective' if fit.is_fitted else 'Objective'} {fit.total:.4f} against {model.objective:.4f}."
    if model.ofl is None:
        return agrees, figures
    ofl = ControlRule(fit.objective.history).solve(fit.minimum.x).values["ofl"]
    return agrees and math.isclose(
        ofl, model.ofl, rel_tol=SAME_OFL
    ), f"{figures} OFL {ofl:.6g} against {model.ofl:.6g}."


@click.command()
@click.argument("repositories", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("chosen", nargs=-1)
@click.option("--fit/--no-fit", default=True, help="Fit the few models that have an answer but no estimates.")
def main(repositories: Path, chosen: tuple[str, ...], fit: bool) -> None:
    """Run the public models. CHOSEN are families, or parts of models' paths. With none, run them all."""
    if not LIST.is_file():
        raise click.ClickException(f"{LIST} is absent.")
    every = listed_models(repositories)
    models = [m for m in every if not chosen or any(m.family == word or word in m.name for word in chosen)]
    if not models:
        raise click.ClickException(
            f"No model is chosen. The families: {', '.join(dict.fromkeys(m.family for m in every))}."
        )
    if absent := next((model.folder for model in models if not model.folder.is_dir()), None):
        raise click.ClickException(
            f"{absent} is absent. Fetch each repository of {LIST.name} into {repositories}."
        )
    tally = Counter[str]()
    for model in models:
        found, evidence = outcome(model, fit)
        tally[found] += 1
        click.echo(f"{found:8}{model.family:13}{model.name}{'  ' * bool(evidence)}{evidence}")
    n_read, n_answers = len(models) - tally["refused"], sum(model.objective is not None for model in models)
    click.echo(
        f"\n{n_read} of {len(models)} are read. {tally['agrees']} of the {n_answers} with an answer agree."
    )
    sys.exit(not chosen and (n_read < LEAST_READ or tally["agrees"] < LEAST_AGREEING))


if __name__ == "__main__":
    main()
