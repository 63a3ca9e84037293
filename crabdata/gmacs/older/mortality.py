"""Natural mortality from before 2.11: a leading parameter for each sex, and changes at knots."""

import math
from itertools import pairwise

from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.older.rows import (
    LOG_ROOT_2_PI,
    block_group,
    fixed,
    is_estimated,
    log_width,
    set_aside,
    stand_in_for_deviation,
    start_of,
    uniform,
    with_blocks,
)

_M_PENALTY, _DEVIATION_PENALTY = 2, 12


def mortality_from_knots(d: Record) -> None:
    base_rates, d.leading = d.leading[: len(d.sexes)], d.leading[len(d.sexes) :]
    changes, ratios = d.parameters.setdefault("m_dev_est", []), d.parameters.get("m_mat_mult", [])
    for row in changes:
        uniform(row).fill(
            value=0, lower=-3, upper=3, mirror=0, phase=-1 if d.m_changes == "none" else d.m_phase
        )
        row.phase = -1 if row.mirror < 0 else row.phase
        row.places = row.places or d.places
        _take_penalty_as_prior(d, row)
    if d.get("mortality") or d.get("has_given_m"):  # Tables, or M by year, then overrode all this.
        d.mortality = d.get("mortality") or [_given(d, by_year) for by_year in d.given_m]
        set_aside(d, [*base_rates, *changes, *ratios])
        return
    d.mortality = []
    for place, (sex, base) in enumerate(zip(d.sexes, base_rates, strict=True)):
        groups = [_group(base, relative_to=int(place > 0 and d.relative_female_m))]
        d.mortality.append(base)
        if d.n_maturities == 2:
            ratio = ratios[place] if d.m_by_maturity else fixed(0)
            groups.append(_group(ratio, relative_to=_number(d, base)))
            d.mortality.append(ratio)
        _vary(d, sex, groups)
    set_aside(d, [row for row in ratios if row not in d.mortality])
    if d.get("m_breaks"):
        _by_size(d)


def _group(row: Record, relative_to: int = 0) -> Record:
    return row.fill(same_as=0, relative_to=relative_to, varies_with=0, spline=False, breaks=[])


def _number(d: Record, group: Record) -> int:
    """As today's files refer to it."""
    return d.mortality.index(group) * d.n_shells + 1


def _given(d: Record, by_year: list[float]) -> Record:
    later = [(year, rate) for year, rate in enumerate(by_year, d.first_year) if rate != by_year[0]]
    group = block_group(d, [(year, year) for year, _ in later])
    return _group(with_blocks([[fixed(by_year[0])], *([fixed(rate)] for _, rate in later)], group)[0])


def _take_penalty_as_prior(d: Record, row: Record) -> None:
    """A uniform prior and a weighted normal penalty are one normal prior, but for a constant."""
    weight = d.penalties[_M_PENALTY].weight
    if not weight:
        return
    if weight < 0 or d.m_sd <= 0:
        d.refuse("m_sd", "the SD and the weight of the penalty on changes in M must be positive.")
    sd = d.m_sd / math.sqrt(weight)
    d.prior_constant += weight * (LOG_ROOT_2_PI + math.log(d.m_sd))
    if is_estimated(d, row):
        d.prior_constant += log_width(row) - LOG_ROOT_2_PI - math.log(sd)
    else:
        d.prior_constant += (start_of(row) / sd) ** 2 / 2
    row.prior, row.prior_1, row.prior_2 = "normal", 0, sd


def _vary(d: Record, sex: Record, groups: list[Record]) -> None:
    years = [knot.year for knot in sex.m_knots]
    if d.m_changes == "blocks":
        for place, group in enumerate(groups):
            _blocks(d, group, years, sex.m_rows[place * len(years) :][: len(years)])
    elif d.m_changes == "steps" and years:
        _steps(d, groups[0], years, sex.get("m_rows"))
        for group in groups[1:]:
            group.varies_with = _number(d, groups[0])
    elif d.m_changes not in ("none", "steps"):
        fault = f"M changing by {d.m_changes} is not supported in files from before GMACS 2.11."
        d.refuse("m_changes", f"{fault} Types 3, steps, and 6, time blocks, are.")


def _blocks(d: Record, group: Record, knots: list[int], rows: list[Record]) -> None:
    """The last knot only ends the last block."""
    blocks = {
        (first, end - 1): row for (first, end), row in zip(pairwise(knots), rows, strict=False) if first < end
    }
    set_aside(d, [row for row in rows if row not in blocks.values()])
    group.own_changes = {years: _mirrored(d, row) for years, row in blocks.items()}
    if any(row.mirror < 0 and is_estimated(d, _mirrored(d, row)) for row in blocks.values()):
        earlier = d.mortality[: d.mortality.index(group)]
        followed = next((each for each in earlier if _change_alike(d, each, group)), None)
        if followed is None:
            fault = "a change in M can mirror an estimated one only if all the blocks of its group mirror another's."
            next(row for row in blocks.values() if row.mirror < 0).refuse("mirror", fault)
        group.varies_with = _number(d, followed)
        return
    own = ([fixed(start_of(_mirrored(d, row))) if row.mirror < 0 else row] for row in blocks.values())
    with_blocks([[group], *own], block_group(d, list(blocks)))
    group.relative_blocks = True


def _mirrored(d: Record, row: Record) -> Record:
    changes = d.parameters["m_dev_est"]
    if -row.mirror > len(changes):
        row.refuse("mirror", f"there is no change in M number {-row.mirror} to mirror.")
    return changes[-row.mirror - 1] if row.mirror < 0 else row


def _change_alike(d: Record, first: Record, second: Record) -> bool:
    def effects(group: Record) -> dict[tuple[int, int], object]:
        return {
            years: row if is_estimated(d, row) else start_of(row) for years, row in group.own_changes.items()
        }

    return effects(first) == effects(second)


def _steps(d: Record, group: Record, years: list[int], rows: list[Record] | None) -> None:
    """A random walk that moves only at the knots. In 2018 its steps had no rows, and summed to zero."""
    walk = {
        "effect": "exponential",
        "random_walk": True,
        "only_in": years,
        "years": [(min(years), d.last_year)],
    }
    if rows is None:
        if d.m_phase > 0:
            group.variation = {"deviations": walk | {"centred": True, "sd": d.m_sd, "phase": d.m_phase}}
        return
    if years != [knot.year for knot in d.sexes[0].m_knots] or years != sorted(set(years)):
        d.refuse("m_changes", "steps in M need knots that rise, and GMACS gives females those of males.")
    weight = d.penalties[_DEVIATION_PENALTY].weight
    if not all(weight and is_estimated(d, row) and row.prior == "normal" for row in rows):
        d.refuse("m_changes", "steps in M are supported only if each is estimated, under a penalty.")
    sd = rows[0].prior_2 * math.sqrt(weight)
    group.variation = {"deviations": walk | {"sd": sd, "phase": max(row.phase for row in rows)}}
    for row, year in zip(rows, years, strict=True):
        d.prior_constant += LOG_ROOT_2_PI + math.log(row.prior_2) - weight * (LOG_ROOT_2_PI + math.log(sd))
        stand_in_for_deviation(row, group, year)


def _by_size(d: Record) -> None:
    """GMACS estimated a factor on M, whereas a Model has the rate itself."""
    males, *others = d.mortality
    if is_estimated(d, males) or not all(group.relative_to for group in others):
        fault = "M by size from before GMACS 2.11 is supported only if male M is fixed, and female M relative to it."
        d.m_breaks[0].refuse("size_class", fault)
    rate = start_of(males)
    for size, row in zip(d.m_breaks, d.m_size_rows, strict=True):
        for key in ("value", "lower", "upper", "prior_2"):
            setattr(row, key, row.get(key) * rate)
        row.size_class, row.from_par, row.to_par = size.size_class, lambda x: x * rate, lambda x: x / rate
        d.prior_constant -= math.log(rate) if is_estimated(d, row) else 0
    males.breaks = d.m_size_rows
