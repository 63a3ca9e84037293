"""Parameter rows that an older layout implies, and the constants by which its priors differ from a Model's."""

import math
from collections.abc import Sequence

from crabdata.gmacs.grammar.streams import Record

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)


def fixed(value: float) -> Record:
    return uniform(Record(value=value, lower=-math.inf, upper=math.inf, phase=-1))


def uniform(row: Record) -> Record:
    """For a row whose layout has no columns for a prior."""
    return row.fill(prior="uniform", prior_1=0, prior_2=0)


def is_estimated(d: Record, row: Record) -> bool:
    return 0 < row.phase <= d.last_phase


def start_of(row: Record) -> float:
    """ADMB moves a value that is not inside its bounds to their midpoint."""
    return row.value if row.lower < row.value < row.upper else (row.lower + row.upper) / 2


def log_width(row: Record) -> float:
    if row.upper <= row.lower:
        row.refuse("lower", "the lower bound must come first.")
    return math.log(row.upper - row.lower)


def block_group(d: Record, runs: Sequence[tuple[int, int]]) -> int:
    """The number of a new group of these runs of years."""
    if runs:
        d.block_groups.append(Record(blocks=[Record(first=first, last=last) for first, last in runs]))
    return len(d.block_groups) if runs else 0


def with_blocks(by_period: Sequence[Sequence[Record]], group: int) -> list[Record]:
    """The first period's rows, each with the same row of the later periods as its blocks."""
    for row, *blocks in zip(*by_period, strict=True):
        row.blocks, row.block_group = blocks, group
    return list(by_period[0])


def set_aside(d: Record, rows: Sequence[Record]) -> None:
    """GMACS estimates some parameters that it never uses. They go to the mode of their priors, which still count."""
    for row in (row for row in rows if is_estimated(d, row)):
        if row.prior == "uniform":
            d.prior_constant += log_width(row)
        elif row.prior == "normal" and row.prior_2 > 0:
            mode = min(max(row.prior_1, row.lower), row.upper)
            d.prior_constant += (
                LOG_ROOT_2_PI + math.log(row.prior_2) + ((mode - row.prior_1) / row.prior_2) ** 2 / 2
            )
        else:
            row.refuse("phase", "this parameter has no effect on the model. Give it a negative phase.")
        row.phase = -1
        d.idle_rows.append(row)


def stand_in_for_deviation(row: Record, owner: Record, year: int) -> Record:
    """A row that only gives one of a parameter's yearly deviations its place in gmacs.par."""
    row.phase, row.deviation_of = -1, (owner, year)
    return row
