"""What every `[inputs.NAME]` section of stock.toml has in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, Self, TypeVar

import polars as pl
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.sample_sizes import SampleSize
from crabdata.inputs.update.settings import Replaces
from crabdata.links import parts_within, unreserved
from crabdata.settings import Settings, Year
from crabdata.tables import Ledger, Table, TableFile, read_tables
from crabdata.tables.io.reader import layout_of
from crabdata.tables.marks import Marked
from crabdata.text_files import in_any_case

T = TypeVar("T")
OneOrMore = Annotated[
    tuple[T, ...], BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
]
Files = Annotated[OneOrMore[TableFile], Field(min_length=1)]
ScenarioName = Annotated[str, Field(pattern=r"^\w([\w.-]{0,62}\w)?$")]
"""It ends the name of a folder."""
Name = Annotated[ScenarioName, AfterValidator(unreserved)]
"""Of a source or a CPUE index. It becomes the name of a file or folder."""


@dataclass(frozen=True)
class Extracts:
    """A source's way to its files, and the ledger for what it does with them."""

    folder: Path | None
    """The stock folder. With None, paths are the user's own, from the command line, and may lead anywhere."""
    ledger: Ledger = field(default_factory=Ledger)

    def path(self, name: str) -> Path:
        if self.folder is None:
            return Path(name)
        if (parts := parts_within(name)) is None:
            raise InputError(f'stock.toml: "{name}" is outside the stock folder. Copy the file into it.')
        return in_any_case(self.folder, parts)

    def read(self, files: Sequence[TableFile], table: Table) -> pl.DataFrame:
        paths = [self.path(file.path) for file in files]
        if len({(path, file.sheet) for path, file in zip(paths, files, strict=True)}) < len(paths):
            raise InputError(f"stock.toml: a file is listed twice among {[file.path for file in files]}.")
        labels = [f"{file.path} [{file.sheet}]" if file.sheet else file.path for file in files]
        return read_tables(list(zip(paths, files, labels, strict=True)), table, ledger=self.ledger)

    def by_layout(self, files: Sequence[TableFile], tables: Sequence[Table]) -> dict[str, pl.DataFrame]:
        """Reads each file as the one of these tables that its columns show it to be."""
        layouts = [layout_of(self.path(file.path), file, file.path, tables).name for file in files]
        return {
            table.name: self.read(
                [f for f, name in zip(files, layouts, strict=True) if name == table.name], table
            )
            for table in tables
            if table.name in layouts
        }


class Source(Settings):
    """A named source of rows for the assessment's input tables."""

    is_public: ClassVar[bool] = False
    """Whether its evidence and notes may be released. Those from vessels' records may not."""

    kind: str
    """What the source is made from."""
    series: OneOrMore[str] | None = None
    """Takes only these series or indices."""
    first_year: Year | None = None
    """Takes nothing before this year."""
    last_year: Year | None = None
    """Takes nothing after this year."""
    sample_sizes: dict[str, SampleSize] = Field(default_factory=dict)
    """By size composition, the rule that replaces the source's own input sample size."""
    adds_to: dict[str, str] = Field(default_factory=dict)
    """By catch series, another to add it to. Each is multiplied by its handling mortality, and the sum's is 1."""
    replaces: Replaces = Replaces()
    """The series of other sources whose place this one's take."""
    simulated: bool = False
    """Marks the data as simulated. A file can also say so itself, in a column `simulated`."""

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year")
        return self

    def sample_size_rules(self, compositions: pl.DataFrame) -> dict[str, SampleSize]:
        """By the name of each of its size compositions that has one."""
        return self.sample_sizes

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        """This source's tables by name. The caller applies `series` and the years, and validates.

        Those named in INPUT_TABLES go to the assessment. Any other is evidence, and is saved as it stands.
        """
        raise NotImplementedError

    def marked(self, name: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
        """One of the tables of evidence that it built, with what may be released of it."""
        return Marked(tables[name], self.is_public)
