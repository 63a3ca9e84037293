"""The Model: everything about an assessment but its observations."""

from typing import Self

from pydantic import model_validator

from crabdata.model.consistency import problems_in
from crabdata.model.parts import MAX_FLEETS, MAX_SIZE_CLASSES, Group, Parts

__all__ = ["MAX_FLEETS", "MAX_SIZE_CLASSES", "Group", "Model"]


class Model(Parts):
    """A size-structured assessment model."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if problems := list(problems_in(self)):
            raise ValueError("\n".join(problems))
        return self

    def peeled(self, n_years: int) -> "Model":
        """The model as it would have stood that many years earlier. The reference years move back too."""
        last_year = self.last_year - n_years

        def moved(years: tuple[int, int]) -> tuple[int, int]:
            last = max(years[1] - n_years, self.first_year)
            return min(years[0], last), last

        settings = self.model_dump()
        years = {name: moved(years) for name, years in self.reference_years.items()}
        settings["ofl"] |= {"years": years | {"growth": years["growth"][1]}, "last_year_ofl": None}
        if self.recruitment.years:
            settings["recruitment"]["years"] = moved(self.recruitment.years)
        if self.state_strategy and self.state_strategy.mean_years:
            settings["state_strategy"]["mean_years"] = moved(self.state_strategy.mean_years)
        for fleet in settings["fleets"].values():
            for curve in (
                curve for curve in fleet.values() if isinstance(curve, dict) and curve.get("years")
            ):
                curve["years"] = moved(curve["years"])
        dropped = {str(year) for year in range(last_year + 1, self.last_year + 1)}
        starts = {
            name: start for name, start in self.start_values.items() if dropped.isdisjoint(name.split("."))
        }
        changes = {"last_year": last_year, "gmacs_projection": {}, "start_values": starts}
        return Model.model_validate(settings | changes)
