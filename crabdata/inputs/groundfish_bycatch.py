"""Catch series for the groundfish fleets, from the bycatch export."""

from typing import Literal

import polars as pl
from pydantic import Field

from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.bycatch import bycatch_by_gear
from crabdata.records.database import database
from crabdata.tables import Ledger
from crabdata.tables.bycatch import BYCATCH_EXPORT


class GroundfishBycatch(Source):
    """Bycatch in tonnes by crab year, before handling mortality, from AKFIN's "Crab Bycatch Estimates"."""

    kind: Literal["groundfish_bycatch"] = "groundfish_bycatch"
    file: Files
    """The export, or a list of them that do not overlap."""
    cv: float = Field(gt=0)
    """The coefficient of variation given to every year."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the weight that the model counts, such as 0.5 for the males alone."""
    stock: OneOrMore[str] = ()
    """The Fishery Code to take, or a list to add up, if the export has several."""
    species: str | None = None
    """The Species Group Code to take, if the export has several."""
    trawl_series: str = "trawl_bycatch"
    """The series for trawl gear. Give both gears one name to add them up."""
    fixed_series: str = "fixed_bycatch"
    """The series for longlines, pots and jigs."""
    trawl_mortality: float = Field(default=0.8, ge=0, le=1)
    """Handling mortality in trawls."""
    fixed_mortality: float = Field(default=0.5, ge=0, le=1)
    """Handling mortality in fixed gear."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return self.estimate(extracts.read(self.file, BYCATCH_EXPORT), extracts.ledger)

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        fleets = {
            "gear_group": ["trawl", "fixed"],
            "series": [self.trawl_series, self.fixed_series],
            "mortality": [self.trawl_mortality, self.fixed_mortality],
        }
        with database(ledger) as db:
            choices = self.model_dump(include={"stock", "species", "first_year", "last_year"})
            by_gear = bycatch_by_gear(db, export, **choices)
            db.add("bycatch_fleets", pl.DataFrame(fleets))
            db.build("marts/bycatch_series", share=self.share)
            catch = db.frame("bycatch_series")
            # A lognormal likelihood cannot take a zero. A year with no row has no fishing mortality.
            for series, year in catch.filter(value=0).select("series", "year").rows():
                db.ledger.notes.append(f"{series} is zero in {year}, so that year has no row.")
        catch = catch.filter(pl.col("value") > 0).with_columns(cv=pl.lit(self.cv), unit=pl.lit("t"))
        return {"catch": catch, "bycatch_by_gear": by_gear}
