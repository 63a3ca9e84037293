"""What is assessed: a stock folder or a folder of GMACS files, loaded once with its inputs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.checks.after_fit import doubts_of_fit
from crabdata.checks.before_fit import doubts_of_model, doubts_of_survey, doubts_of_tables, few
from crabdata.checks.parameter_files import doubts_of_fixed_values, notes_on_rounding
from crabdata.diagnostics.versions import OpenVersions, open_versions, settled
from crabdata.errors import InputError, listed
from crabdata.gmacs.conventions.release import is_version
from crabdata.gmacs.folder import (
    STARTER,
    GmacsFiles,
    at_values,
    has_gmacs_files,
    read_gmacs,
    write_gmacs,
)
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import REFERENCE
from crabdata.gmacs.runs.authors import PAR, output_named, run_at
from crabdata.gmacs.runs.reading import Run
from crabdata.gmacs.runs.vectors import values_of
from crabdata.inputs.build import Builder, Inputs, build_source, build_sources
from crabdata.inputs.update.swap import Readings
from crabdata.management.state.modelled import check_state_strategy
from crabdata.model.description import Model
from crabdata.model.management import BESIDE_THE_OFL
from crabdata.model.observations import Observations, observations_for
from crabdata.model.survey_stock import SurveyStock
from crabdata.model.units import implausible_units
from crabdata.model.unknowns import unknowns_of
from crabdata.notes import Doubt, public
from crabdata.stock.history.loading import HISTORY_FILE, load_history
from crabdata.stock.history.years import History
from crabdata.stock.loading import Stock, load_stock
from crabdata.stock.overrides import Overrides, with_gmacs_own_rule
from crabdata.stock.undecided import doubts_of_draft
from crabdata.tables import Ledger
from crabdata.tables.vessels import SERIES_COLUMN
from crabdata.text_files import names_stock_file, stock_file


@dataclass(frozen=True, kw_only=True)
class Subject:
    name: str
    folder: Path
    model: Model | SurveyStock | None
    inputs: Inputs
    stock: Stock | None = None
    """None for GMACS files."""
    paths: tuple[Path, ...] = ()
    """The files read, besides those in the ledger."""
    overrides: Overrides | None = None
    history: History | None = None

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        return self.inputs.tables

    def place(self, setting: str) -> str:
        """Where a setting is written. GMACS's go by their names in stock.toml."""
        return self.stock.origin.of_setting(setting) if self.stock else setting

    def doubted(self, doubts: Iterable[Doubt]) -> list[Doubt]:
        """Those that are new, with their files named from its folder."""
        within = (replace(each, where=each.where.replace(f"{self.folder}{os.sep}", "")) for each in doubts)
        return few(within, self.inputs.doubts)

    def size_structured(self) -> "ModelSubject":
        """For work that needs a model."""
        if isinstance(self, ModelSubject):
            return self
        if self.model:
            raise InputError(
                f"{self.paths[0]}: this needs a size-structured [model]. A survey-based stock takes `run`."
            )
        raise InputError(f"{self.paths[0]}: there is no [model]. `crabdata build-indices` needs none.")

    def overridden(self, overrides: Overrides | None) -> "Subject":
        if overrides in (None, Overrides()):
            return self
        assert overrides
        whole, ledger = self.size_structured(), self.inputs.ledger
        if overrides.units and self.stock:
            raise InputError(
                f"--units is for GMACS files. {self.paths[0]} has biomass_unit and numbers_unit."
            )
        model = overrides.applied_to(whole.model)
        try:
            check_state_strategy(model, whole.observations)
        except InputError as error:
            raise InputError(
                *error.problems, "On the command line, a key is set by --set KEY=VALUE."
            ) from None
        if overrides.units:
            ledger.doubts = [each for each in ledger.doubts if each.where != self.place("model.biomass_unit")]
            ledger.notes = [note for note in ledger.notes if note.kind != "units"]
            ledger.notes += public("gmacs", 'The units are taken as "{}" and "{}".'.format(*overrides.units))
        return replace(whole, model=model, overrides=overrides)

    def at(self, par_file: Path) -> "ModelSubject":
        """With every parameter's value from a gmacs.par, gmacs.pin or Gmacsall.out."""
        if isinstance(self.model, SurveyStock):
            raise InputError(f"{self.paths[0]}: a survey-based stock has no parameters for --at to set.")
        whole, run = self.size_structured(), run_at(par_file)
        values = values_of(run, whole.layout(), unknowns_of(whole.model, whole.observations))
        model = at_values(whole.model, values, par_file)
        whole.inputs.ledger.notes += public("gmacs", *notes_on_rounding(run))
        whole.inputs.ledger.doubts += doubts_of_fixed_values(whole.model, model, par_file.name)
        return replace(
            whole,
            given_run=run,
            model=model,
            paths=(*self.paths, *dict.fromkeys([par_file, (run.par or run).path])),
            evaluated_at=par_file.name,
        )


@dataclass(frozen=True, kw_only=True)
class ModelSubject(Subject):
    """One with a size-structured model."""

    model: Model
    observations: Observations
    records: Record | None = None
    """The GMACS files that it was read from."""
    evaluated_at: str | None = None
    """The parameter file whose values stand in place of a fit."""
    given_run: Run | None = None
    """What that file says."""
    open_versions: OpenVersions | None = None
    """If its GMACS files could be for versions that compute it otherwise."""

    @property
    def as_fitted(self) -> Model:
        """Less what does not bear on the fit, so that a saved one serves whatever advice is asked of it."""
        usual = {key: Model.model_fields[key].default for key in BESIDE_THE_OFL}
        labels = {} if self.stock else {"biomass_unit": "", "numbers_unit": ""}
        return self.model.model_copy(update=usual | labels)

    def doubts_of(self, fit: Fit) -> list[Doubt]:
        return self.doubted(doubts_of_fit(fit, self.place))

    def layout(self) -> Record:
        """The GMACS files by which a file of its values is laid out."""
        return self.records or self.gmacs_files().records

    def gmacs_files(self, version: str = REFERENCE.name) -> GmacsFiles:
        label = f"{self.name} (from SIMULATED data)" if self.inputs.simulated else self.name
        return write_gmacs(self.model, self.observations, label, version)


def is_stock(path: Path) -> bool:
    # Beside GMACS files, stock.xlsx is more likely a copy of stock.dat.
    file = stock_file(path)
    return file.is_file() and (names_stock_file(file) or not has_gmacs_files(path))


def load_subject(
    path: Path,
    scenario: str | None = None,
    build: Builder = build_source,
    gmacs_version: str | None = None,
    at: Path | None = None,
) -> Subject:
    """`at` is a parameter file that the caller will evaluate it at, which may show the version of GMACS."""
    if not is_stock(path):
        return gmacs_subject(path, scenario, gmacs_version, at)
    refuse_a_version([path], gmacs_version)
    return checked(stock_subject(load_stock(path, scenario), build))


def refuse_a_version(stocks: Iterable[Path], gmacs_version: str | None) -> None:
    if gmacs_version is not None:
        raise InputError(
            f"--gmacs-version is for a folder of GMACS files, not for {listed(map(str, stocks), 3)}. "
            "A stock has its conventions among the settings of its stock.toml. Leave the option out."
        )


def versions_for(paths: Sequence[Path], gmacs_version: str | None) -> list[str | None]:
    """Of several folders, the version is for those of GMACS files."""
    takes_it = [
        not is_stock(path) and (path.name.lower() == STARTER or has_gmacs_files(path)) for path in paths
    ]
    if not any(takes_it):
        refuse_a_version(paths, gmacs_version)
    return [gmacs_version if each else None for each in takes_it]


def stock_subject(stock: Stock, build: Builder = build_source) -> Subject:
    """With its input tables built, but not yet set against its model."""
    inputs = build_sources(stock.inputs, stock.folder, build, _readings(stock.model))
    inputs.ledger.notes += public("reading", *stock.origin.notes)
    inputs.ledger.doubts += doubts_of_draft(stock.origin)
    model, paths = stock.model or stock.survey_assessment, (stock.origin.path,)
    history = load_history(stock, inputs.ledger.files.values())
    if history is None and stock.history.model_fields_set:
        inputs.ledger.notes += public("reading", f"[history] is not used: there is no {HISTORY_FILE} here.")
    return Subject(
        name=stock.name,
        folder=stock.folder,
        model=model,
        inputs=inputs,
        stock=stock,
        paths=paths,
        history=history,
    )


def _readings(model: Model | None) -> Readings:
    if model is None:
        return Readings()
    return Readings(
        series={
            (table, name): dict(each)
            for table in SERIES_COLUMN
            for name, each in getattr(model, table).items()
        },
        units={"biomass": model.biomass_unit, "numbers": model.numbers_unit},
        are_units_sound=not implausible_units(model),
        directed_fleets=[name for name, fleet in model.fleets.items() if fleet.directed],
        first_year=model.first_year,
    )


def checked(subject: Subject) -> Subject:
    """Set against its model, with the doubts that need no fit."""
    model, ledger = subject.model, subject.inputs.ledger
    if isinstance(model, Model):
        observations = observations_for(model, subject.tables)
        unknowns_of(model, observations)  # its checks need both the model and the observations
        check_state_strategy(model, observations)
        ledger.notes += observations.notes
        ledger.doubts += subject.doubted(doubts_of_model(model, observations, subject.tables, subject.place))
        return ModelSubject(**vars(subject), observations=observations)
    doubts = (
        doubts_of_survey(model, subject.tables, subject.place) if model else doubts_of_tables(subject.tables)
    )
    ledger.doubts += subject.doubted(doubts)
    return subject


def checked_inputs(stock: Stock, build: Builder = build_source) -> Subject:
    """For work that needs no model, and so goes on even if the model and the tables disagree."""
    subject = stock_subject(stock, build)
    try:
        return checked(subject)
    except InputError:
        return checked(replace(subject, model=None))


def gmacs_subject(
    path: Path, scenario: str | None = None, gmacs_version: str | None = None, at: Path | None = None
) -> ModelSubject:
    folder = path.parent if path.name.lower() == STARTER else path
    if not has_gmacs_files(folder):
        raise InputError(
            f"{path}: there is no stock.toml or {STARTER} here. Name a stock folder or a GMACS folder."
        )
    if scenario and is_version(scenario):  # as FOLDER@VERSION, where a command takes several folders
        scenario, gmacs_version = None, scenario
    if scenario:
        raise InputError(
            f"{path}: GMACS files have no scenarios. `crabdata import-gmacs` makes a stock, which can."
        )
    read = read_gmacs(folder, gmacs_version)
    pin = [read.before_pin[1]] if read.before_pin else []
    read = settled(folder, read, [*filter(None, [at, output_named(folder, PAR)]), *pin])
    model, of_rule = with_gmacs_own_rule(read.model, read.name, read.version)
    ledger = Ledger(notes=[*public("gmacs", *read.notes, *of_rule), *read.observations.notes])
    if (folder / HISTORY_FILE).exists():
        ledger.notes += public(
            "reading", f"{HISTORY_FILE} is read only beside a stock.toml: see import-gmacs."
        )
    subject = ModelSubject(
        name=read.name,
        folder=folder,
        model=model,
        inputs=Inputs(read.tables, {}, ledger),
        paths=tuple(read.paths),
        observations=read.observations,
        records=read.records,
        open_versions=open_versions(folder, read),
    )
    if read.before_pin:
        ledger.doubts += doubts_of_fixed_values(read.before_pin[0], read.model, read.before_pin[1].name)
    doubts = read.doubts + doubts_of_model(read.model, read.observations, read.tables, subject.place)
    # A peel leaves out the newest data on purpose.
    ledger.doubts += subject.doubted(
        each for each in doubts if not (read.records.peels and each.kind == "newest-unused")
    )
    return subject
