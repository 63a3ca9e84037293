"""The names that `import crabdata` offers. Only `adopt`, `save` and `write_example` write to disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crabdata import examples
from crabdata.diagnostics.posterior.options import Sampling as Sampling
from crabdata.diagnostics.suite import Diagnostics as Diagnostics
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError as InputError
from crabdata.inputs.build import Inputs as Inputs
from crabdata.inputs.standardise import Standardisation as Standardisation
from crabdata.inputs.standardise import Standardised as Standardised
from crabdata.inputs.standardise import standardise as standardise
from crabdata.management.projections.options import Projection as Projection
from crabdata.management.state.working import StateLimit as StateLimit
from crabdata.management.state.working import from_given
from crabdata.management.survey_series import SmoothedSeries as SmoothedSeries
from crabdata.model.harvest.state_strategy import StateStrategy
from crabdata.model.survey_stock import Smoothing
from crabdata.outputs.chapter.publishing import add_to_folder
from crabdata.outputs.steps import Steps
from crabdata.pipeline import adopt as adopting
from crabdata.pipeline import assess as assessing
from crabdata.pipeline import bridge as bridging
from crabdata.pipeline import compare as comparing
from crabdata.pipeline import diagnose as diagnosing
from crabdata.pipeline import project as projecting
from crabdata.pipeline import sample as sampling
from crabdata.pipeline.adopt import Adoption as Adoption
from crabdata.pipeline.assess import Assessment as Assessment
from crabdata.pipeline.chapter import writing
from crabdata.pipeline.chapter.writing import Chapter as Chapter
from crabdata.pipeline.findings import Findings as Findings
from crabdata.pipeline.smooth import smooth_table
from crabdata.settings_errors import validated
from crabdata.stock.history.decision import Decision
from crabdata.stock.loading import load_stock
from crabdata.stock.overrides import Overrides as Overrides
from crabdata.stock.subject import checked_inputs
from crabdata.tables import read_table as read_table


def write_example(example: str, folder: Path | str) -> list[str]:
    """Makes a stock folder from an example, such as "smbkc". Returns the names of its simulated extracts."""
    if example not in examples.EXAMPLES:
        raise InputError(f'There is no example "{example}". Choose from: {", ".join(examples.EXAMPLES)}.')
    return examples.write_example(example, Path(folder))


def build_inputs(stock: Path | str, scenario: str | None = None) -> Inputs:
    """A stock's records as indices, catch and size compositions, with their evidence and ledger."""
    return checked_inputs(load_stock(stock, scenario)).inputs


def assess(
    model: Path | str,
    scenario: str | None = None,
    at: Path | str | None = None,
    gmacs_version: str | None = None,
    overrides: Overrides | None = None,
) -> Assessment:
    """Fits a stock or a GMACS folder, or evaluates it `at` a gmacs.par or Gmacsall.out, and computes the OFL."""
    return assessing.assess(
        Path(model), scenario, Path(at) if at else None, gmacs_version=gmacs_version, overrides=overrides
    )


def run(stock: Path | str, scenario: str | None = None, overrides: Overrides | None = None) -> Assessment:
    """As `assess`, for a stock, with its input tables among what `save` writes."""
    return assessing.run(Path(stock), scenario, overrides=overrides)


def state_tac(name: str | None = None, **settings: Any) -> StateLimit:
    """A state strategy's TAC in tonnes, with no model. The settings are those of `state_strategy`, with `given`."""
    return from_given(validated(StateStrategy, {"name": name, **settings}, lambda keys: "state_tac"))


def diagnose(
    model: Path | str,
    scenario: str | None = None,
    asked: Diagnostics | None = None,
    cores: int = 1,
    gmacs_version: str | None = None,
) -> Findings[Any]:
    """Residual statistics, and the retrospectives, jitters, minima and profiles that are `asked` for."""
    with Workers(cores) as workers:
        return diagnosing.diagnose(Path(model), scenario, asked, workers, gmacs_version=gmacs_version)


def sample(
    model: Path | str,
    scenario: str | None = None,
    asked: Sampling | None = None,
    cores: int = 1,
    gmacs_version: str | None = None,
) -> Findings[Any]:
    """Draws from the posterior, each with its own reference points. It needs the extra `sample`."""
    with Workers(cores) as workers:
        return sampling.sample(Path(model), scenario, asked, workers, gmacs_version=gmacs_version)


def project(
    model: Path | str,
    scenario: str | None = None,
    asked: Projection | None = None,
    gmacs_version: str | None = None,
    overrides: Overrides | None = None,
    out: Path | str | None = None,
) -> Findings[Any]:
    """The stock's future under several harvest strategies, with its time to rebuild and the P* ABC.

    A fit and a posterior that are saved in `out` are taken from there. Nothing is written to it until `save`.
    """
    steps = Steps(Path(out)) if out else None
    return projecting.project(Path(model), scenario, asked, steps, gmacs_version, overrides)


def compare(
    models: Sequence[Path | str], cores: int = 1, gmacs_version: str | None = None, add: bool = False
) -> Findings[Any]:
    """Stocks, GMACS folders or finished outputs side by side. A scenario is written FOLDER@SCENARIO."""
    with Workers(cores) as workers:
        return comparing.compare(models, add, workers=workers, gmacs_version=gmacs_version)


def bridge(
    old: Path | str, new: Path | str, cores: int = 1, gmacs_version: str | None = None
) -> Findings[Any]:
    """Why the OFL changed, one changed input or setting at a time. A scenario is written FOLDER@SCENARIO."""
    with Workers(cores) as workers:
        return bridging.bridge(old, new, workers, gmacs_version)


def chapter(
    stock: Path | str,
    models: Sequence[Path | str] = (),
    last_year: Path | str | None = None,
    out: Path | str | None = None,
    results: Sequence[Path | str] = (),
    units: tuple[str, str] | None = None,
) -> Chapter:
    """The SAFE chapter of these models, named as for `crabdata chapter`. It needs the extra `chapter`.

    Saved fits and findings are taken from `results`, `out` and derived/. Nothing is written until `save`.
    """
    names = [models] if isinstance(models, str | Path) else models
    folders = [results] if isinstance(results, str | Path) else results
    return writing.chapter(
        Path(stock),
        [str(name) for name in names],
        None if last_year is None else str(last_year),
        Path(out) if out else None,
        [Path(folder) for folder in folders],
        units,
    )


def adopt(
    stock: Path | str,
    scenario: str | None = None,
    out: Path | str | None = None,
    strict: bool = False,
    dry_run: bool = False,
    **decided: Any,
) -> Adoption:
    """Adds the year of the OFL to the stock's history. `decided` are the command's options, such as `buffer=0.25`.

    A fit that is saved in `out` is taken from there, and must still give the results that are there.
    """
    decision = validated(Decision, decided, lambda keys: "adopt")
    return adopting.adopt(Path(stock), scenario, decision, Path(out) if out else None, strict, dry_run)


def smooth(table: Any, forecast: int = 1, **settings: Any) -> SmoothedSeries:
    """Smooths a table of year, cv, values and perhaps stratum. The settings are those of `tier4.smoothing`."""
    return smooth_table(table, validated(Smoothing, settings, lambda keys: "smooth"), forecast)


def save(result: Assessment | Findings[Any] | Chapter, out: Path | str, report: bool = True) -> None:
    """Writes a result as its command would, with the manifest and any mark of confidentiality."""
    outputs = result.outputs.copy()
    if isinstance(result, Chapter):
        add_to_folder(outputs, Path(out))
        return
    if report:
        from crabdata.pipeline.report import add_report  # Matplotlib is slow to load.

        add_report(outputs)
    outputs.publish(Path(out))
