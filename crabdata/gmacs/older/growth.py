"""Growth, moulting and maturation that came in periods."""

from itertools import pairwise

from crabdata.gmacs.grammar.control_codes import INCREMENT
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.older.rows import block_group, fixed, is_estimated, set_aside, with_blocks

_MOULT_SMOOTHNESS = 7


def growth_from_periods(d: Record) -> None:
    if not d.version.since("2019"):
        _from_data_file(d)
    for sex in d.sexes:
        sex.growth, sex.moult = [_growth(d, sex)], [_moult(d, sex)]
        if d.weight_form == "by_year" and not d.version.since("2.01.M.02"):
            sex.weights = d.sexes[0].weights  # GMACS read the females' and then took the males'.
        if d.n_maturities == 2:
            _maturation(d, sex)


def _from_data_file(d: Record) -> None:
    """In 2018 the data file had the weights, and might have the growth."""
    males = d.sexes[0].fill(recruit_size_classes=d.n_sizes, legal=[[0] * (d.n_sizes - 1) + [1]])
    males.weights = [Record(rows=d.allometry if d.weight_form == "allometry" else d.weights)]
    males.fill(growth_changes=[], matrices=[Record(rows=list(zip(*d.growth_matrix, strict=True)))])
    d.distribution, d.increment = d.given_growth or "gamma_size", 1
    d.moult_form = "always" if d.given_growth == "matrix_with_moult" else "logistic"
    if d.moult_form == "always":
        males.moult_rows, males.moult_changes = [[]], []
    if d.given_increments and not d.given_growth:
        if len(d.growth_rows) != d.n_sizes:
            fault = f"the data file must then give {d.n_sizes} increments, one for each size class."
            d.refuse("given_increments", fault)
        scale = males.growth_rows[0][-1]
        d.increment, males.growth_rows = 2, [[*(fixed(row.increment_mm) for row in d.growth_rows), scale]]
    d.growth_data = "none" if d.given_increments or d.given_growth else "lognormal"


def _later_periods(d: Record, changes: list[Record]) -> int:
    """Their block group. One that starts after the last year is only in the way."""
    starts = [*(row.year for row in changes), d.last_year + 1]
    for earlier, later in pairwise(changes):
        if later.year <= earlier.year:
            later.refuse("year", "the years in which the periods change must rise.")
    return block_group(d, [(first, max(first, following - 1)) for first, following in pairwise(starts)])


def _growth(d: Record, sex: Record) -> Record:
    form, group = INCREMENT.get(d.increment), _later_periods(d, sex.growth_changes)
    if not d.distribution.startswith(("matrix", "von")):
        if form not in ("linear", "by_size"):
            d.refuse("increment", f"there is no increment model {d.increment} in GMACS {d.version.name}.")
        if form == "linear" and group and not d.version.since("2.01.M.10"):
            fault = f"GMACS {d.version.name} gave no growth to the later periods of linear growth. Use one period."
            sex.refuse("growth_periods", fault)
    rows = with_blocks(sex.growth_rows, group)
    if form == "by_size":
        rows[-1].relative_blocks = d.get("relative_scale", False)
    settings = {key: d.get(key) for key in ("distribution", "increment", "places")}
    return Record(**settings, rows=rows, block_group=group, matrices=sex.get("matrices"))


def _moult(d: Record, sex: Record) -> Record:
    by_period, changes, given = sex.moult_rows, sex.moult_changes, sex.get("moult_given")
    if d.moult_form == "logistic" and len(changes) > 1 and d.version.since("2019"):
        d.notes.append(
            f"Of the periods of moulting, only the first and the last count: GMACS {d.version.name} gave the "
            "first one's curve to all years before the last."
        )
        set_aside(d, [row for rows in by_period[1:-1] for row in rows])
        by_period, changes = [by_period[0], by_period[-1]], changes[-1:]
    if given and len(given) <= len(changes):
        sex.refuse("moult_periods", "GMACS reads a given moult probability for each period of growth only.")
    group = _later_periods(d, changes)
    return Record(form=d.moult_form, rows=with_blocks(by_period, group), block_group=group, given=given)


def _maturation(d: Record, sex: Record) -> None:
    if d.version.since("2.10.01"):
        if d.maturation_form != "given":
            d.refuse(
                "maturation_form", f"GMACS {d.version.name} could use only a given probability of maturing."
            )
        group = _later_periods(d, sex.maturation_changes)
        sex.maturation = [Record(form="given", rows=[], block_group=group, given=sex.maturation_given)]
        return
    # Immature crab always moulted, and what the file calls moulting is the moult to maturity.
    if not (d.version.since("2.01.L") and d.terminal_moult and d.n_shells == 1):
        fault = "before GMACS 2.10, maturity as a state is supported only with the terminal moult turned on, "
        d.refuse("n_maturities", fault + "as it could be from 2.01.L, and one shell condition.")
    if d.moult_form == "logistic":
        d.refuse("moult_form", "a probability of maturing that falls with size is not supported.")
    if d.moult_form == "by_size" and d.penalties[_MOULT_SMOOTHNESS].weight:
        rows = (row for rows in sex.moult_rows for row in rows)
        advice = "Set its weight to 0" + (
            "." if any(is_estimated(d, row) for row in rows) else ": it is a constant."
        )
        d.penalties[_MOULT_SMOOTHNESS].refuse(
            "weight", f"the smoothness penalty on a probability of maturing is not supported. {advice}"
        )
    sex.maturation, sex.moult = sex.moult, [Record(form="always", rows=[])]
