"""The Model: everything about an assessment but its observations."""

from typing import Self

from pydantic import model_validator

from crabdata.model.consistency import problems_in
from crabdata.model.parts import MAX_FLEETS, MAX_SIZE_CLASSES, Group, Parts
from crabdata.model.peeling import peeled_settings

__all__ = ["MAX_FLEETS", "MAX_SIZE_CLASSES", "Group", "Model"]


class Model(Parts):
    """A size-structured assessment model."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if problems := list(problems_in(self)):
            raise ValueError("\n".join(problems))
        return self

    def peeled(self, n_years: int, as_gmacs: bool = False) -> "Model":
        """The model as it would have stood that many years earlier, or as GMACS peels it."""
        return Model.model_validate(peeled_settings(self, n_years, as_gmacs))
