"""What trawl and pot surveys of measured crab share: the groups to estimate, and their size compositions."""

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.sample_sizes import SampleSize, with_sample_sizes
from crabdata.inputs.source import Files, OneOrMore, Source
from crabdata.inputs.surveys.shown import station_catches, survey_groups
from crabdata.notes import Doubt
from crabdata.records.compositions import Classes, size_compositions
from crabdata.records.database import Database
from crabdata.records.slips import flagged
from crabdata.settings import Settings, Year
from crabdata.tables import FILE, LINE

Size = Annotated[float, Field(ge=0, le=300)]
Code = Annotated[str, BeforeValidator(lambda code: str(code) if type(code) is int else code)]
"""A station's or stratum's name, which is often a number."""

_SEX_CODES = {"male": (1,), "female": (2,), "both": (1, 2)}


class LengthWeight(Settings):
    """Weight in grams is a x size^b, with size in mm."""

    a: Annotated[float, Field(gt=0, lt=1)]
    """The factor."""
    b: Annotated[float, Field(gt=1, lt=5)]
    """The exponent."""


class CrabGroup(Settings):
    """The crab that make up one index. A condition that is not given holds for all."""

    sex: Literal["male", "female", "both"]
    """Their sex."""
    min_size_mm: Size | None = None
    """This size and over."""
    below_size_mm: Size | None = None
    """Under this size."""
    maturity: Literal["immature", "mature"] | None = None
    """Females are judged by their clutch code, and males by `mature_male_size_mm` or `male_maturity`."""
    legal: bool | None = None
    """Whether they are males of `legal_size_mm` and over."""
    shell: Literal["new", "old"] | None = None
    """Shell codes 0, 1, 2 and 9, or 3, 4 and 5."""
    shell_codes: OneOrMore[int] = ()
    """Only these shell codes."""
    size_classes_mm: Annotated[tuple[Size, ...], Field(max_length=300)] = ()
    """Lower bounds of the classes of a size composition. The last is open; smaller crab are left out."""
    last_female_class_mm: Size | None = None
    """The lower bound of the females' last class, if they end earlier than the males."""
    split_by: OneOrMore[Literal["sex", "shell", "maturity"]] = ()
    """Divides the composition further. Its proportions sum to 1 over all the parts."""
    sample_size_per_crab: Annotated[float, Field(gt=0)] = 0.5
    """The composition's input sample size for each crab measured."""
    max_sample_size: Annotated[float, Field(gt=0)] = 200
    """The cap on that sample size."""
    continues_as: dict[Year, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """By year, the name that the index and composition take from then on, so that another fleet can have them."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if list(self.size_classes_mm) != sorted(set(self.size_classes_mm)):
            raise ValueError("size_classes_mm must rise")
        if self.below_size_mm is not None and self.below_size_mm <= (self.min_size_mm or 0):
            raise ValueError("below_size_mm must be above min_size_mm")
        if self.legal and self.sex == "female":
            raise ValueError("only males are legal")
        if self.split_by and not self.size_classes_mm:
            raise ValueError("split_by needs size_classes_mm")
        if (last := self.last_female_class_mm) is not None:
            if last not in self.size_classes_mm:
                raise ValueError("last_female_class_mm must be one of size_classes_mm")
            if self.sex != "female" and "sex" not in self.split_by:
                raise ValueError('last_female_class_mm needs "sex" in split_by')
        if fixed := [part for part in self.split_by if getattr(self, part) not in (None, "both")]:
            raise ValueError(f"a group of one {fixed[0]} cannot be split by it")
        return self

    @property
    def classes(self) -> Classes:
        classes = Classes(self.size_classes_mm, self.split_by, last_female_class_mm=self.last_female_class_mm)
        return classes._replace(lower_bounds_mm=classes.bounds_for(self.sex))

    def needs(self, part: str) -> bool:
        """Whether a crab's "shell" or "maturity" must be known."""
        return bool(getattr(self, part) or part in self.split_by or (part == "shell" and self.shell_codes))


class MeasuredCrab(Source):
    """A survey that gives an index for each group of its measured crab."""

    specimens: Files
    """The measured crab, one to a row."""
    groups: Annotated[dict[Annotated[str, Field(min_length=1)], CrabGroup], Field(min_length=1)]
    """By the name of their index, which their size composition also takes."""
    species: OneOrMore[Code] | None = None
    """The species' name or code, if the specimens hold several; or a list of those that it goes by."""
    mature_male_size_mm: Size | None = None
    """Males of this size and over are mature."""
    legal_size_mm: Size | None = None
    """Males of this size and over are legal."""

    @model_validator(mode="after")
    def _has_the_sizes_it_needs(self) -> Self:
        for name, group in self.groups.items():
            knows_males = self.mature_male_size_mm is not None or self._has_male_ogives()
            if group.needs("maturity") and group.sex != "female" and not knows_males:
                raise ValueError(
                    f"group {name} needs mature_male_size_mm, or on a trawl survey male_maturity"
                )
            if group.legal is not None and self.legal_size_mm is None:
                raise ValueError(f"group {name} needs legal_size_mm")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [
            *self.groups,
            *(name for group in self.groups.values() for name in group.continues_as.values()),
        ]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'continues_as gives the name "{twice[0]}", which another series has')
        return self

    def _has_male_ogives(self) -> bool:
        return False

    def sample_size_rules(self, compositions: pl.DataFrame) -> dict[str, SampleSize]:
        """A group's rule holds under its later names too, unless they have their own."""
        rules, built = dict(self.sample_sizes), set(compositions["series"])
        for name in self.groups.keys() & self.sample_sizes.keys():
            later = built.intersection(self.groups[name].continues_as.values())
            rules = dict.fromkeys(sorted(later), self.sample_sizes[name]) | rules
        return rules

    def in_periods(self, rows: pl.DataFrame, column: str) -> pl.DataFrame:
        """Gives each row of a group the name that it has in that year."""
        name = pl.col(column)
        for first_name, group in self.groups.items():
            for year, later_name in sorted(group.continues_as.items()):
                is_later = (pl.col(column) == first_name) & (pl.col("year") >= year)
                name = pl.when(is_later).then(pl.lit(later_name)).otherwise(name)
        return rows.with_columns(name.alias(column))

    def sort_into_groups(
        self, db: Database, groups: Mapping[str, CrabGroup], weights: Mapping[str, LengthWeight]
    ) -> None:
        """Builds `group_members` from the clean `specimens`, the `samples` and any `mature_shares`."""
        if not self._has_male_ogives():
            sizes = dict.fromkeys(("from_size_mm", "below_size_mm", "new_shell_share"), pl.Float64)
            db.add("mature_shares", pl.DataFrame(schema={"year": pl.Int64, **sizes}))
        rules = [(crab, rule.a, rule.b) for crab, rule in weights.items()]
        schema = {"crab": pl.String, "a": pl.Float64, "b": pl.Float64}
        db.add("weight_rules", pl.DataFrame(rules, schema, orient="row"))
        db.build("marts/classified_crab", **self.model_dump(include={"mature_male_size_mm", "legal_size_mm"}))
        db.add("crab_groups", _conditions(groups))
        db.view("marts/group_members")
        db.build("marts/specimens/expansions")
        self._note_unclassified(db)

    def compositions(self, db: Database) -> dict[str, pl.DataFrame]:
        sized = {name: group for name, group in self.groups.items() if group.size_classes_mm}
        if not sized:
            return {}
        db.build("marts/specimens/tallied_crab")
        rows = size_compositions(db, {name: group.classes for name, group in sized.items()})
        rules = {
            name: SampleSize(per_crab=sized[name].sample_size_per_crab, at_most=sized[name].max_sample_size)
            for name in set(rows["series"])
        }
        return {"size_compositions": self.in_periods(with_sample_sizes(rows, rules), "series")}

    def shown(self, db: Database, indices: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """For the report, from `haul_densities` and `site_positions`. The indices have their groups' first names."""
        sexes = {name: group.sex for name, group in self.groups.items()}
        tables = {"survey_groups": survey_groups(indices, sexes)}
        tables |= station_catches(db, "marts/specimens/station_catches")
        is_asked_for = pl.col("index").is_in(list(self.groups))
        return {name: self.in_periods(rows.filter(is_asked_for), "index") for name, rows in tables.items()}

    def _note_unclassified(self, db: Database) -> None:
        crab = db.columns("classified_crab", "sex_code", "shell", "mature_share").rename(
            {"mature_share": "maturity"}
        )
        counts = crab.group_by("sex_code").agg(pl.len(), pl.col("shell", "maturity").count())
        uncoded: set[tuple[int, str, str]] = set()
        for (name, group), part in product(self.groups.items(), ("shell", "maturity")):
            if not group.needs(part):
                continue
            of_sex = counts.filter(pl.col("sex_code").is_in(_SEX_CODES[group.sex])).sort("sex_code")
            for sex_code, total, known in of_sex.select("sex_code", "len", part).rows():
                sex = "male" if sex_code == 1 else "female"
                code = "clutch" if (part, sex) == ("maturity", "female") else "shell"
                if not known:
                    raise InputError(f"Group {name} needs the {code} codes of {sex}s, and none has one.")
                if known < total:
                    db.ledger.note(
                        f"{total - known:,} of {total:,} {sex} crab have no usable {code} code, and are left out "
                        f"where {name} needs it."
                    )
                    uncoded |= {(sex_code, part, code)}
        for sex_code, part, code in sorted(uncoded):
            db.ledger.doubts += _uncoded_doubts(db, sex_code, part, code)


def _uncoded_doubts(db: Database, sex_code: int, part: str, code: str) -> list[Doubt]:
    column = "mature_share" if part == "maturity" else part
    crab = db.columns("classified_crab", "year", "sex_code", column, "sampling_factor", FILE, LINE)
    fault = f"the crab have no usable {code} code, and are left out where it is needed"
    is_uncoded, number = pl.col(column).is_null(), pl.col("sampling_factor")
    return flagged(crab.filter(sex_code=sex_code), is_uncoded, number, "lost-crab", fault, "that column")


def _conditions(groups: Mapping[str, CrabGroup]) -> pl.DataFrame:
    """One row per group and sex."""
    schema = pl.Schema(
        {
            "series": pl.String(),
            "sex_code": pl.Int64(),
            "min_size_mm": pl.Float64(),
            "below_size_mm": pl.Float64(),
            "maturity": pl.String(),
            "classes_mm": pl.List(pl.Float64),
            "legal": pl.Boolean(),
            "shell": pl.String(),
            "shell_codes": pl.List(pl.Int64),
        }
    )
    rows = [
        {
            "series": name,
            "sex_code": code,
            "classes_mm": list(group.size_classes_mm),
            **group.model_dump(mode="json", include=set(schema)),
        }
        for name, group in groups.items()
        for code in _SEX_CODES[group.sex]
    ]
    return pl.DataFrame(rows, schema)
