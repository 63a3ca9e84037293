"""A rebuilt catch or index, in the unit of the old one and beside it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

from crabdata.inputs.update.swap import Pair, Part, Row, Swap, nearest_year, spans
from crabdata.tables.units import KNOWN_UNITS, same_unit, size_of

# The agencies' revisions move a series by a few percent. The least of the usual slips, short tons, moves it by 10%.
USUAL_FACTOR = 1.09
ONE_YEAR_FACTOR = 1.5
# A token catch may change many times over and matter to nothing.
LEAST_SHARE_OF_MEAN = 0.05
MORTALITY_GAP = 0.15
# A wrong label in a GMACS file is out by a thousand or more.
_UNIT_FACTOR = 20
_EFFORT_FACTOR = 1.5
_CHECK = "Check its unit, and that it is of the same crab: area, sex, sizes and part of the catch."


def paired_values(swap: Swap) -> list[Pair]:
    old: dict[Part, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in swap.old:
        old[swap.part_of(row)][row["year"]].append(row)
    rebuilt: dict[Part, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    against_nearest, other_measure = [], []
    for row in swap.built:
        part = swap.matching(row, old, 'Say which it is, as in { by = "NAME", sex = "male" }.')
        template = old[part][nearest_year(old[part], row["year"])][0]
        new = _in_old_unit(swap, swap.placed(row, template), template)
        if template["year"] == row["year"] and _measure(swap, template) != _measure(swap, new):
            other_measure.append(row["year"])
            continue
        rebuilt[part][row["year"]].append(new)
        against_nearest.append((template["value"], new["value"]))
        swap.require_single(
            row["year"], max(len(each[part].get(row["year"], ())) for each in (old, rebuilt)) == 1
        )
        new["built"] = row
    if other_measure:
        swap.note(
            f"is not in the same measure as {swap.rule.by} in {spans(other_measure)}: weight against numbers."
        )
    pairs = [
        _pair(year, part if len(old) > 1 else None, old[part].get(year, []), rebuilt[part].get(year, []))
        for part in rebuilt
        for year in sorted({*old[part], *rebuilt[part]})
    ]
    if not swap.readings.are_units_sound and not _agree(against_nearest, _UNIT_FACTOR):
        _state_units(swap, pairs)
    _doubt_values(swap, pairs)
    if swap.table == "catch":
        _settle_effort(swap, pairs)
        _report_assumptions(swap, pairs)
    else:
        _doubt_splice(swap, pairs)
    for pair in pairs:
        for row in pair.rebuilt:
            del row["built"]
    return pairs


def _measure(swap: Swap, old: Row) -> str | None:
    size = size_of(old["unit"]) if old["unit"] else None
    return size[0] if size else swap.read(old, "measure")


def _in_old_unit(swap: Swap, row: Row, template: Row) -> Row:
    by, size = f'"{swap.rule.by}"', size_of(row["unit"]) if row["unit"] else None
    measure = size[0] if size else row["measure"]
    alike = [old for old in (template, *swap.old) if not measure or _measure(swap, old) in (None, measure)]
    if not alike:
        raise swap.refusal(f"{by} is in {measure}, but the old series is in {_measure(swap, template)}.")
    old, factor = alike[0], 1.0
    unit = old["unit"] or swap.readings.units.get(measure or "")
    if size and unit and (own := size_of(unit)) and own[0] == measure:
        factor = size[1] / own[1]
    elif size and not old["unit"]:
        setting = f"model.{measure}_unit" if swap.readings.units else "its column `unit`"
        raise swap.refusal(f"the old series' unit is not known. Set {setting} to {KNOWN_UNITS}.")
    elif row["unit"] and old["unit"] and not same_unit(row["unit"], old["unit"]):
        raise swap.refusal(f"{by} is in {row['unit']}, but the old series is in {old['unit']}.")
    value = row["value"] * factor * swap.rule.multiplier
    return row | {"value": value, "unit": old["unit"], "measure": old["measure"]}


def _state_units(swap: Swap, pairs: Sequence[Pair]) -> None:
    """Nothing bears out the model's labels for its units, so it is left to refuse rows that rest on them."""
    for row in (row for pair in pairs for row in pair.rebuilt):
        if size := size_of(row["built"]["unit"] or ""):
            row["unit"] = row["unit"] or swap.readings.units[size[0]]


def _pair(year: int, part: Part | None, old: list[Row], rebuilt: list[Row]) -> Pair:
    before, after = (math.fsum(row["value"] for row in rows) if rows else None for rows in (old, rebuilt))
    figures = {"old": before, "rebuilt": after}
    if before and after is not None:
        figures["difference"] = after / before - 1
    return Pair(year, part, old, rebuilt, figures)


def _agree(old_and_new: Iterable[tuple[float | None, float | None]], factor: float) -> bool:
    """Whether there is anything to compare, and the usual ratio is within this factor of 1."""
    logs = [math.log(new / old) for old, new in old_and_new if old and new]
    return bool(logs) and abs(median(logs)) < math.log(factor)


def _doubt_values(swap: Swap, pairs: Sequence[Pair]) -> None:
    both = {
        pair.year: (pair.figures["old"], pair.figures["rebuilt"])
        for pair in pairs
        if "difference" in pair.figures or (pair.rebuilt and pair.figures["old"] == 0)
    }
    if not both:
        swap.note("has no year in common with the rebuilt series, so they cannot be compared.")
        return
    ratio = median([new / old for old, new in both.values() if old] or [1])
    mean = math.fsum(old for old, _ in both.values()) / len(both)
    far = [
        year
        for year, (old, new) in both.items()
        if swap.rule.covers(year) and abs(new - old) > LEAST_SHARE_OF_MEAN * mean
        if not old / ONE_YEAR_FACTOR < new < old * ONE_YEAR_FACTOR
    ]
    if not 1 / USUAL_FACTOR < ratio < USUAL_FACTOR:
        swap.doubt(
            "rebuilt-differs", f"The rebuilt series is usually {ratio:.3g} times the old one. {_CHECK}"
        )
    elif far:
        worst = max(far, key=lambda year: abs(both[year][1] - both[year][0]))
        swap.doubt(
            "rebuilt-differs",
            f"The rebuilt series is far from the old one in {spans(far)}: in {worst}, {both[worst][1]:.6g} against "
            f"{both[worst][0]:.6g}. Check which is right, and that the records of those years are complete.",
        )


def _doubt_splice(swap: Swap, pairs: Sequence[Pair]) -> None:
    """A standardised index has a geometric mean of 1 over its own years, so each fit has another scale."""
    is_standardised = any(row.get("nominal") is not None for row in swap.built)
    kept = [pair.year for pair in pairs if pair.old and not (pair.rebuilt and swap.rule.covers(pair.year))]
    if is_standardised and kept:
        message = (
            f"A standardised index is joined to old values of {spans(kept)}, which had a scale of their own."
        )
        swap.doubt(
            "rebuilt-splice", f"{message} Rebuild every year, or make it a series with its own catchability."
        )


def _settle_effort(swap: Swap, pairs: Sequence[Pair]) -> None:
    """Effort has no stated unit, and gives the F of years with no catch. Two units must never be mixed."""
    efforts = [
        (pair.old[0]["effort"], pair.rebuilt[0]["built"]["effort"])
        for pair in pairs
        if pair.old and pair.rebuilt
    ]
    has_effort, is_alike = any(row["effort"] for row in swap.old), _agree(efforts, _EFFORT_FACTOR)
    if "effort" not in swap.keep:
        if not is_alike and has_effort and any(row["effort"] for row in swap.built):
            swap.doubt(
                "rebuilt-assumptions", "The rebuilt effort is not in line with the old. Check its unit."
            )
        return
    added = [pair for pair in pairs if not pair.old]
    for row in (row for pair in added for row in pair.rebuilt):
        row["effort"] = row["built"]["effort"] if is_alike else None
    years = [pair.year for pair in added if swap.rule.covers(pair.year) and not pair.rebuilt[0]["effort"]]
    if has_effort and years:
        swap.note(f"has no effort in {spans(years)}: the source gives none in the old series' unit.")


def _report_assumptions(swap: Swap, pairs: Sequence[Pair]) -> None:
    """The source's own CV and mortality, where the old ones stand in their place."""
    rows = [row for pair in pairs if swap.rule.covers(pair.year) for row in pair.rebuilt]
    gaps = {
        column: [(swap.read(row, column), row["built"][column]) for row in rows if row["built"][column]]
        for column in ("cv", "handling_mortality")
        if column in swap.keep
    }
    gaps = {
        column: [(a, b) for a, b in both if a is not None and abs(a - b) > 1e-9]
        for column, both in gaps.items()
    }
    if differing := [column for column in gaps if gaps[column]]:
        swap.note(
            f"keeps its old {' and '.join(differing)}, not those of {swap.source}. The setting keep decides."
        )
    for old, new in gaps.get("handling_mortality", [])[-1:]:
        if abs(old - new) > MORTALITY_GAP and swap.rule.multiplier == 1:
            swap.doubt(
                "rebuilt-assumptions",
                f"The old handling mortality, {old:.3g}, is kept, but the source's is {new:.3g}. "
                "Check that both are of the same gear, and that neither counts dead crab alone.",
            )
