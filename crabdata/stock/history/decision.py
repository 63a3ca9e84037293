"""What the Council decided, where that is not what the assessment gave."""

import math
import re
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from crabdata.errors import InputError
from crabdata.settings import Settings
from crabdata.stock.history.headings import tonnes_in

Amount = Annotated[float, Field(ge=0)] | str | None
"""A number of tonnes, or text with a unit, such as "0.08 million lb"."""


class Decision(Settings):
    ofl: Amount = None
    abc: Amount = None
    buffer: Annotated[float, Field(ge=0, lt=1)] | None = None
    """A share of the OFL, or text such as "25%"."""
    reasons: str | None = None
    """For the buffer."""
    tac: Amount = None
    tier: Annotated[str, Field(pattern=r"^[1-5][abc]?$")] | None = None
    note: str | None = None
    retained: Amount = None
    """Of the finished year, as is the total catch."""
    total_catch: Amount = None
    catch_is_public: bool = False
    simulated: bool = False
    """Allows a fit to simulated data, whose rows are then marked."""

    @field_validator("buffer", mode="before")
    @classmethod
    def _from_percent(cls, given: object) -> object:
        if isinstance(given, str) and (found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(%?)\s*", given)):
            given = float(found[1]) / (100 if found[2] else 1)
        if isinstance(given, str) or (isinstance(given, int | float) and given >= 1):
            raise ValueError("must be a share under 1, such as 0.25, or a percent with its sign, such as 25%")
        return given

    @field_validator("tier", mode="before")
    @classmethod
    def _in_lower_case(cls, given: object) -> object:
        return str(given).lower() if isinstance(given, str | int) else given

    @model_validator(mode="after")
    def _public_has_its_catch(self) -> Self:
        if self.catch_is_public and (self.retained, self.total_catch) == (None, None):
            raise ValueError(
                "catch_is_public goes with retained or total_catch, which give the published figures"
            )
        return self

    def tonnes(self, name: str, needs_unit: bool) -> float | None:
        """`needs_unit` is for a history that is not in tonnes, where a bare number could be in either."""
        given, option = getattr(self, name), f"--{name.replace('_', '-')}"
        if given is None:
            return None
        found = re.fullmatch(
            r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?:\s*([^\W\d].*)|\s+(1,?000\D.*))?\s*", str(given)
        )
        if not found or not math.isfinite(number := float(found[1])):
            raise InputError(
                f'{option}: "{given}" is not an amount. Write it with no commas, as in 1250 or "2.76 million lb".'
            )
        unit = found[2] or found[3]
        if needs_unit and number and not unit:
            raise InputError(
                f'{option}: the history is not in tonnes, so give the unit too, as in "{found[1]} t".'
            )
        return number * tonnes_in(unit or "t", option)
