"""Which inputs may not be released, and a table without whatever would give them away."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import reduce

import polars as pl

from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.outputs.bundle import Outputs
from crabdata.tables.marks import DIGITS_LEFT, WITHHELD, Marked, Reveals
from crabdata.tables.vessels import SERIES_COLUMN, VESSELS, Cell

# What a row is about, as against what was found.
_LABELS = {
    *("series", "index", "year", "season", "sex", "maturity", "shell", "type", "measure", "fleet", "unit"),
    *(
        "size_mm",
        "sample",
        "step",
        "term",
        "part",
        "model",
        "peel",
        "minimum",
        "block",
        "filled",
        "component",
        "name",
        "weight",
        "multiplier",
        "table",
    ),
}


@dataclass(frozen=True)
class Withheld:
    cells: frozenset[Cell]
    """All the series' years, released or not."""
    thin: frozenset[Cell]
    """Drawn from fewer than three vessels."""
    related: frozenset[Cell]
    """Would give the former away."""
    n_uncounted: int
    """The cells that come with no count of vessels, and so are taken to be public."""
    is_counted: bool
    """Without counts of vessels, every year of every series is withheld."""

    @property
    def hidden(self) -> frozenset[Cell]:
        return self.thin | self.related

    def years(self, table: str) -> set[int]:
        return {year for name, _, year in self.hidden if name == table}

    def released(self, table: Marked) -> pl.DataFrame | None:
        """What may be shown of a table. Its column WITHHELD marks the rows whose values were taken out."""
        rows = table.rows if table.is_public else table.excerpt
        return None if rows is None else reduce(self._masked, table.reveals, rows)

    def _masked(self, rows: pl.DataFrame, reveals: Reveals) -> pl.DataFrame:
        if reveals.by == "series and year":  # Any other row was never counted against the rule.
            rows = rows.filter(_is_among(self.cells, reveals))
        where = self._gives_away(reveals) | (not self.is_counted)
        if reveals.only:
            where &= pl.col(reveals.only[0]).str.contains(reveals.only[1])
        if reveals.hides == "table":
            return rows.remove(where)
        if reveals.hides == "digits":
            numbers = pl.col(pl.Float64).exclude("size_mm")
            return rows.with_columns(
                pl.when(where).then(numbers.round_sig_figs(DIGITS_LEFT)).otherwise(numbers)
            )
        where |= pl.col(WITHHELD) if WITHHELD in rows.columns and reveals.hides == "values" else False
        # By default everything but the labels goes, so that a column added later is safe too.
        hidden = set(rows.columns) - _LABELS - {WITHHELD} if reveals.hides == "values" else reveals.hides
        blanks = [pl.when(~where).then(name).alias(name) for name in hidden]
        is_of_rows = reveals.only or reveals.by not in (
            "later years",
            "any",
        )  # Else a column just ends, or goes.
        where |= pl.col(WITHHELD) if WITHHELD in rows.columns else False
        return rows.with_columns(*blanks, *[where.alias(WITHHELD)] * bool(is_of_rows))

    def _gives_away(self, reveals: Reveals) -> pl.Expr:
        hidden, years = self.hidden, sorted(self.years(reveals.table))
        match reveals.by:
            case "series and year":
                return _is_among(hidden, reveals)
            case "series, else year":
                is_unplaced = ~_is_among(self.cells, reveals)
                return _is_among(hidden, reveals) | (is_unplaced & pl.col("year").is_in(years))
            case "series":
                return pl.col(reveals.series).is_in([s for table, s, _ in hidden if table == reveals.table])
            case "year":
                return pl.col("year").is_in(years)
            case "later years" if years:
                return pl.col("year") >= years[0]
        return pl.repeat(bool(years), pl.len())


EVERYTHING = Withheld(frozenset(), frozenset(), frozenset(), 0, is_counted=False)
"""For results that rest on a thin cell, but on no one set of counts."""


def _is_among(cells: frozenset[Cell], reveals: Reveals) -> pl.Expr:
    keys = [f"{year} {series}" for table, series, year in cells if table == reveals.table]
    return pl.concat_str("year", reveals.series, separator=" ").is_in(keys).fill_null(False)


def withheld_of(outputs: Outputs) -> Withheld:
    basis, thin = outputs.basis, outputs.thin_cells()
    cells, counted = _cells(basis), _counted(basis)
    hidden = cells if thin is None else thin & cells
    related = {*_other_catches(outputs, hidden, cells), *_one_more_year(basis, hidden)}
    return Withheld(
        frozenset(cells),
        frozenset(hidden),
        frozenset(related - hidden),
        len(cells - counted),
        thin is not None,
    )


def withheld_alike(models: Sequence[Outputs]) -> list[Withheld]:
    """For models that are shown together. What one withholds, another must not give away."""
    own = [withheld_of(each) for each in models]
    taken = _from_the_others(models, own, [each.hidden for each in own])
    # What is taken over may in turn be given away by a model's other figures.
    further = [
        {*_other_catches(model, cells, set(mask.cells)), *_one_more_year(model.basis, _lone(cells, mask))}
        - cells
        - mask.hidden
        for model, mask, cells in zip(models, own, taken, strict=True)
    ]
    last = _from_the_others(models, own, further)
    return [
        _with_more(mask, set().union(*more, _lacked(mask, own)), model)
        for model, mask, *more in zip(models, own, taken, further, last, strict=True)
    ]


def _lacked(mask: Withheld, masks: Sequence[Withheld]) -> set[Cell]:
    """What another hides and this model is not given. Its fishery, survey groups or history may still have it."""
    years = {(table, year) for table, _, year in mask.cells}
    return {
        cell
        for other in masks
        for cell in other.hidden - mask.cells
        if other.is_counted or (cell[0], cell[2]) not in years
    }


def _with_more(mask: Withheld, more: Set[Cell], model: Outputs) -> Withheld:
    """A cell with no count that is now withheld is no longer one of those taken to be public."""
    uncounted = (mask.cells & more) - mask.hidden - _counted(model.basis)
    return replace(
        mask, related=(mask.related | more) - mask.thin, n_uncounted=mask.n_uncounted - len(uncounted)
    )


def _from_the_others(
    models: Sequence[Outputs], masks: Sequence[Withheld], hidden: Sequence[Set[Cell]]
) -> list[set[Cell]]:
    """For each model, its cells that may be what another hides."""
    return [
        {
            cell
            for other, its_mask, its_hidden in zip(models, masks, hidden, strict=True)
            if other is not model and its_hidden
            for cell in _may_be_among(model, mask, other, its_mask, its_hidden)
        }
        for model, mask in zip(models, masks, strict=True)
    ]


def _may_be_among(
    model: Outputs, mask: Withheld, other: Outputs, its_mask: Withheld, its_hidden: Set[Cell]
) -> Iterator[Cell]:
    """Only within one stock does a name tell which series is which. Elsewhere the whole year of the table goes."""
    years, counted = {(table, year) for table, _, year in its_hidden}, _counted(model.basis)
    is_same_stock = bool(model.source and other.source and model.source.samefile(other.source))
    for cell in mask.cells:
        table, _, year = cell
        if not its_mask.is_counted:  # The other hides all for want of counts, so a count settles it.
            is_clear = cell in counted
        elif is_same_stock and cell in its_mask.cells:
            is_clear = cell not in its_hidden
        else:  # A catch from many vessels may still be the total of which the other hides a part.
            is_clear = is_same_stock and cell in counted and table != "catch"
        if (table, year) in years and not is_clear:
            yield cell
    # The stock's history may give a catch of a year that this model lacks.
    fished = {year for table, _, year in mask.cells if table == "catch"}
    yield from (cell for cell in its_hidden if cell[0] == "catch" and cell[2] not in fished)


def _lone(taken: Set[Cell], mask: Withheld) -> set[Cell]:
    """Those that are the only hidden year of their series."""
    years = Counter(cell[:2] for cell in mask.hidden | taken)
    return {cell for cell in taken if years[cell[:2]] == 1}


def _counted(tables: Mapping[str, pl.DataFrame]) -> set[Cell]:
    return _cells(
        {name: rows.drop_nulls(VESSELS) for name, rows in tables.items() if VESSELS in rows.columns}
    )


def _other_catches(outputs: Outputs, hidden: set[Cell], cells: set[Cell]) -> Iterator[Cell]:
    yield from _same_fleet(outputs.model, hidden, cells)
    if isinstance(outputs.model, SurveyStock) and outputs.summaries and any(c[0] == "catch" for c in hidden):
        # A survey-based stock's OFL and B_MSY hold means of the catch, over several runs of years.
        yield from (cell for cell in cells if cell[0] == "catch")


def _cells(tables: Mapping[str, pl.DataFrame]) -> set[Cell]:
    return {
        (name, series, year)
        for name, column in SERIES_COLUMN.items()
        if name in tables
        for series, year in tables[name].select(column, "year").unique().rows()
    }


def _same_fleet(model: Model | SurveyStock | None, hidden: set[Cell], cells: set[Cell]) -> Iterator[Cell]:
    """A fleet's retained, discarded and total catch differ by one another, so they go together.

    A series that the model does not place might be of any fleet.
    """
    fleet_of = (
        {name: series.fleet for name, series in model.catch.items()} if isinstance(model, Model) else {}
    )
    catches = [cell for cell in cells if cell[0] == "catch"]
    for _, series, year in hidden.intersection(catches):
        for cell in catches:
            fleets = {fleet_of.get(series), fleet_of.get(cell[1])}
            if cell[2] == year and (len(fleets) == 1 or None in fleets):
                yield cell


def _one_more_year(basis: Mapping[str, pl.DataFrame], hidden: set[Cell]) -> Iterator[Cell]:
    """A standardised index multiplies to 1, so the years shown give the product of those hidden.

    The extra year puts at least three vessels behind that product.
    """
    for name in {series for table, series, _ in hidden if table == "indices"}:
        rows = basis["indices"].filter(pl.col("index") == name)
        years = [year for table, series, year in hidden if (table, series) == ("indices", name)]
        is_scaled = abs(rows.select(pl.col("value").log().mean()).item() or 0) < 0.01
        others = rows.filter(~pl.col("year").is_in(years))
        if (is_scaled or ("nominal" in rows.columns and rows["nominal"].count())) and len(others):
            order = [pl.col(VESSELS).cast(pl.Float64, strict=False)] if VESSELS in rows.columns else []
            yield "indices", name, others.sort(*order, "year", nulls_last=True)["year"][0]
