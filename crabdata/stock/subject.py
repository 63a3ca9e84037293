"""What is assessed: a stock folder or a folder of GMACS files, loaded once with its inputs."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, GmacsFiles, at_par, has_gmacs_files, read_gmacs, write_gmacs
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import REFERENCE
from crabdata.inputs.build import Builder, Inputs, build_source, build_sources
from crabdata.model.description import Model
from crabdata.model.observations import Observations, observations_for
from crabdata.model.survey_stock import SurveyStock
from crabdata.model.unknowns import unknowns_of
from crabdata.notes import public
from crabdata.stock.loading import Stock, load_stock
from crabdata.tables import Ledger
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

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        return self.inputs.tables

    def size_structured(self) -> "ModelSubject":
        """For work that needs a model."""
        if isinstance(self, ModelSubject):
            return self
        if self.model:
            raise InputError(
                f"{self.paths[0]}: this needs a size-structured [model]. A survey-based stock takes `run`."
            )
        raise InputError(f"{self.paths[0]}: there is no [model]. `crabdata build-indices` needs none.")

    def at(self, par_file: Path) -> "ModelSubject":
        """With every parameter's value from a GMACS parameter file."""
        if isinstance(self.model, SurveyStock):
            raise InputError(f"{self.paths[0]}: a survey-based stock has no parameters for --at to set.")
        whole = self.size_structured()
        model = at_par(whole.model, whole.records or whole.gmacs_files().records, par_file)
        return replace(whole, model=model, paths=(*self.paths, par_file), evaluated_at=par_file.name)


@dataclass(frozen=True, kw_only=True)
class ModelSubject(Subject):
    """One with a size-structured model."""

    model: Model
    observations: Observations
    records: Record | None = None
    """The GMACS files that it was read from."""
    evaluated_at: str | None = None
    """The parameter file whose values stand in place of a fit."""

    def gmacs_files(self, version: str = REFERENCE.name) -> GmacsFiles:
        label = f"{self.name} (from SIMULATED data)" if self.inputs.simulated else self.name
        return write_gmacs(self.model, self.observations, label, version)


def is_stock(path: Path) -> bool:
    # Beside GMACS files, stock.xlsx is more likely a copy of stock.dat.
    file = stock_file(path)
    return file.is_file() and (names_stock_file(file) or not has_gmacs_files(path))


def load_subject(path: Path, scenario: str | None = None, build: Builder = build_source) -> Subject:
    if not is_stock(path):
        return gmacs_subject(path, scenario)
    return with_observations(stock_subject(load_stock(path, scenario), build))


def stock_subject(stock: Stock, build: Builder = build_source) -> Subject:
    """With its input tables built, but not yet set against its model."""
    inputs = build_sources(stock.inputs, stock.folder, build)
    inputs.ledger.notes += public("reading", *stock.origin.notes)
    model, paths = stock.model or stock.survey_assessment, (stock.origin.path,)
    return Subject(name=stock.name, folder=stock.folder, model=model, inputs=inputs, stock=stock, paths=paths)


def with_observations(subject: Subject) -> Subject:
    if not isinstance(subject.model, Model):
        return subject
    observations = observations_for(subject.model, subject.tables)
    unknowns_of(subject.model, observations)  # its checks need both the model and the observations
    subject.inputs.ledger.notes += observations.notes
    return ModelSubject(**vars(subject), observations=observations)


def gmacs_subject(path: Path, scenario: str | None = None) -> ModelSubject:
    folder = path.parent if path.name.lower() == STARTER else path
    if not has_gmacs_files(folder):
        raise InputError(
            f"{path}: there is no stock.toml or {STARTER} here. Name a stock folder or a GMACS folder."
        )
    if scenario:
        raise InputError(
            f"{path}: GMACS files have no scenarios. `crabdata import-gmacs` makes a stock, which can."
        )
    read = read_gmacs(folder)
    ledger = Ledger(notes=[*public("gmacs", *read.notes), *read.observations.notes])
    return ModelSubject(
        name=read.name,
        folder=folder,
        model=read.model,
        inputs=Inputs(read.tables, {}, ledger),
        paths=tuple(read.paths),
        observations=read.observations,
        records=read.records,
    )
