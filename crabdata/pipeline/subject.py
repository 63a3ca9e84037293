"""What a command's MODEL argument names: a stock folder or a folder of GMACS files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER, GmacsFiles, at_par, has_gmacs_files, read_gmacs, write_gmacs
from crabdata.gmacs.streams import Record
from crabdata.gmacs.versions import REFERENCE
from crabdata.model.description import Model
from crabdata.model.observations import Observations, observations_for
from crabdata.model.unknowns import unknowns_of
from crabdata.pipeline.outputs import Outputs
from crabdata.text_files import names_stock_file, stock_file

if TYPE_CHECKING:
    from crabdata.pipeline.build import Inputs
    from crabdata.pipeline.steps import Steps
    from crabdata.pipeline.stock import Stock


@dataclass(frozen=True)
class Subject:
    """A size-structured model with its inputs."""

    name: str
    folder: Path
    model: Model
    tables: dict[str, pl.DataFrame]
    observations: Observations
    notes: list[str]
    stock: "Stock | None" = None
    inputs: "Inputs | None" = None
    """How a stock's tables were built."""
    records: Record | None = None
    """The GMACS files that it was read from."""
    paths: tuple[Path, ...] = ()
    """The files read, besides a stock's own."""

    def outputs(self, command: str) -> Outputs:
        """An empty set of outputs whose manifest knows what went in."""
        outputs = Outputs(command)
        if self.stock and self.inputs:
            from crabdata.pipeline.build import stock_outputs

            outputs = stock_outputs(command, self.stock)
            outputs.add_ledger(self.inputs.ledger)
        for path in self.paths:
            outputs.add_input(path)
        outputs.notes += self.notes
        return outputs

    def gmacs_files(self, version: str = REFERENCE.name) -> GmacsFiles:
        label = f"{self.name} (from SIMULATED data)" if self.inputs and self.inputs.simulated else self.name
        return write_gmacs(self.model, self.observations, label, version)

    def at(self, par_file: Path) -> "Subject":
        """With every parameter's value from a GMACS parameter file."""
        model = at_par(self.model, self.records or self.gmacs_files().records, par_file)
        return replace(self, model=model, paths=(*self.paths, par_file))


def is_stock(path: Path) -> bool:
    # Beside GMACS files, stock.xlsx is more likely a copy of stock.dat.
    file = stock_file(path)
    return file.is_file() and (names_stock_file(file) or not has_gmacs_files(path))


def load_subject(path: Path, scenario: str | None = None, steps: "Steps | None" = None) -> Subject:
    if not is_stock(path):
        return gmacs_subject(path, scenario)
    # Reading a stock loads DuckDB and the statistics, which GMACS files have no need of.
    from crabdata.pipeline.build import build_inputs
    from crabdata.pipeline.stock import load_stock

    stock = load_stock(path, scenario)
    return stock_subject(stock, build_inputs(stock, steps))


def gmacs_subject(path: Path, scenario: str | None = None) -> Subject:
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
    notes = [*read.notes, *read.observations.notes]
    return Subject(
        read.name,
        folder,
        read.model,
        read.tables,
        read.observations,
        notes,
        records=read.records,
        paths=tuple(read.paths),
    )


def stock_subject(stock: "Stock", inputs: "Inputs") -> Subject:
    if stock.survey_assessment:
        raise InputError(
            f"{stock.origin.path}: this needs a size-structured [model]. A survey-based stock takes `run`."
        )
    if stock.model is None:
        raise InputError(f"{stock.origin.path}: there is no [model]. `crabdata build-indices` needs none.")
    observations = observations_for(stock.model, inputs.tables)
    unknowns_of(stock.model, observations)  # its checks need both the model and the observations
    return Subject(
        stock.name,
        stock.folder,
        stock.model,
        inputs.tables,
        observations,
        list(observations.notes),
        stock,
        inputs,
    )
