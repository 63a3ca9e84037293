"""What is particular to a fishery's records, as data: areas, blocks, gear and other codes."""

import tomllib
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Self

import polars as pl
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from crabdata.records.database import Database
from crabdata.settings import Settings
from crabdata.tables import Rule, Table

Code = Annotated[str, AfterValidator(str.upper)]
Number = Annotated[int, Field(ge=0, lt=10**9)]
Share = Annotated[float, Field(ge=0, le=1)]

_PROVISOS = {
    "fisheries": " with the others, under the area of its own fishery",
    "gear": " with the others",
    "legal": " with the others if it marks a legal male",
}


def table_of(name: str) -> dict[str, Any]:
    """One of the TOML files beside this module."""
    return tomllib.loads((files(__package__) / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def code_tables() -> dict[str, Any]:
    return table_of("stocks")


def _general(key: str) -> Any:
    """A field whose default is ADF&G's, for every stock."""
    return Field(default_factory=lambda: code_tables()["codes"][key], validate_default=True)


class Allometry(Settings):
    """Weight in grams is a * size^b, with carapace length or width in mm."""

    a: float = Field(gt=0, lt=10)
    """The scale."""
    b: float = Field(gt=0, lt=10)
    """The power."""


class Divide(Settings):
    """The meridian between two areas."""

    longitude: float
    """In working degrees, which run on below -180."""
    east: Code
    """The area on it and east of it."""
    west: Code
    """The area west of it."""
    undivided: tuple[Code, ...] = ()
    """Fishery codes that cover both areas."""


class Split(Settings):
    """Prefixes whose records are told apart by statistical area, as Tanner crab's are at 166 W."""

    prefixes: tuple[Code, ...]
    """The prefixes that are split."""
    stat_area: Number
    """The last statistical area on the east side."""
    east: Code
    """The prefix that a record takes up to that area."""
    west: Code
    """The prefix that it takes beyond."""
    tickets_until: Number
    """The last crab year in which the ticket workbooks' rows are split too."""


class Block(Settings):
    """A patch of fishing ground."""

    name: str
    """Its level in a formula's `block`."""
    area: Code
    """The area that it belongs to."""
    boxes: tuple[tuple[float, float, float, float], ...] = Field(min_length=1)
    """Each is south, north, west and east, inclusive. Longitudes run on below -180, so 175 E is -185."""
    cells: PositiveFloat | None = None
    """The 1 x 1 nmi cells ever fished."""
    cells_today: PositiveFloat | None = None
    """Those cells as the agency counts them today."""

    @model_validator(mode="after")
    def _corners_in_order(self) -> Self:
        if not all(south < north and west < east <= 0 for south, north, west, east in self.boxes):
            raise ValueError("a box is [south, north, west, east], with negative longitudes")
        return self


class Codes(Settings):
    """Each key that is given replaces the stock's own. A fishery may be named by one of its prefixes."""

    species: Number | None = None
    """The species code."""
    male_weight: Allometry | None = None
    """Weight from size, for males."""
    female_weight: Allometry | None = None
    """Weight from size, for mature females. Without it their catch is given in crab alone."""
    immature_female_weight: Allometry | None = None
    """For the other females, if it differs."""
    mature_female_size_mm: PositiveFloat | None = None
    """A female with no code for maturity or clutch is mature from this size."""
    mature_male_size_mm: PositiveFloat | None = None
    """A male is mature from this size. It is needed only to take males by maturity."""
    handling_mortality: Share | None = None
    """The share of discarded crab that die."""
    handling_mortality_in: dict[Code, Share] = Field(default_factory=dict)
    """That share in the fisheries where it differs."""
    other_fisheries: tuple[Code, ...] = ()
    """The fisheries whose bycatch is in the evidence, whether or not a series takes it."""
    legal: tuple[Number, ...] = _general("legal")
    """The observers' codes for a legal male."""
    not_sold: tuple[Number, ...] = _general("not_sold")
    """Delivery conditions that count as retained catch but do not enter CPUE."""
    soak_in_days: tuple[Number, ...] | None = None
    """The crab years in which observers recorded soak time in days, and not hours."""
    observed_flag_from: Number | None = None
    """The first crab year in which the tickets' `observed` can be relied on."""
    gear: tuple[Number, ...] = ()
    """Every gear code that may occur. An empty list allows any."""
    gear_recodes: dict[Number, Number] = Field(default_factory=dict)
    """Gear codes that are merged into others (Table B.1)."""
    fisheries: dict[Code, Code] = _general("fisheries")
    """The fishery, or area, that each prefix is merged into."""
    by_subdistrict: tuple[Code, ...] = _general("by_subdistrict")
    """ADF&G's prefixes whose area `subdistrict` overrules. It also overrules any that you add or rename."""
    divide: Divide = _general("divide")
    """How a fishery that covers two areas is split by longitude."""
    split: Split = _general("split")
    """How fisheries are split by statistical area."""
    digits_ahead_until: dict[Code, Number] = _general("digits_ahead_until")
    """By prefix, the last crab year in which a code's digits were those of the next year."""
    code_years: dict[Code, Number] = _general("code_years")
    """The crab year of particular codes, for a record with no date."""
    by_calendar_year: tuple[Code, ...] = ()
    """The prefixes whose records go by calendar year."""
    misdated: tuple[Code, ...] = _general("misdated")
    """Codes whose samples are set aside if dated in a later crab year."""
    reported: dict[str, Code] = _general("reported")
    """The fishery of each group of columns in the season reports."""
    unreported: tuple[Code, ...] = _general("unreported")
    """Prefixes that those reports leave out, so that their sheets in the workbooks are added."""
    incidental_in: dict[Code, Code] = _general("incidental_in")
    """For each reported fishery, the one in which its crab were landed incidentally."""
    latitudes: tuple[float, float] | None = None
    """The stock's southern and northern limits, if its code has covered another's. Landings beyond are doubted."""
    blocks: tuple[Block, ...] = ()
    """A pot is in the first block that holds it."""
    area_groups: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    """The first and last statistical area of each group."""

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        """A slip in a name would leave its rule unapplied, and nothing would show it."""
        prefixes = {*self.fisheries, *code_tables()["codes"]["fisheries"]}
        for key in ("by_subdistrict", "digits_ahead_until", "by_calendar_year", "unreported"):
            if unknown := sorted(set(getattr(self, key)) - prefixes):
                raise ValueError(f'{key} names "{unknown[0]}", which is not a prefix of codes.fisheries')
        for key in ("handling_mortality_in", "other_fisheries", "incidental_in"):
            if unknown := sorted(set(getattr(self, key)) - self.known_names):
                raise ValueError(f'{key} names "{unknown[0]}", which is neither a fishery nor a prefix')
        return self

    @property
    def known_names(self) -> set[str]:
        """Of fisheries and prefixes. ADF&G's stay known, so that a stock's own rules outlive a new `fisheries`."""
        return {*self.areas, *self.fisheries, *code_tables()["codes"]["fisheries"]}

    def area_of(self, name: str) -> str:
        """The fishery of a prefix such as TT, or of a code such as TT15. Any other name is its own."""
        name = name.upper()
        is_code = name not in self.areas and (len(name) == 2 or name[2:4].isdigit())
        return self.fisheries.get(name[:2], name) if is_code else name

    @property
    def landed_in(self) -> dict[str, str]:
        """`incidental_in`, by the fisheries' names."""
        return {self.area_of(own): self.area_of(other) for own, other in self.incidental_in.items()}

    def may_be_of(self, code: str, areas: Collection[str]) -> bool:
        """Whether a record of this code could belong to one of these fisheries."""
        sides = (self.split.east, self.split.west) if code[:2] in self.split.prefixes else ()
        return any(self.area_of(name) in areas for name in (code, *sides))

    def crab_year_of(self, code: str) -> int:
        """Of a record with no date."""
        code = code.upper()
        year = (int(code[2:4]) + 40) % 100 + 1960
        return self.code_years.get(code, year - (year - 1 <= self.digits_ahead_until.get(code[:2], 0)))

    def mortality_in(self, fishery: str) -> float | None:
        differing = {self.area_of(name): share for name, share in self.handling_mortality_in.items()}
        return differing.get(self.area_of(fishery), self.handling_mortality)

    @property
    def following_subdistrict(self) -> list[str]:
        usual = code_tables()["codes"]["fisheries"]
        renamed = [prefix for prefix, area in self.fisheries.items() if area != usual.get(prefix)]
        return [*self.by_subdistrict, *renamed]

    def lacking(self, used: Collection[str]) -> list[str]:
        """The tables that formulas with these columns need, and that are not given."""
        needs = {"block": "blocks", "area_group": "area_groups"}
        return [
            f"codes.{table}" for column, table in needs.items() if column in used and not getattr(self, table)
        ]

    @property
    def areas(self) -> list[str]:
        return sorted({*self.fisheries.values(), self.divide.east, self.divide.west})

    def require_areas(self, areas: Sequence[str]) -> None:
        if unknown := sorted(set(areas) - set(self.areas)):
            raise ValueError(f'the area "{unknown[0]}" is not one of {", ".join(self.areas)}')

    def checking(self, table: Table, *columns: str) -> Table:
        """The table, refusing codes that are not known in these columns: a slip must not pass as "other"."""
        fishery, subdistrict = (pl.col(name).str.to_uppercase() for name in ("fishery", "subdistrict"))
        is_followed = fishery.str.head(2).is_in(self.following_subdistrict)
        known = {
            "letters": ("fishery", fishery.str.head(2).is_in(list(self.fisheries)), "fisheries"),
            "area": ("fishery", fishery.is_in(self.areas), "fisheries"),
            "survey_area": ("fishery", fishery.is_in([*self.areas, "1", "2"]), "fisheries"),
            "subdistrict": ("subdistrict", subdistrict.is_in([*self.areas, "-"]) | ~is_followed, "fisheries"),
            "gear": ("gearcode", pl.col("gearcode").is_in(list(self.gear)) | (not self.gear), "gear"),
            "legal": ("legal", (pl.col("legal") <= 0) | pl.col("legal").is_in(list(self.legal)), "legal"),
        }
        rules = (
            Rule(
                f"the code is not known. Correct it, or add it to codes.{setting}{_PROVISOS[setting]}.",
                holds,
                (column,),
            )
            for column, holds, setting in (known[name] for name in columns)
        )
        return replace(table, rules=(*table.rules, *rules))

    def add_to(self, db: Database) -> None:
        def add(name: str, rows: Any, **schema: type) -> None:
            db.add(name, pl.DataFrame(list(rows), schema, orient="row").with_row_index("position"))

        add("gear_recodes", self.gear_recodes.items(), gearcode=int, gear=int)
        groups = ((name, *limits) for name, limits in self.area_groups.items())
        add("area_groups", groups, area_group=str, first_stat_area=int, last_stat_area=int)
        boxes = ((block.name, block.area, *box) for block in self.blocks for box in block.boxes)
        add("block_boxes", boxes, block=str, area=str, south=float, north=float, west=float, east=float)

    def add_fishery_codes(self, db: Database, met: Collection[str]) -> None:
        """The table `fishery_codes`: what each code that the extracts hold says of its records."""
        split, following = self.split, self.following_subdistrict
        east, west = (self.area_of(prefix) for prefix in (split.east, split.west))
        rows = [
            (
                code,
                self.area_of(code),
                *(
                    (east, west)
                    if code[:2] in split.prefixes and {east, west} <= {*self.areas}
                    else (None, None)
                ),
                split.stat_area,
                self.crab_year_of(code),
                code[:2] in following,
                code in self.divide.undivided,
                code[:2] in self.by_calendar_year,
                code in self.misdated,
                code[:2] in self.unreported,
            )
            for code in sorted({code.upper() for code in met})
        ]
        flags = ("follows_subdistrict", "is_undivided", "by_calendar_year", "is_misdated", "is_unreported")
        schema = {
            **dict.fromkeys(("fishery", "area", "east", "west"), pl.String),
            **dict.fromkeys(("last_east_stat_area", "undated_year"), pl.Int64),
            **dict.fromkeys(flags, pl.Boolean),
        }
        db.add("fishery_codes", pl.DataFrame(rows, schema, orient="row"))


def default_codes() -> Codes:
    """The Aleutian Islands golden king crab's."""
    return Codes.model_validate(code_tables()["stocks"]["AIGKC"]["settings"]["codes"])
