"""Catch series for the groundfish fleets, from the bycatch export."""

from typing import ClassVar, Literal

import polars as pl
from pydantic import Field

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.bycatch import bycatch_by_gear, early_bycatch_by_gear
from crabdata.records.database import Database, database
from crabdata.tables import Ledger, Table
from crabdata.tables.schemas.bycatch import BYCATCH_EXPORT, EARLY_BYCATCH_EXPORT

# The codes of Tanner and snow crab, as species and as stocks.
_NOT_KING_CRAB = {"BTCR", "OTCR", "BSS", "BSSC", "BST", "EBT", "WBT"}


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
    """Handling mortality in fixed gear. The default is king crab's, so Tanner and snow crab need their own."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return self.estimate(extracts.read(self.file, self.layout), extracts.ledger)

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        raise NotImplementedError

    def _require_fixed_mortality(self, by_gear: pl.DataFrame, codes: pl.DataFrame) -> None:
        names = {code.upper() for column in codes for code in column.drop_nulls().unique()}
        is_needed = "fixed" in by_gear["gear_group"] and "fixed_mortality" not in self.model_fields_set
        if is_needed and names & _NOT_KING_CRAB:
            raise InputError(
                "The setting fixed_mortality has no default for Tanner or snow crab, as 0.5 is king crab's. "
                f"Give it in stock.toml, in the source for {self.file[0].path}."
            )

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
        by_gear = bycatch_by_gear(db, export, **choices)
        self._require_fixed_mortality(by_gear, db.columns("groundfish_bycatch", "stock", "species"))
        return by_gear


class EarlyGroundfishBycatch(_Bycatch):
    """The same for 1991 to 2008, from AKFIN's export by reporting area."""

    layout = EARLY_BYCATCH_EXPORT
    kind: Literal["early_groundfish_bycatch"] = "early_groundfish_bycatch"
    reporting_areas: dict[int, str] = Field(
        default={518: "EAG", 519: "EAG", 541: "EAG", 542: "WAG", 543: "WAG"}, min_length=1
    )
    """The crab stock in each reporting area; by default the Aleutian golden king crab's. Other areas are set aside."""

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        choices = self.model_dump(include={"stock", "first_year", "last_year"})
        self._require_areas({stock.upper() for stock in self.stock} <= set(self.reporting_areas.values()))
        by_gear = early_bycatch_by_gear(db, export, self.reporting_areas, **choices)
        # The export names no species, so with no `stock` it must lie mostly in the Aleutian areas.
        kg, is_inside = (
            pl.col("estimate_wt_sum"),
            pl.col("reporting_area_code").is_in(list(self.reporting_areas)),
        )
        is_mostly_inside = db.frame("early_export").select(kg.filter(is_inside).sum() >= kg.sum() / 2).item()
        self._require_areas(bool(self.stock) or is_mostly_inside)
        self._require_fixed_mortality(by_gear, db.columns("groundfish_bycatch", "stock"))
        return by_gear

    def _require_areas(self, is_aleutian: bool) -> None:
        if not is_aleutian and "reporting_areas" not in self.model_fields_set:
            raise InputError(
                "The setting reporting_areas has no default for this stock, as the manual's is for Aleutian Islands "
                f"golden king crab. Give it in stock.toml, in the source for {self.file[0].path}."
            )
