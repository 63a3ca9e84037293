"""Indices of abundance from observers' pots and from fish tickets."""

from functools import partial
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.cpue.blocks import block_tables
from crabdata.inputs.cpue.indices import Tables, columns_used, cpue_index, gathered, require_columns
from crabdata.inputs.cpue.settings import Standardisation, YearBlockSettings
from crabdata.inputs.source import Name
from crabdata.records.fishery_rules import PotRules, TicketRules
from crabdata.records.pots.fishery import Fishery

POT_COLUMNS = (
    *("legal", "sublegal", "female", "year", "month", "area", "block", "vessel", "captain", "gear"),
    *("soak_days", "depth_fathoms", "latitude", "longitude", "period", "trip"),
)
TICKET_COLUMNS = ("cpue", "crab", "pot_lifts", "year", "month", "area", "area_group", "vessel", "captain")


class ObserverIndex(Standardisation):
    """One index from the observers' pots."""

    period: str | Annotated[tuple[str, ...], Field(min_length=2)]
    """The period that it is fitted to, such as "early" or "late". A list is fitted as one, and gives a series
    NAME_PERIOD for each, all on one scale. Its formula may then use the column `period`."""

    @property
    def periods(self) -> tuple[str, ...]:
        return (self.period,) if isinstance(self.period, str) else self.period


class ObserverCpue(PotRules):
    """Standardised CPUE of the pots that observers sampled."""

    indices: dict[Name, ObserverIndex] = Field(min_length=1)
    """The indices, by name. All are fitted to the same clean pots."""
    block_weights: Literal["cells", "cells_today", "counted"] = "cells"
    """For year:block, the cells ever fished: as given in `codes.blocks`, or counted from the pots' positions."""
    cv_over_index: bool = False
    """Gives as the CV the log-scale standard error divided by the index, as today's input files do. An index
    with fields keeps its own."""

    @model_validator(mode="after")
    def _indices_fit_the_pots(self) -> Self:
        require_columns(self.indices, POT_COLUMNS)
        for name, index in self.indices.items():
            if not set(index.periods) <= set(self.periods):
                raise ValueError(f"the period of {name} must be one of {', '.join(self.periods)}")
            if len(index.periods) > 1 and (
                both := {f"{name}_{each}" for each in index.periods} & {*self.indices}
            ):
                raise ValueError(f"{name} gives a series {min(both)}, which is also the name of an index")
        return self

    def build(self, fishery: Fishery) -> Tables:
        db = fishery.db
        rates = fishery.pot_rates(self, columns_used(self.indices.values()) - {"period"})
        db.build("marts/cells_by_year")
        counted = db.frame("cells_fished")
        parts = [{"cells_fished": counted, "pot_limits": _flat_limits(db.frame("pot_limits"))}]
        parts.append({"cells_by_year": db.frame("cells_by_year"), **block_tables(db, rates)})
        weigh = partial(self._with_weights, fishery=fishery, counted=counted)
        for name, model in self.indices.items():
            pots = rates.filter(pl.col("period").is_in(model.periods))
            for period in (each for each in model.periods if each not in pots["period"]):
                raise InputError(f'Index {name}: no pots are left in the period "{period}".')
            weighted = weigh(model).with_others(weigh)
            parts.append(cpue_index(name, pots, weighted, db.ledger, self.cv_over_index))
            if len(model.periods) > 1:
                series = {year: f"{name}_{period}" for year, period in pots["year", "period"].unique().rows()}
                parts[-1]["indices"] = parts[-1]["indices"].with_columns(
                    index=pl.col("year").replace_strict(series)
                )
        return gathered(parts)

    def _with_weights(
        self, model: Standardisation, fishery: Fishery, counted: pl.DataFrame
    ) -> Standardisation:
        """The blocks' areas go to a model that has year:block and no weights of its own."""
        options = model.year_block or YearBlockSettings()
        by_block = any({*t.columns} == {"year", "block"} and not t.random for t in model.model.terms)
        if options.weights or options.weight_by or not by_block:
            return model
        blocks = [block for block in fishery.codes.blocks if block.area in fishery.areas]
        if self.block_weights == "counted":
            cells = dict(counted.select("block", "cells").rows())
            weights = {block.name: float(cells[block.name]) for block in blocks if block.name in cells}
        else:
            weights = {block.name: getattr(block, self.block_weights) for block in blocks}
        if lacking := [name for name, weight in weights.items() if weight is None]:
            raise InputError(
                f"stock.toml: block {lacking[0]} has no {self.block_weights}. "
                'Give it in codes.blocks, or set block_weights = "counted".'
            )
        return model.model_copy(update={"year_block": options.model_copy(update={"weights": weights})})


class TicketCpue(TicketRules):
    """Standardised crab per pot lift, from fish tickets."""

    indices: dict[Name, Standardisation] = Field(min_length=1)
    """The indices, by name."""
    cv_over_index: bool = False
    """Gives as the CV the log-scale standard error divided by the index, as today's input files do."""

    @model_validator(mode="after")
    def _indices_fit_the_tickets(self) -> Self:
        require_columns(self.indices, TICKET_COLUMNS)
        return self

    def build(self, fishery: Fishery) -> Tables:
        rates = fishery.ticket_rates(self, columns_used(self.indices.values()))
        return gathered(
            cpue_index(name, rates, model, fishery.db.ledger, self.cv_over_index)
            for name, model in self.indices.items()
        )


def _flat_limits(limits: pl.DataFrame) -> pl.DataFrame:
    return limits.select(
        "period",
        "area",
        year="crab_year",
        shortest_soak_days=pl.col("soak_limits_days").list.first(),
        longest_soak_days=pl.col("soak_limits_days").list.last(),
        least_depth_fathoms=pl.col("depth_limits_fathoms").list.first(),
        greatest_depth_fathoms=pl.col("depth_limits_fathoms").list.last(),
        n_vessels="n_vessels",
    )
