"""`python -m benchmarks.public_fits FOLDER [FAMILY ...]`: a public model of each family, fitted afresh.

FOLDER is as for `benchmarks.public_models`. Each fit must reach its authors' objective or a lower one, within the
limits of time and memory. With GMACS set to a 2.20.32 executable, that program also evaluates each older
model's export. Exits with 1 if a target is missed.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from benchmarks.harness import CRABDATA, measure
from benchmarks.public_models import SAME_OBJECTIVE, Listed, listed_models
from crabdata.assessment.fit import evaluate_model
from crabdata.checks.parameter_files import doubts_of_fixed_values
from crabdata.commands import EXIT_NOT_CONVERGED
from crabdata.gmacs.folder import PIN, at_par, read_gmacs
from crabdata.gmacs.par import par_text
from crabdata.gmacs.runs.reading import read_run
from crabdata.model.unknowns import unknowns_of

# Of each family that has an answer, the model that is quickest to fit.
CASES = {
    "2019": "SMBKC/smbkc_19/model_1",
    "2020": "SMBKC/smbkc_19a/model_1",
    "2.01.A": "SMBKC/smbkc_21/2022_modeling_workshop_prj_v2/smbkc_base",
    "2.01.F": "SMBKC/smbkc_22f/model_1_22f",
    "2.01.M.02": "24_gmacs_sq",
    "2.01.M.10": "all_models/SMBKC_202401",
    "2.10-2.20.06": "all_models/SnowCrab_20240304",
    "2.20.14": "all_models/v_2-20-14/SMBKC_2024Asmt",
    "Tanner 2025": "all_models/TannerCrab_20250903_v20.31",
}
MOST_CPU_SECONDS, MOST_MB = 20 * 60, 8000


def _inputs_alone(model: Listed, repositories: Path, scratch: Path) -> Path:
    """A pin file holds the authors' own estimates, so only its fixed values are kept, if it has any of its own."""
    read, folder = (
        read_gmacs(model.folder),
        scratch / model.folder.resolve().relative_to(repositories.resolve()),
    )
    for path in (path for path in read.paths if path.name.lower() != PIN):
        copy = scratch / path.resolve().relative_to(repositories.resolve())
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    if read.before_pin and any(doubts_of_fixed_values(read.before_pin[0], read.model, PIN)):
        own, pinned = (unknowns_of(each, read.observations) for each in (read.before_pin[0], read.model))
        starts = {each.name: each.start for each in (*pinned, *(each for each in own if each.phase))}
        (folder / PIN).write_text(par_text(read.records, starts, "Starting values"), encoding="utf-8")
    return folder


def _fit(model: Listed, folder: Path, scratch: Path) -> bool:
    version = ["--gmacs-version", model.version] if model.version else []
    command = [*CRABDATA, "assess", folder, *version, "--no-report", "--out", "out"]
    cost = measure(command, scratch, allowed_statuses=(0, EXIT_NOT_CONVERGED))
    found = json.loads((scratch / "out/assessment.json").read_text(encoding="utf-8"))
    click.echo(
        f"  Objective {found['objective']:.4f} against {model.objective:.4f}, "
        f"OFL {found['reference_points']['ofl']:.6g}, "
        f"in {cost.cpu_seconds:.0f} s CPU and {cost.peak_mb:.0f} MB. {' '.join(found['problems'])}".rstrip()
    )
    is_in_limits = cost.cpu_seconds < MOST_CPU_SECONDS and cost.peak_mb < MOST_MB
    return is_in_limits and found["objective"] <= model.objective + SAME_OBJECTIVE


def _export_agrees(gmacs: str, exported: Path) -> bool:
    """GMACS and crabdata both evaluate the 2.20.32 files at our estimates."""
    if not exported.is_dir():
        click.echo("  No GMACS files were written.")
        return False
    (exported / "gmacs.par").replace(exported / PIN)
    (report := exported / "Gmacsall.out").unlink(missing_ok=True)
    read = read_gmacs(exported)
    ours = evaluate_model(at_par(read.model, read.records, exported / PIN), read.observations).total
    subprocess.run(
        [gmacs, "-nox", "-stopAfterFnCall", "1", "-phase", "10"], cwd=exported, capture_output=True
    )
    theirs = read_run(report).objective if report.is_file() else None
    click.echo(f"  Exported: {ours:.4f}, and {theirs} from GMACS.")
    return theirs is not None and abs(ours - theirs) <= SAME_OBJECTIVE


@click.command()
@click.argument("repositories", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("families", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--keep", type=click.Path(file_okay=False, path_type=Path), help="Leave the outputs in this folder."
)
def main(repositories: Path, families: tuple[str, ...], keep: Path | None) -> None:
    """Fit one public model of each of FAMILIES. With none, fit them all."""
    models, gmacs = (
        {each.name: each for each in listed_models(repositories)},
        shutil.which(os.environ.get("GMACS", "")),
    )
    missed = False
    for family in families or CASES:
        model = models[CASES[family]]
        click.echo(f"{family}: {model.name}")
        with tempfile.TemporaryDirectory() as temporary:
            scratch = (keep / family if keep else Path(temporary)).resolve()
            is_met = _fit(model, _inputs_alone(model, repositories, scratch), scratch)
            if gmacs and family != "Tanner 2025":  # 2.20.32 stops on that model.
                is_met &= _export_agrees(str(Path(gmacs).resolve()), scratch / "out/gmacs")
        click.echo("  met" if is_met else "  MISSED")
        missed |= not is_met
    sys.exit(missed)


if __name__ == "__main__":
    main()
