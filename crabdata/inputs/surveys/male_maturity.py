"""The maturity of male snow and Tanner crab, whose claw grows large at their last moult."""

from typing import Annotated, Any, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import Files, OneOrMore
from crabdata.inputs.surveys.crab_groups import Size
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.codes import table_of
from crabdata.records.database import Database
from crabdata.records.surveys.hauls import listed
from crabdata.records.surveys.specimens import chionoecetes, require_one_species
from crabdata.settings import Settings
from crabdata.tables import FILE, LINE, plain_name
from crabdata.tables.schemas.maturity import MALE_OGIVES
from crabdata.tables.validation import describe

_ALL = "ALL"
# NOAA's tables end here, and the size at 50% depends a little on how many full bins there are.
_LARGEST_MM = 200
_FEW_CHELAE = 100
# A claw is an eighth to a quarter of the width.
_CHELA_PER_WIDTH = (0.1, 0.35)
_LIMITS = ("immature_below_mm", "mature_from_mm")


class Cutline(Settings):
    """A male is mature where ln(chela height) is above a + b ln(carapace width), both in mm."""

    a: Annotated[float, Field(ge=-6, lt=0)]
    """The intercept."""
    b: Annotated[float, Field(ge=0.5, le=2)]
    """The slope."""


class MaleMaturity(Settings):
    """Old-shell males are all mature. New-shell males are so in the share that their year's chelae show at size."""

    cutline: Cutline | None = None
    """If not given, NOAA's for Tanner or snow crab, as the specimens name their species."""
    immature_below_mm: Size | None = None
    """Under this size no new-shell male is mature. For Tanner crab, 60 if not given."""
    mature_from_mm: Size | None = None
    """From this size all are. For Tanner crab, 140 if not given, and 120 in the west."""
    bin_mm: Annotated[int, Field(ge=1, le=50)] = 10
    """The width of the size bins."""
    shell_codes: Annotated[OneOrMore[int], Field(min_length=1)] = (2,)
    """The males whose chelae count."""
    least_chelae: Annotated[int, Field(ge=1)] = 1
    """A year with fewer is taken to have none."""
    ogives: Files | None = None
    """The shares as a table, such as NOAA's, in place of the specimens' chelae."""
    district: str | None = None
    """The district of that table to take. If not given, the source's one district, or else ALL."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        unused = [
            name for name in ("cutline", *_LIMITS, "shell_codes", "least_chelae") if self._is_changed(name)
        ]
        if self.ogives and unused:
            raise ValueError(f"{unused[0]} is for chelae, and has no use with ogives")
        if self.district and not self.ogives:
            raise ValueError("district needs ogives")
        if (self.immature_below_mm or 0) > (self.mature_from_mm or 300):
            raise ValueError("immature_below_mm is above mature_from_mm")
        return self

    def _is_changed(self, name: str) -> bool:
        return bool(getattr(self, name) != type(self).model_fields[name].default)

    def build_shares(self, db: Database, ogives: pl.DataFrame | None) -> dict[str, pl.DataFrame]:
        """Builds `mature_shares` from the clean `specimens` or from these ogives, and returns its evidence."""
        districts = (
            db.columns("survey_hauls", "district")["district"]
            .drop_nulls()
            .str.to_uppercase()
            .unique()
            .sort()
            .to_list()
        )
        used = self._from_chelae(db, districts) if ogives is None else self._from_table(db, ogives, districts)
        db.build("marts/maturity/mature_shares", district=used, bin_mm=self.bin_mm)
        shares, ogives = db.frame("mature_shares"), db.frame("male_ogives", MALE_OGIVES)
        known = ogives.drop_nulls("prop_mature")
        if used not in set(known["district"].str.to_uppercase()):
            raise InputError(
                "stock.toml: male_maturity has no year with a share mature. Check least_chelae or ogives."
            )
        lacking = set(shares["year"]) - set(
            known.filter(pl.col("district").str.to_uppercase() == used)["year"]
        )
        if lacking:
            db.ledger.note(
                f"Male maturity is not known in {listed(lacking)}, and is the mean of the other years."
            )
        if patchy := set(shares.filter("is_filled")["year"]) - lacking:
            db.ledger.note(
                f"In {listed(patchy)}, sizes with no chelae take the other years' mean share mature."
            )
        return {
            "male_ogives": ogives.select(pl.exclude(FILE, LINE)),
            "male_size_at_maturity": sizes_at_maturity(known),
            "mature_shares": shares,
        }

    def _from_table(self, db: Database, ogives: pl.DataFrame, districts: list[str]) -> str:
        is_off_middle = (ogives["size_bin"] - self.bin_mm / 2) % self.bin_mm != 0
        fault = f"the size is not the middle of a bin of {self.bin_mm} mm. Correct it, or set male_maturity.bin_mm."
        if problems := describe(ogives, is_off_middle, {"size_bin": "size_bin"}, fault):
            raise InputError(*problems)
        require_one_species(db, ogives)
        ogives = ogives.with_columns(pl.col("district").fill_null(_ALL)).drop("species")
        is_own = len(districts) == 1 and districts[0] in set(ogives["district"].str.to_uppercase())
        used = (self.district or (districts[0] if is_own else _ALL)).upper()
        require_clear_choice(ogives, {"district": [used]})
        db.add("male_ogives", ogives)
        db.ledger.note(f"Male maturity is that of district {used} in {file_names(ogives)}.")
        return used

    def _from_chelae(self, db: Database, districts: list[str]) -> str:
        species = _species_of(db)
        if not (self.cutline or species):
            raise InputError(
                "stock.toml: the specimens are not named as Tanner or snow crab, so male_maturity needs "
                "cutline = { a = ..., b = ... }."
            )
        cutline = self.cutline or Cutline(**species["cutline"])
        db.build(
            "marts/maturity/chelae",
            **cutline.model_dump(),
            bin_mm=self.bin_mm,
            shell_codes=list(self.shell_codes),
        )
        chelae = db.frame("chelae")
        if chelae.is_empty():
            raise InputError(
                f"No male of shell {listed(self.shell_codes)} has a CHELA_HEIGHT, which male_maturity needs. Add the "
                "column, or give NOAA's table as male_maturity.ogives."
            )
        limits = {name: self._limits(species, name) for name in districts}
        limits[_ALL] = self._limits(species, districts[0] if len(districts) == 1 else _ALL)
        schema = {"district": pl.String} | dict.fromkeys(_LIMITS, pl.Float64)
        db.add(
            "maturity_limits",
            pl.DataFrame([(name, *own) for name, own in limits.items()], schema, orient="row"),
        )
        db.build(
            "marts/maturity/male_ogives",
            bin_mm=self.bin_mm,
            largest_mm=_LARGEST_MM,
            least_chelae=self.least_chelae,
        )
        smallest, largest = limits[_ALL]
        db.ledger.note(
            f"New-shell males are mature above ln(chela) = {cutline.a:.8g} + {cutline.b:.8g} ln(width)"
            + (f"; none under {smallest:g} mm" if smallest else "")
            + (f"; all from {largest:g} mm." if largest else ".")
        )
        self._judge_chelae(db, chelae)
        return _ALL

    def _limits(self, species: dict[str, Any], district: str) -> tuple[float | None, ...]:
        given = (
            species
            | species.get("districts", {}).get(plain_name(district), {})
            | self.model_dump(exclude_none=True)
        )
        return tuple(given.get(name) for name in _LIMITS)

    def _judge_chelae(self, db: Database, chelae: pl.DataFrame) -> None:
        years = chelae.group_by("year").agg(pl.len(), pl.median("chela_per_width")).sort("year")
        years = years.filter(pl.col("len") >= self.least_chelae)
        if thin := years.filter(pl.col("len") < _FEW_CHELAE)["year"].to_list():
            db.ledger.note(
                f"Male maturity rests on under {_FEW_CHELAE} chelae in {listed(thin)}. To take the mean of the "
                "years there, set male_maturity.least_chelae."
            )
        if odd := years.filter(~pl.col("chela_per_width").is_between(*_CHELA_PER_WIDTH)).rows():
            year, _, ratio = odd[0]
            message = (
                f"A chela of {year} is typically {ratio:.2g} of the width, not about 0.2. Check its unit."
            )
            where = f"{file_names(chelae)}: chelae of {listed(row[0] for row in odd)}"
            db.ledger.doubts.append(Doubt("crab-size", where, message, f"chelae {odd}"))


def _species_of(db: Database) -> dict[str, Any]:
    name = chionoecetes(db.distinct("specimens", "species")["species"])
    return dict(table_of("cutlines")[name]) if name else {}


def sizes_at_maturity(ogives: pl.DataFrame) -> pl.DataFrame:
    """One row per district and year that settles a curve, fitted as NOAA fits it."""
    from crabdata.stats.logistic import fit_logistic  # SciPy is slow to load.

    rows = [
        (*key, curve.midpoint, curve.midpoint_se, curve.slope, curve.slope_se)
        for key, bins in ogives.group_by("district", "year", maintain_order=True)
        if (curve := fit_logistic(bins["size_bin"].to_numpy(), bins["prop_mature"].to_numpy()))
    ]
    estimates = dict.fromkeys(("size_at_50_mm", "size_at_50_se", "slope_per_mm", "slope_se"), pl.Float64)
    return pl.DataFrame(rows, {"district": pl.String, "year": pl.Int64, **estimates}, orient="row")
