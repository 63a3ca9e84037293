"""Catch series for the groundfish fleets, from the bycatch export."""

from typing import ClassVar, Literal

import polars as pl
from pydantic import Field

from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.bycatch import bycatch_by_gear, early_bycatch_by_gear
from crabdata.records.database import Database, database
from crabdata.tables import Ledger, Table
from crabdata.tables.schemas.bycatch import BYCATCH_EXPORT, EARLY_BYCATCH_EXPORT


class _Bycatch(Source):
    layout: ClassVar[Table]

    file: Files
    """The export, or a list of them that do not overlap."""
    cv: float = Field(gt=0)
    """The coefficient of variation given to every year."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the weight that the model counts, such as 0.5 for the males alone."""
    stock: OneOrMore[str] = ()
    """The crab stock to take, such as "EAG", or a list to add up, if the export has several."""
    trawl_series: str = "trawl_bycatch"
    """The series for trawl gear. Give both gears one name to add them up."""
    fixed_series: str = "fixed_bycatch"
    """The series for longlines, pots and jigs."""
    trawl_mortality: float = Field(default=0.8, ge=0, le=1)
    """Handling mortality in trawls."""
    fixed_mortality: float = Field(default=0.5, ge=0, le=1)
    """Handling mortality in fixed gear."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return self.estimate(extracts.read(self.file, self.layout), extracts.ledger)

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        raise NotImplementedError

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        fleets = {
            "gear_group": ["trawl", "fixed"],
            "series": [self.trawl_series, self.fixed_series],
            "mortality": [self.trawl_mortality, self.fixed_mortality],
        }
        with database(ledger) as db:
            by_gear = self._by_gear(db, export)
            db.add("bycatch_fleets", pl.DataFrame(fleets))
            db.build("marts/bycatch_series", share=self.share)
            catch = db.frame("bycatch_series")
            # A lognormal likelihood cannot take a zero. A year with no row has no fishing mortality.
            for series, year in catch.filter(value=0).select("series", "year").rows():
                db.ledger.note(f"{series} is zero in {year}, so that year has no row.")
        catch = catch.filter(pl.col("value") > 0).with_columns(cv=pl.lit(self.cv), unit=pl.lit("t"))
        return {"catch": catch, "bycatch_by_gear": by_gear}


class GroundfishBycatch(_Bycatch):
    """Bycatch in tonnes by crab year, before handling mortality, from AKFIN's "Crab Bycatch Estimates"."""

    layout = BYCATCH_EXPORT
    kind: Literal["groundfish_bycatch"] = "groundfish_bycatch"
    species: str | None = None
    """The Species Group Code to take, if the export has several."""

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        choices = self.model_dump(include={"stock", "species", "first_year", "last_year"})
        return bycatch_by_gear(db, export, **choices)


class EarlyGroundfishBycatch(_Bycatch):
    """The same for 1991 to 2008, from AKFIN's export by reporting area."""

    layout = EARLY_BYCATCH_EXPORT
    kind: Literal["early_groundfish_bycatch"] = "early_groundfish_bycatch"
    reporting_areas: dict[int, str] = Field(
        default={518: "EAG", 519: "EAG", 541: "EAG", 542: "WAG", 543: "WAG"}, min_length=1
    )
    """The crab stock in each reporting area. Other areas are set aside."""

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        choices = self.model_dump(include={"stock", "first_year", "last_year"})
        return early_bycatch_by_gear(db, export, self.reporting_areas, **choices)
