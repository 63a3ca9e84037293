"""What is particular to a fishery's records, as data: areas, blocks, gear and other codes."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import polars as pl
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from crabdata.records.database import Database
from crabdata.records.stocks import GOLDEN_KING_CRAB, is_aleutian, other_defaults, table_of
from crabdata.settings import Settings
from crabdata.tables import Rule, Table

Code = Annotated[str, AfterValidator(str.upper)]
Number = Annotated[int, Field(ge=0, lt=10**9)]

_PROVISOS = {
    "fisheries": " with the others, under the area of its own fishery",
    "gear": " with the others",
    "legal": " with the others if it marks a legal male",
}


class Allometry(Settings):
    """Weight in grams is a * CL^b, with carapace length in mm."""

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
    """Each key that is given replaces the stock's own. Only Aleutian golden king crab has a default for all."""

    species: Number | None
    """The species code."""
    male_weight: Allometry | None
    """Weight from length, for males."""
    female_weight: Allometry | None
    """Weight from length, for females. Without it their catch is given in crab alone."""
    legal: tuple[Number, ...]
    """The observers' codes for a legal male."""
    not_sold: tuple[Number, ...]
    """Delivery conditions that count as retained catch but do not enter CPUE."""
    soak_in_days: tuple[Number, ...] | None
    """The crab years in which observers recorded soak time in days, and not hours."""
    observed_flag_from: Number | None
    """The first crab year in which the tickets' `observed` can be relied on."""
    gear: tuple[Number, ...]
    """Every gear code that may occur. An empty list allows any."""
    gear_recodes: dict[Number, Number]
    """Gear codes that are merged into others (Table B.1)."""
    divide: Divide
    """How a fishery that covers two areas is split."""
    fisheries: dict[Code, Code]
    """The area of each fishery code's two letters."""
    blocks: tuple[Block, ...]
    """A pot is in the first block that holds it."""
    area_groups: dict[str, tuple[Number, Number]]
    """The first and last statistical area of each group."""

    @model_validator(mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        is_golden = given.get("species", GOLDEN_KING_CRAB) == GOLDEN_KING_CRAB
        return (
            table_of("aleutian_codes") | ({} if is_golden else other_defaults(None, (), {})["codes"]) | given
        )

    def are_aleutian(self, areas: Sequence[str]) -> bool:
        return is_aleutian(self.species, areas, self.fisheries, self.divide.model_dump())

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
        known = {
            "letters": ("fishery", fishery.str.head(2).is_in(list(self.fisheries)), "fisheries"),
            "area": ("fishery", fishery.is_in(self.areas), "fisheries"),
            "survey_area": ("fishery", fishery.is_in([*self.areas, "1", "2"]), "fisheries"),
            "subdistrict": ("subdistrict", subdistrict.is_in([*self.areas, "-"]), "fisheries"),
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

        add("fisheries", self.fisheries.items(), letters=str, area=str)
        add("gear_recodes", self.gear_recodes.items(), gearcode=int, gear=int)
        groups = ((name, *limits) for name, limits in self.area_groups.items())
        add("area_groups", groups, area_group=str, first_stat_area=int, last_stat_area=int)
        boxes = ((block.name, block.area, *box) for block in self.blocks for box in block.boxes)
        add("block_boxes", boxes, block=str, area=str, south=float, north=float, west=float, east=float)


def default_codes() -> Codes:
    return Codes.model_validate({})
