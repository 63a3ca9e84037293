"""The setting `replaces`, which any source may have."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from crabdata.settings import Settings, Year

KEEPABLE = {
    "catch": ("cv", "handling_mortality", "effort"),
    "indices": ("cv",),
    "size_compositions": ("sample_size",),
}


class Replacement(Settings):
    """How one of this source's series takes an old one's place. A bare name is short for `by`."""

    by: str
    """This source's series."""
    first_year: Year | None = None
    """Earlier years keep the old values, and are only compared."""
    last_year: Year | None = None
    """So do later years."""
    skip_years: tuple[Year, ...] = ()
    """And these."""
    sex: Literal["male", "female", "both"] | None = None
    """Which rows it replaces, if the old catch or index has rows for each sex."""
    maturity: Literal["immature", "mature", "both"] | None = None
    """The same for maturity."""
    multiplier: PositiveFloat = 1
    """A factor on the rebuilt catch or index, after its unit has been converted."""
    keep: tuple[Literal["cv", "handling_mortality", "effort", "sample_size"], ...] | None = None
    """What the old rows pass on. By default a catch keeps its cv, handling mortality and effort, an index nothing,
    and a size composition its sample size unless `sample_sizes` has a rule for it."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        return {"by": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year")
        return self

    def covers(self, year: int) -> bool:
        return (self.first_year or year) <= year <= (self.last_year or year) and year not in self.skip_years


_Replacements = Annotated[
    tuple[Replacement, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]


class Replaces(Settings):
    """By table and then by the name of another source's series, what replaces it. See [the update](update.md)."""

    catch: dict[str, _Replacements] = Field(default_factory=dict)
    """Catch series."""
    indices: dict[str, _Replacements] = Field(default_factory=dict)
    """Indices."""
    size_compositions: dict[str, _Replacements] = Field(default_factory=dict)
    """Size compositions."""

    @model_validator(mode="before")
    @classmethod
    def _names_the_table(cls, given: Any) -> Any:
        if not isinstance(given, dict | cls) or any(isinstance(v, str) for v in dict(given).values()):
            raise ValueError(
                'write replaces.TABLE.OLD = "NEW", where TABLE is catch, indices or size_compositions'
            )
        return given

    @model_validator(mode="after")
    def _settings_suit_the_table(self) -> Self:
        for table, name, rule in self.each():
            if others := set(rule.keep or ()) - set(KEEPABLE[table]):
                raise ValueError(
                    f"{table}.{name} can keep {', '.join(KEEPABLE[table])}, but not {min(others)}"
                )
            if table == "size_compositions" and (rule.multiplier != 1 or rule.sex or rule.maturity):
                raise ValueError(f"{table}.{name} is replaced whole, so takes no multiplier, sex or maturity")
        return self

    def each(self) -> Iterator[tuple[str, str, Replacement]]:
        """The table, the old series' name, and its replacement."""
        for table in KEEPABLE:
            for name, rules in getattr(self, table).items():
                yield from ((table, name, rule) for rule in rules)
