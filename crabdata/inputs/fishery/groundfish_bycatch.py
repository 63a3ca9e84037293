"""The groundfish fleets' catch of crab and its sizes, from AKFIN's estimates and the observers' reports."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import polars as pl
from pydantic import Field

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.database import Database, database
from crabdata.records.fleets import norpac
from crabdata.records.fleets.bycatch import (
    add_gear_groups,
    bycatch_by_gear,
    early_bycatch_by_gear,
    summed_by_gear,
)
from crabdata.records.fleets.groundfish_codes import HaulArea, groundfish_codes
from crabdata.records.fleets.tallies import TallyRules, Wanted, fleet_compositions
from crabdata.tables import Ledger, Table
from crabdata.tables.schemas.bycatch import BYCATCH_EXPORT, EARLY_BYCATCH_EXPORT
from crabdata.tables.schemas.norpac import NORPAC_CATCH, NORPAC_LENGTHS

# The codes of Tanner and snow crab, as species and as stocks.
_NOT_KING_CRAB = {"BTCR", "OTCR", "BSS", "BSSC", "BST", "BSTC", "EBT", "WBT"}
_OF_WEIGHTS = ("cv", "share", "trawl_mortality", "fixed_mortality")
_OF_LENGTHS = ("sizes", "length_years", "length_counts")


class GroundfishSizes(TallyRules):
    """Size compositions from NORPAC's length report."""

    series: str | None = None
    """The name of one composition. If not given, there is one for `trawl_series` and one for `fixed_series`."""
    gear: Literal["trawl", "fixed", "both"] = "both"
    """The gear to take."""
    shell: Literal["both"] = "both"
    """NORPAC does not give it."""
    split_by: tuple[Literal["sex"], ...] = ("sex",)
    """The parts of a joined composition. With an empty list the sexes are added up, with crab of unknown sex."""


class _Bycatch(Source):
    layout: ClassVar[Table]

    file: Files
    """Files that do not overlap, each told by its columns: AKFIN's estimates or NORPAC's catch report for the
    weights, and NORPAC's length report for the sizes."""
    cv: float | None = Field(default=None, gt=0)
    """The coefficient of variation given to every year's catch. It is needed with a file of weights."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the weight that the model counts, such as 0.5 for the males alone."""
    stock: OneOrMore[str] = ()
    """The crab stock to take, such as "EAG" or "BBRKC", or a list to add up. It gives NORPAC's species and area."""
    species: str | None = None
    """The Species Group Code or Species Name to take, if the files have several."""
    area: HaulArea | None = None
    """Where NORPAC's hauls are taken from, in place of the stock's own area."""
    trawl_series: str = "trawl_bycatch"
    """The series for trawl gear. Give both gears one name to add them up."""
    fixed_series: str = "fixed_bycatch"
    """The series for longlines, pots and jigs."""
    trawl_mortality: float = Field(default=0.8, ge=0, le=1)
    """Handling mortality in trawls."""
    fixed_mortality: float = Field(default=0.5, ge=0, le=1)
    """Handling mortality in fixed gear. The default is king crab's, so Tanner and snow crab need their own."""
    sizes: OneOrMore[GroundfishSizes] = Field(default=(GroundfishSizes(),), min_length=1)
    """The size compositions. Several need a `series` each."""
    length_years: Literal["crab", "calendar"] = "crab"
    """Whether a length goes by the crab year of its date, or by the column Year."""
    length_counts: Literal["frequency", "rows"] = "frequency"
    """Whether a row of lengths counts for its Frequency, or for one crab."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return self._tables(
            extracts.by_layout(self.file, (self.layout, NORPAC_CATCH, NORPAC_LENGTHS)), extracts.ledger
        )

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        """From AKFIN's estimates alone."""
        return self._tables({self.layout.name: export.lazy().collect()}, ledger or Ledger())

    def _tables(self, exports: Mapping[str, pl.DataFrame], ledger: Ledger) -> dict[str, pl.DataFrame]:
        self._require_fitting_settings(exports, ledger)
        tables: dict[str, pl.DataFrame] = {}
        exported: list[str] = []
        with database(ledger) as db:
            if self.layout.name in exports:
                tables = self._catch(db, self._by_gear(db, exports[self.layout.name]))
                exported = db.columns("groundfish_bycatch", "stock")["stock"].drop_nulls().unique().to_list()
            if NORPAC_CATCH.name in exports:
                norpac.add_catch(db, exports[NORPAC_CATCH.name], self._choice(exported))
                by_gear = summed_by_gear(db)
                self._require_fixed_mortality(by_gear, db.columns("groundfish_bycatch", "species"))
                tables = self._catch(db, by_gear)
            if NORPAC_LENGTHS.name in exports:
                tables |= self._sizes(db, exports[NORPAC_LENGTHS.name], self._choice(exported))
        return tables

    def _require_fitting_settings(self, exports: Mapping[str, pl.DataFrame], ledger: Ledger) -> None:
        where, has_weights = (
            f"in the source for {self.file[0].path}",
            bool(set(exports) - {NORPAC_LENGTHS.name}),
        )
        if {self.layout.name, NORPAC_CATCH.name} <= set(exports):
            raise InputError(
                f"AKFIN's estimates and NORPAC's catch report hold the same crab, and both are {where}. "
                "Keep one, or give each its own source and years."
            )
        if has_weights and self.cv is None:
            raise InputError(f"The setting cv has no default. Give it in stock.toml, {where}.")
        if self._is_raised and not has_weights:
            raise InputError(f'weighting = "raised" needs AKFIN\'s estimates. Add them to `file`, {where}.')
        lacking = {
            "file of weights": () if has_weights else _OF_WEIGHTS,
            "NORPAC length report": () if NORPAC_LENGTHS.name in exports else _OF_LENGTHS,
            "NORPAC report": () if set(exports) - {self.layout.name} else ("area",),
        }
        for file, settings in lacking.items():
            if unused := [name for name in settings if name in self.model_fields_set]:
                ledger.note(f"There is no {file}, so nothing uses {', '.join(unused)}.")

    @property
    def _is_raised(self) -> bool:
        return any(sizes.weighting == "raised" for sizes in self.sizes)

    @property
    def _species(self) -> str | None:
        return self.species and groundfish_codes().species_code(self.species)

    def _choice(self, exported: list[str]) -> norpac.Choice:
        """NORPAC names no stock. If the source does not either, it is that of AKFIN's estimates."""
        stocks = {name: groundfish_codes().stock(name) for name in self.stock or exported}
        areas = (
            [self.area] if self.area else [stock.area for stock in stocks.values() if stock and stock.area]
        )
        if not self.area and len(areas) < len(stocks):
            known = ", ".join(name for name, stock in groundfish_codes().stocks.items() if stock.area)
            raise InputError(
                f"The setting area has no default for the stock {', '.join(stocks)}, only for {known}. Give it in "
                f"stock.toml, in the source for {self.file[0].path}. "
                "If the report holds no other stock, write area = {}."
            )
        species = self._species or groundfish_codes().species_of(stocks)
        stock = groundfish_codes().known_stock(next(iter(stocks), ""))
        return norpac.Choice(stock, species, areas or None, self.first_year, self.last_year)

    def _sizes(self, db: Database, report: pl.DataFrame, choice: norpac.Choice) -> dict[str, pl.DataFrame]:
        norpac.add_lengths(db, report, choice, self.length_years == "calendar", self.length_counts == "rows")
        add_gear_groups(db)
        norpac.add_size_tallies(db, self._is_raised)
        evidence = {"raising": db.frame("raising")} if self._is_raised else {}
        return {"size_compositions": fleet_compositions(db, self._compositions(), choice.stock)} | evidence

    def _compositions(self) -> Wanted:
        wanted: dict[str, tuple[TallyRules, list[str]]] = {}
        for sizes in self.sizes:
            for gear, series in (("trawl", self.trawl_series), ("fixed", self.fixed_series)):
                if sizes.gear in (gear, "both"):
                    rules, gears = wanted.setdefault(sizes.series or series, (sizes, []))
                    if rules is not sizes:
                        raise InputError(
                            f"stock.toml: two of the sizes for {self.file[0].path} are named "
                            f'"{sizes.series or series}". Give each its own series.'
                        )
                    gears.append(gear)
        return wanted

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

    def _catch(self, db: Database, by_gear: pl.DataFrame) -> dict[str, pl.DataFrame]:
        fleets = {
            "gear_group": ["trawl", "fixed"],
            "series": [self.trawl_series, self.fixed_series],
            "mortality": [self.trawl_mortality, self.fixed_mortality],
        }
        db.add("bycatch_fleets", pl.DataFrame(fleets))
        db.build("marts/bycatch_series", share=self.share)
        catch = db.frame("bycatch_series")
        # A lognormal likelihood cannot take a zero. A year with no row has no fishing mortality.
        for series, year in catch.filter(value=0).select("series", "year").rows():
            db.ledger.note(f"{series} is zero in {year}, so that year has no row.")
        catch = catch.filter(pl.col("value") > 0).with_columns(cv=pl.lit(self.cv), unit=pl.lit("t"))
        return {"catch": catch, "bycatch_by_gear": by_gear}


class GroundfishBycatch(_Bycatch):
    """Bycatch in tonnes by crab year, before handling mortality, and its size compositions."""

    layout = BYCATCH_EXPORT
    kind: Literal["groundfish_bycatch"] = "groundfish_bycatch"

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        choices = self.model_dump(include={"stock", "first_year", "last_year"})
        by_gear = bycatch_by_gear(db, export, species=self._species, **choices)
        self._require_fixed_mortality(by_gear, db.columns("groundfish_bycatch", "stock", "species"))
        return by_gear


class EarlyGroundfishBycatch(_Bycatch):
    """The same for 1991 to 2008, from AKFIN's export by reporting area."""

    layout = EARLY_BYCATCH_EXPORT
    kind: Literal["early_groundfish_bycatch"] = "early_groundfish_bycatch"
    reporting_areas: dict[int, str] = Field(
        default={518: "EAG", 519: "EAG", 541: "EAG", 542: "WAG", 543: "WAG"}, min_length=1
    )
    """The crab stock in each reporting area; by default those of `stock`, or else the Aleutian golden king crab's.
    Other areas are set aside."""

    def _by_gear(self, db: Database, export: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame:
        areas, choices = self.reporting_areas, self.model_dump(include={"stock", "first_year", "last_year"})
        if self.stock and "reporting_areas" not in self.model_fields_set:
            areas = groundfish_codes().reporting_areas(self.stock)
            self._require_areas(bool(areas))
            choices["stock"] = tuple(dict.fromkeys(areas.values()))
        by_gear = early_bycatch_by_gear(db, export, areas, species=self._species, **choices)
        # The export need name no species, so with no `stock` it must lie mostly in the Aleutian areas.
        kg, is_inside = (
            pl.col("estimate_wt_sum"),
            pl.col("reporting_area_code").is_in(list(self.reporting_areas)),
        )
        is_mostly_inside = db.frame("early_export").select(kg.filter(is_inside).sum() >= kg.sum() / 2).item()
        self._require_areas(bool(self.stock) or is_mostly_inside)
        self._require_fixed_mortality(by_gear, db.columns("groundfish_bycatch", "stock", "species"))
        return by_gear

    def _require_areas(self, are_known: bool) -> None:
        if not are_known and "reporting_areas" not in self.model_fields_set:
            raise InputError(
                "The setting reporting_areas has a default only where `stock` names snow crab, all Tanner crab, EAG "
                f"or WAG. Give one or the other in stock.toml, in the source for {self.file[0].path}."
            )
