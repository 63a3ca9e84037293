"""A doubt on blocks of years that were not extended when a year was added to the model."""

from collections.abc import Iterator

from crabdata.checks.settings import Place
from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import IndexRow, Observations, Sample, is_modelled
from crabdata.model.parameter import Parameter, span
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.notes import Doubt

# A shorter block is an event, such as a die-off, and is meant to end.
LEAST_BLOCK_YEARS = 5
MOST_YEARS_ADDED = 2


def doubts_of_blocks(model: Model, observations: Observations, place: Place) -> Iterator[Doubt]:
    """After a block ends, its parameter returns to the base value, which is most often that of the first years."""
    rows: list[IndexRow | Sample] = [*observations.indices, *observations.samples]
    surveyed = {row.series for row in rows if row.year > model.last_year and is_modelled(model, row)}
    fleets = {
        each.fleet
        for table in (model.indices, model.size_compositions)
        for name, each in table.items()
        if name in surveyed
    }
    ended: dict[str, int] = {}
    for keys, number, _ in numbers_in(model):
        if isinstance(number, Parameter) and number.blocks:
            years = max(block.years for block in number.blocks)
            needed = model.last_year + (keys[0] == "fleets" and keys[1] in fleets)
            if len(span(years)) >= LEAST_BLOCK_YEARS and 0 < needed - years[1] <= MOST_YEARS_ADDED:
                ended[name_of(keys)] = years[1]
    if ended:
        message = (
            f"The last block of {listed(ended, 4)} ends in {listed(sorted(set(ended.values())))}, so the newest year "
            "returns to the base value. If the model has gained a year, extend the blocks too."
        )
        yield Doubt(
            "ended-block", place(f"model.{next(iter(ended))}"), message, f"{model.last_year} {ended}", True
        )
