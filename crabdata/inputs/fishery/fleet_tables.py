"""Catch and size compositions from the fleet totals and tallies that ADF&G hands to assessment authors."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError, listed
from crabdata.inputs.fishery.codes_in_force import codes_in_force
from crabdata.inputs.fishery.practice import laid_over
from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.inputs.update.swap import spans
from crabdata.records.codes import Code, Codes
from crabdata.records.database import Database, database
from crabdata.records.fishery_rules import ObserverRules
from crabdata.records.fleets.fleet_tables import LAYOUTS, add_fleet_tables, doubts_of_stock
from crabdata.records.fleets.tallies import TallyRules, fleet_compositions
from crabdata.records.stocks import KnownStock, stock_named
from crabdata.settings import Settings, Year
from crabdata.tables.marks import Marked
from crabdata.tables.units import TONNES_PER_TICKET_POUND

OTHERS = "OTHERS"
_TONNES = {"t": 1, "kg": 0.001, "lb": TONNES_PER_TICKET_POUND}
_CODES_USED = "^stock$|codes.fisheries|handling_mortality|incidental_in|code_years|digits_ahead"
_TABLES = ("fleet_retained", "fleet_total", "fleet_tallies", "effort")


class FleetCatch(Settings):
    """A catch series from the fleet totals."""

    type: Literal["retained", "total", "discarded"]
    """The part of the catch. Discards are the total less what was landed in the same fisheries."""
    sex: Literal["male", "female", "both"] = "male"
    """The crab to take."""
    shell: Literal["new", "old", "both"] = "both"
    """Takes one shell condition, by its share of the tallies unless the table of total catch gives it."""
    fisheries: OneOrMore[Code] = ()
    """Names such as "EBT", prefixes such as "TT", or "others" for all but the stock's own, which is the default."""
    cv: float | None = Field(default=None, gt=0)
    """The coefficient of variation given to every year. Needed unless it takes another series' CV."""
    measure: Literal["biomass", "numbers"] = "biomass"
    """Tonnes or crab."""
    handling_mortality: float | None = Field(default=None, ge=0, le=1)
    """In place of the stock's own in those fisheries."""
    landed: Literal["all", "directed"] | None = None
    """Whether a directed fishery's landings include those incidental to others. By default its retained catch has
    them, and they come off the other fishery's discards."""
    negative_discards: Literal["leave_out", "median_share"] = "leave_out"
    """Where the total is below the retained catch: no row, or that catch x the median of discards / total."""
    effort: Literal["lifts", "thousand lifts"] | None = None
    """Gives each row the fisheries' effort, in this unit."""
    effort_alone_until: Year | None = None
    """Up to this year, one with effort but no observed catch has a row of 0, whose F the model takes from effort."""
    skip_years: tuple[Year, ...] = ()
    """Years to leave out."""

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        if self.type == "retained" and self.sex == "female":
            raise ValueError("no females are retained")
        if self.effort_alone_until and not self.effort:
            raise ValueError("effort_alone_until needs effort")
        if self.negative_discards != "leave_out" and self.type != "discarded":
            raise ValueError('negative_discards is for type = "discarded"')
        if self.landed and self.type == "total":
            raise ValueError('landed has no bearing on type = "total"')
        return self

    @property
    def is_all_landed(self) -> bool:
        return self.type == "retained" and self.shell == "both"

    @property
    def landings(self) -> str:
        """As marts/fleet/by_fishery names the choice."""
        return self.landed or ("same" if self.type == "discarded" else "all")


class FleetSizes(TallyRules):
    """A size composition from the tallies."""

    type: Literal["retained", "total"]
    """Crab measured at the dock, or at sea."""
    sex: Literal["male", "female", "both"] = "male"
    """The crab to take: males, unless it is split by sex."""
    fisheries: OneOrMore[Code] = ()
    """Names such as "EBT", prefixes such as "TT", or "others" for all but the stock's own, which is the default."""

    @model_validator(mode="before")
    @classmethod
    def _both_sexes_if_split(cls, given: object) -> object:
        is_split = isinstance(given, dict) and "sex" in str(given.get("split_by"))
        return {"sex": "both"} | given if isinstance(given, dict) and is_split else given


class FleetTables(Source):
    """ADF&G's sums over a whole fleet: retained and total catch, effort, and tallies of measured crab."""

    kind: Literal["fleet_tables"] = "fleet_tables"
    stock: Code
    """The stock, such as "BBRKC" or "BSSC", or one of its directed fisheries, such as "EBT"."""
    codes: Codes = Field(default_factory=Codes)
    """The code tables, of which only `fisheries`, `incidental_in`, the mortalities and the codes' years apply."""
    retained: Files | None = None
    """The retained catch."""
    total: Files | None = None
    """The total catch, in every fishery."""
    effort: Files | None = None
    """The directed effort, where the total catch does not give it."""
    dockside: Files | None = None
    """The tallies of retained crab."""
    crab: Files | None = None
    """The observers' tallies, in every fishery."""
    weight_unit: Literal["t", "kg", "lb"] = "t"
    """Of the columns that end in `_wt`. Those that end in `_lbs` are always pounds."""
    catch: dict[str, FleetCatch] = Field(default_factory=dict)
    """The catch series to build, by name."""
    sizes: dict[str, FleetSizes] = Field(default_factory=dict)
    """The size compositions to build, by name."""

    @model_validator(mode="before")
    @classmethod
    def _over_the_stock_s_codes(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("stock"), str):
            return given
        own = stock_named(given["stock"]).settings.get("codes", {})
        return given | {"codes": laid_over(own, given.get("codes", {}))}

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if not self.catch and not self.sizes:
            raise ValueError("add what to build: catch.NAME or sizes.NAME")
        known = {*self.codes.fisheries.values(), OTHERS}
        for name, series in self._each():
            if unknown := [each for each in series.fisheries if self.codes.area_of(each) not in known]:
                raise ValueError(
                    f'{name}: the fishery "{unknown[0]}" is not a prefix, or one of {listed(sorted(known), 60)}'
                )
            if not (series.fisheries or self._directed):
                raise ValueError(f"{name} needs fisheries, as the stock has none of its own")
            if lacking := [file for file in self._files_for(series) if not getattr(self, file)]:
                raise ValueError(f"{name} needs the file `{lacking[0]}`")
        for name, catch in self.catch.items():
            if catch.cv is None and not self._takes_another_cv(name):
                raise ValueError(f"catch.{name} needs a cv")
        return self

    @property
    def _stock(self) -> KnownStock:
        return stock_named(self.stock)

    @property
    def _directed(self) -> tuple[str, ...]:
        return (self.stock,) if self.stock in self._stock.areas else self._stock.areas

    @property
    def _incidental_in(self) -> dict[str, str]:
        return {own: other for own, other in self.codes.landed_in.items() if own in self._stock.areas}

    def _each(self) -> Iterator[tuple[str, FleetCatch | FleetSizes]]:
        yield from ((f"catch.{name}", series) for name, series in self.catch.items())
        yield from ((f"sizes.{name}", series) for name, series in self.sizes.items())

    def _files_for(self, series: FleetCatch | FleetSizes) -> list[str]:
        if isinstance(series, FleetSizes):
            tallies = "dockside" if series.type == "retained" else "crab"
            return [tallies, *[series.type] * (series.weighting == "raised")]
        landing = {*self._stock.areas, *(self._incidental_in.values() if series.landings == "same" else ())}
        is_landed = series.type == "retained" or (
            series.type == "discarded"
            and series.sex != "female"
            and not landing.isdisjoint(self._areas(series, landing))
        )
        return [
            *["total"] * (series.type != "retained"),
            *["retained"] * is_landed,
            *["dockside"] * (is_landed and series.shell != "both"),
        ]

    def _unused_files(self) -> list[str]:
        used = {file for _, series in self._each() for file in self._files_for(series)}
        for catch in self.catch.values():
            # The landings tell whether a fishery went unobserved.
            needs_effort = bool(catch.effort) or catch.is_all_landed
            used |= {"retained", *["effort"] * needs_effort, *["crab"] * (catch.shell != "both")}
        return [file for file in LAYOUTS if getattr(self, file) and file not in used]

    def _takes_another_cv(self, name: str) -> bool:
        rules = [rule for table, _, rule in self.replaces.each() if (table, rule.by) == ("catch", name)]
        return name in self.adds_to or (
            bool(rules) and all(rule.keep is None or "cv" in rule.keep for rule in rules)
        )

    def _areas(self, series: FleetCatch | FleetSizes, present: Collection[str]) -> list[str]:
        areas = {*map(self.codes.area_of, series.fisheries)} or {*self._directed}
        others = {*present} - {*self._stock.areas} if OTHERS in areas else set()
        return sorted(areas | others)

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        if unused := self._unused_files():
            extracts.ledger.note(f"No series uses the files under {listed(unused)}.")
        with database(extracts.ledger) as db:
            add_fleet_tables(db, self._read(extracts), self.codes, _TONNES[self.weight_unit], self._directed)
            db.ledger.doubts += doubts_of_stock(db, self._stock.areas)
            present = {area for table in _TABLES for area in db.columns(table, "area")["area"]}
            wanted = sorted({area for _, series in self._each() for area in self._areas(series, present)})
            pairs = self._incidental_in.items()
            db.add("incidental_in", pl.DataFrame(list(pairs), {"area": str, "landed_in": str}, orient="row"))
            for table in _TABLES:
                landing = [own for own, other in pairs if other in wanted and table == "fleet_retained"]
                if len(db.columns(table, "area")):
                    db.clean(table, "other_area", areas=[*wanted, *landing])
            catch = [self._catch(db, name, series, wanted) for name, series in self.catch.items()]
            tables = {"catch": pl.concat(catch, how="diagonal_relaxed")} if catch else {}
            if landed := [name for name, series in self.catch.items() if series.is_all_landed]:
                tables["fishery"] = pl.concat(self._fishery(db, name, wanted) for name in landed)
            return (
                tables | (self._sizes(db, wanted) if self.sizes else {}) | {"codes": self._codes_in_force()}
            )

    def marked(self, name: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
        return Marked(tables[name], is_public=name == "codes")

    def _codes_in_force(self) -> pl.DataFrame:
        mortalities = {
            f"catch.{name}.handling_mortality": catch.handling_mortality
            for name, catch in self.catch.items()
            if catch.handling_mortality is not None
        }
        every = codes_in_force(self._stock, self._stock.practice, self.codes, ObserverRules(), mortalities)
        return every.filter(pl.col("setting").str.contains(_CODES_USED))

    def _read(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        exports, problems = {}, list[str]()
        for name, table in LAYOUTS.items():
            try:
                if files := getattr(self, name):
                    exports[name] = extracts.read(files, self.codes.checking(table, "letters"))
            except InputError as error:
                problems += error.problems
        if both := [
            f.path
            for f in self.dockside or ()
            if any((f.path, f.sheet) == (g.path, g.sheet) for g in self.crab or ())
        ]:
            problems.append(
                f'stock.toml: "{both[0]}" is under both `dockside` and `crab`. It can be only one.'
            )
        if problems:
            raise InputError(*problems)
        return exports

    def _catch(self, db: Database, name: str, series: FleetCatch, present: Collection[str]) -> pl.DataFrame:
        areas, in_numbers = self._areas(series, present), series.measure == "numbers"
        given = series.handling_mortality
        mortalities = [(area, self.codes.mortality_in(area) if given is None else given) for area in areas]
        db.add(
            "fishery_mortalities", pl.DataFrame(mortalities, {"area": str, "mortality": float}, orient="row")
        )
        db.build(
            "marts/fleet/by_fishery",
            areas=areas,
            directed=[*self._stock.areas, OTHERS],
            sex=series.sex,
            shell=series.shell,
            in_numbers=in_numbers,
            landed=series.landings,
        )
        db.build(
            "marts/fleet/catch_series",
            type=series.type,
            from_usual_share=series.negative_discards != "leave_out",
        )
        years = db.frame("catch_series").filter(~pl.col("year").is_in(list(series.skip_years)))
        if not years["value"].count():
            lack = "weight" if len(years) and not in_numbers and series.shell == "both" else "row"
            raise InputError(
                f"stock.toml: catch.{name} has no year, for want of a {lack} of {listed(areas)} in "
                f"{listed(f.path for file in self._files_for(series) for f in getattr(self, file))}."
            )
        rows = years.filter(pl.col("value") > 0).select("year", "value", "handling_mortality", "n_vessels")
        if series.effort:
            rows = _with_effort(db, name, rows, series, areas, max(share or 0 for _, share in mortalities))
        db.ledger.note(*_notes(name, years, {*rows["year"]}))
        return rows.with_columns(
            series=pl.lit(name),
            # With no CV of its own, the series is about to take another's.
            cv=pl.lit(series.cv or 0.0),
            unit=pl.lit("crab" if in_numbers else "t"),
            sex=pl.lit(None if series.type == "retained" else series.sex, pl.String),
            type=pl.lit(series.type),
        )

    def _fishery(self, db: Database, name: str, present: Collection[str]) -> pl.DataFrame:
        """The landings and effort behind a retained catch, as the table `fishery`."""
        series = self.catch[name]
        areas = self._areas(series, present)
        db.build("marts/fleet/landed", areas=areas, directed=series.landed == "directed")
        db.build("marts/fleet/effort_series", areas=areas)
        effort = db.frame("effort_series").rename({"effort": "pot_lifts"})
        years = db.frame("landed").remove(pl.col("year").is_in(list(series.skip_years)))
        years = years.join(effort, on="year", how="left", maintain_order="left")
        return years.with_columns(series=pl.lit(name), unit=pl.lit("t"))

    def _sizes(self, db: Database, present: Collection[str]) -> dict[str, pl.DataFrame]:
        db.clean("fleet_tallies", "other_year", first_year=self.first_year, last_year=self.last_year)
        db.clean("fleet_tallies", "no_size")
        db.build("marts/fleet/raising")
        db.build("marts/fleet/size_tallies")
        wanted = {
            name: (series, [f"{series.type} {area}" for area in self._areas(series, present)])
            for name, series in self.sizes.items()
        }
        rows = fleet_compositions(db, wanted, self._stock)
        for name, series in self.sizes.items():
            if name not in rows["series"]:
                raise InputError(
                    f"stock.toml: sizes.{name} has no year, for want of such crab of "
                    f"{listed(self._areas(series, present))} under `{self._files_for(series)[0]}`."
                )
        is_raised = any(series.weighting == "raised" for series in self.sizes.values())
        return {"size_compositions": rows} | ({"raising": db.frame("raising")} if is_raised else {})


def _with_effort(
    db: Database, name: str, rows: pl.DataFrame, series: FleetCatch, areas: list[str], mortality: float
) -> pl.DataFrame:
    db.build("marts/fleet/effort_series", areas=areas)
    effort = db.frame("effort_series").with_columns(
        pl.col("effort") / (1 if series.effort == "lifts" else 1000)
    )
    if effort.is_empty():
        raise InputError(
            f"stock.toml: catch.{name} has no effort for {listed(areas)}. Give the file `effort`."
        )
    if lacking := {*rows["year"]} - {*effort["year"]}:
        db.ledger.note(f"{name} has no effort in {spans(lacking)}.")
    alone = effort.filter(
        pl.col("year") <= (series.effort_alone_until or 0),
        ~pl.col("year").is_in([*rows["year"], *series.skip_years]),
    ).with_columns(value=0.0, handling_mortality=mortality)
    return pl.concat([alone, rows.join(effort, on="year", how="left")], how="diagonal_relaxed")


def _notes(name: str, years: pl.DataFrame, given: Collection[int]) -> Iterator[str]:
    negative = years.filter("is_negative")
    if len(filled := negative.drop_nulls("value")):
        yield (
            f"The total catch is below the retained in {spans(filled['year'])}, so {name} is the retained catch x "
            f"{filled['usual_share'][0]:.5f}, the median share discarded."
        )
    lost = years.filter(~pl.col("year").is_in(list(given)))
    causes = {
        "the total catch is below the retained. See negative_discards": pl.col("is_negative"),
        "it is zero": pl.col("value") == 0,
        "part of the catch is not known": ~pl.col("is_negative") & pl.col("value").is_null(),
    }
    for cause, where in causes.items():
        if len(own := lost.filter(where)):
            yield f"{name} has no row in {spans(own['year'])}, where {cause}."
