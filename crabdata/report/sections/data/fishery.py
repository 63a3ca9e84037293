"""The directed fishery by year: its season, TAC, landings and effort, and the bycatch beside it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from crabdata.inputs.shown import LANDED, in_tonnes
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.report.blocks import Blocks, Value, formatted
from crabdata.report.columns import Columns, cells_of, side_by_side, with_figures
from crabdata.report.results import Results
from crabdata.report.versions import Version, evidence, if_alike_by_year, input_table, versions
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import TONNES_PER_POUND, size_of, usual_spelling

_TOGETHER = (
    ("opened", "closed"),
    ("tac_t", "tac_upper_t"),
    ("retained_crab", "retained_t"),
    ("pot_lifts",),
    ("pots_observed",),
    ("mean_size_mm",),
)
"""The columns that a year takes from one source, lest a mean weight be of two."""
_PROTECTED = {*LANDED, "retained_t"}


@dataclass
class Fishery:
    series: str | None
    """Of its retained catch."""
    label: str
    columns: dict[str, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    """Each by year, with the word "withheld" where a value has been taken out."""
    units: set[str] = field(default_factory=set)

    def add(self, rows: pl.DataFrame) -> None:
        """Fills the gaps that earlier sources have left."""
        self.units |= {*rows.filter(pl.col("retained_weight") > 0)["unit"]}
        rows = in_tonnes(rows)
        for names in _TOGETHER:
            given = rows if names[0] in _PROTECTED else rows.drop(WITHHELD)
            found = with_figures({name: cells_of(given, name) for name in names})
            taken = {year for name in names for year in self.columns[name]}
            for name, cells in found.items():
                self.columns[name] |= {year: cell for year, cell in cells.items() if year not in taken}


def fisheries(results: Results) -> list[Fishery]:
    """As the first model to have each source has it."""
    return _gathered([each for each in evidence(results, "fishery", if_alike_by_year) if not each.suffix])


def _gathered(sources: Sequence[Version]) -> list[Fishery]:
    """One for each series of retained catch. Rows that name none belong to it, if there is but one."""
    parts = [
        (series, source.label, rows)
        for source in sources
        for (series,), rows in source.rows.group_by("series", maintain_order=True)
    ]
    named = {series for series, _, _ in parts if series}
    found: dict[str, Fishery] = {}
    for series, source, rows in parts:
        own = series or (min(named) if len(named) == 1 else None)
        label = own or (source if named else "")
        found.setdefault(label, Fishery(own, label)).add(rows)
    return list(found.values())


def tables(results: Results) -> Blocks:
    sources = evidence(results, "fishery", if_alike_by_year)
    # Models may differ in several sources, and a table takes all of them as one model has them.
    own = {
        id(model): [each for each in sources if not each.whose or any(model is one for one in each.models)]
        for model in results.models
    }

    def in_dispute(model: Results) -> dict[str, pl.DataFrame]:
        return (
            {"fishery": pl.DataFrame({"source": [each.label for each in own[id(model)]]})}
            if own[id(model)]
            else {}
        )

    for version in versions(results, in_dispute):
        model = version.models[0]
        yield from version.marked(_tables(_gathered(own[id(model)]), model))


def _tables(every: Sequence[Fishery], results: Results) -> Blocks:
    for fishery in every:
        _fill_landings(fishery, input_table(results, "catch"))
        if len(every) > 1:  # The stock's TAC and bycatch are of neither alone.
            yield from _table(
                f"fishery-{fishery.label}", f"The fishery behind {fishery.label}", fishery, {}, ""
            )
        else:
            remark = _take_adopted_tacs(fishery, results)
            yield from _table("fishery", "The directed fishery", fishery, _bycatch(results), remark)


def _fill_landings(fishery: Fishery, catch: pl.DataFrame) -> None:
    """From the catch that the model is given, in the years that have no others."""
    taken = {*fishery.columns["retained_crab"], *fishery.columns["retained_t"]}
    if fishery.series is None or catch.is_empty():
        return
    rows = catch.filter(series=fishery.series).remove(pl.col("year").is_in(list(taken)))
    for (unit,), part in rows.filter(pl.col("year").is_unique()).group_by("unit"):
        if size := unit and size_of(unit):
            column = "retained_t" if size[0] == "biomass" else "retained_crab"
            fishery.columns[column] |= cells_of(part, pl.col("value") * size[1])


def _take_adopted_tacs(fishery: Fishery, results: Results) -> str:
    """Returns what must be said of any that is for more than this fishery's area."""
    last = max((year for cells in fishery.columns.values() for year in cells), default=0)
    if isinstance(results.model, Model):
        last = max(last, results.model.last_year)
    tacs, wider = fishery.columns["tac_t"], set()
    for year, adopted in results.history.years.items() if results.history else ():
        if year <= last and adopted.tac is not None and not (adopted.covers and year in tacs):
            tacs[year] = adopted.tac
            fishery.columns["tac_upper_t"].pop(year, None)
            wider |= {adopted.covers} if adopted.covers else set()
    return "".join(f" The adopted TACs are for {areas}." for areas in sorted(wider))


def _bycatch(results: Results) -> Columns:
    """The chosen model's catch by each fleet but the directed ones, summed over its sexes."""
    model, catch = results.model, input_table(results, "catch")
    if isinstance(model, Model):
        gears = {
            name: each.fleet for name, each in model.catch.items() if not model.fleets[each.fleet].directed
        }
    else:
        removals = model.catch if isinstance(model, SurveyStock) else {}
        gears = {name: name for name, each in removals.items() if not each.retained}
    if not gears or catch.is_empty():
        return {}
    value, gear = pl.col("value"), pl.col("series").replace_strict(gears, default=None)
    rows = catch.with_columns(gear=gear).drop_nulls("gear").sort("gear", "year")
    # A zero beside effort stands for a catch that was not observed.
    rows = rows.remove((value == 0) & (pl.col("effort") > 0)) if "effort" in rows.columns else rows
    sums = rows.group_by("gear", "unit", "year", maintain_order=True).agg(
        pl.when(~value.has_nulls()).then(value.sum().round_sig_figs(12)), pl.col(WITHHELD).any()
    )
    return {
        f"{gear} ({unit})" if unit else gear: cells_of(part, "value")
        for (gear, unit), part in sums.group_by("gear", "unit", maintain_order=True)
    }


def _table(name: str, title: str, fishery: Fishery, bycatch: Columns, remark: str) -> Blocks:
    found = fishery.columns
    in_pounds = bool(fishery.units) and all(usual_spelling(unit).endswith("lb") for unit in fishery.units)
    # The TAC, the landings and a crab, each with its unit and the tonnes in that.
    (tac_unit, tac_t), (unit, unit_t), (crab_unit, crab_t) = (
        (("million lb", 1e6 * TONNES_PER_POUND), ("lb", TONNES_PER_POUND), ("lb", TONNES_PER_POUND))
        if in_pounds
        else (("t", 1.0), ("t", 1.0), ("kg", 1e-3))
    )
    closed = {year for year, tac in found["tac_t"].items() if tac == 0}
    idle = {
        year for year in closed if not (found["retained_crab"].get(year) or found["retained_t"].get(year))
    }
    crab, weight, lifts = (
        {year: cell for year, cell in found[column].items() if year not in idle}
        for column in ("retained_crab", "retained_t", "pot_lifts")
    )
    columns: Columns = {
        "Season": _seasons(found["opened"], found["closed"]) | dict.fromkeys(closed, "Closed"),
        f"TAC ({tac_unit})": _tacs(found["tac_t"], found["tac_upper_t"], tac_t),
        "Crab retained": _scaled(crab, 1, None),
        f"Retained ({unit})": _scaled(weight, unit_t, None if in_pounds else 3),
        "Pot lifts": _scaled(lifts, 1, None),
        "CPUE": _scaled(_ratios(crab, lifts), 1, 1),
        f"Mean weight ({crab_unit})": _scaled(_ratios(weight, crab), crab_t, 2),
        "Mean size (mm)": found["mean_size_mm"],
    }
    columns = with_figures(columns)
    caption = f"{title} by year. Retained crab include deadloss.{remark}"
    caption += " Where some landings lack their count or their weight, that total is left out." * bool(
        any(bool(crab.get(year)) != bool(weight.get(year)) for year in lifts)
    )
    caption += " Seasons are given as month/day." * bool(found["opened"])
    caption += " CPUE is retained crab per pot lift." * ("CPUE" in columns)
    with_bycatch = f"{caption} Each other fleet's column is its bycatch, before handling mortality."
    gears = [{heading: cells} for heading, cells in bycatch.items()]
    if gears and len(together := [*side_by_side(name, with_bycatch, [columns, *gears], ["Crab year"])]) == 1:
        yield from together
    else:
        yield from side_by_side(
            name, caption, [columns], ["Crab year"]
        )  # The table of catch has the bycatch.


def _seasons(opened: Mapping[int, Any], closed: Mapping[int, Any]) -> dict[int, Value]:
    return {
        year: f"{first:%m/%d}\u2013" + (f"{closed[year]:%m/%d}" if year in closed else "")
        for year, first in opened.items()
    }


def _tacs(least_t: Mapping[int, float], most_t: Mapping[int, float], unit_t: float) -> dict[int, Value]:
    tacs: dict[int, Value] = {year: round(tac / unit_t, 6) for year, tac in least_t.items()}
    for year, most in most_t.items():
        tacs[year] = f"{formatted(tacs[year])}\u2013{formatted(round(most / unit_t, 6))}"
    return tacs


def _ratios(above: Mapping[int, Any], below: Mapping[int, Any]) -> dict[int, Value]:
    return {
        year: WITHHELD if WITHHELD in (above[year], below[year]) else above[year] / below[year]
        for year in above
        if below.get(year)
    }


def _scaled(cells: Mapping[int, Any], unit: float, decimals: int | None) -> dict[int, Value]:
    return {year: cell if cell == WITHHELD else round(cell / unit, decimals) for year, cell in cells.items()}
