"""The management tables: what was adopted in past years, and what this assessment adds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from crabdata.management.control_rule import MSST_SHARE, OverfishingTest
from crabdata.management.limits import Limits
from crabdata.report.blocks import Blocks, Table, Value, crab_year
from crabdata.report.results import Results
from crabdata.stock.history import assessed
from crabdata.stock.history.years import AMOUNTS, KNOWN_AFTERWARDS, PAST_YEARS, TITLES, History, YearFigures
from crabdata.tables.units import TONNES_PER_POUND

_PER_TONNE = {"t": 1.0, "million lb": 1 / TONNES_PER_POUND / 1e6}
_PERFORMANCE = {
    "msst": "MSST",
    "mmb": "MMB at mating",
    "tac": "TAC",
    "retained": "Retained catch",
    "total_catch": "Total catch mortality",
    "ofl": "OFL",
    "abc": "ABC",
}
_BASIS = {
    "tier": "Tier",
    "bmsy": "B_MSY",
    "projected_mmb": "Projected MMB",
    "b_over_bmsy": "B / B_MSY",
    "fofl": "F_OFL",
    "gamma": "Gamma",
    "bmsy_years": "Years of B_MSY",
    "m": "M",
}
_CURRENT_STATUS = (
    *(
        "MSST, computed (t)",
        "B_MSY, adopted (t)",
        "MMB at mating, computed (t)",
        "MMB / B_MSY, computed",
        "Overfished",
    ),
    *("OFL, adopted (t)", "Total catch, adopted (t)", "Total catch, computed (t)", "Overfishing"),
    *("Rebuilding status", "Source"),
)


class Verdicts(NamedTuple):
    """On the year before the OFL's. MMB and MSST are this assessment's, in the model's unit."""

    year: int
    mmb: float | None
    """None in Tier 5, or if it is withheld."""
    msst: float | None
    overfished: bool | None
    overfishing: bool | None
    test: OverfishingTest | None


class _Row(NamedTuple):
    figures: YearFigures
    source: str = ""


def verdicts(results: Results) -> Verdicts | None:
    if (limits := results.summary(Limits)) is None:
        return None
    year, status, test = limits.ofl_year - 1, limits.status, limits.status.overfishing_test
    if test and test.catch_from == "history" and results.history:  # Whose row may say that it is public.
        test = test.model_copy(update={"catch": results.history.years[test.year].total_catch})
    own = assessed.past_year(year, limits, results.tables)
    return Verdicts(year, own.mmb if own else None, status.msst, status.overfished, status.overfishing, test)


def tables(results: Results, limits: Limits) -> Blocks:
    found, history = verdicts(results), results.history
    record = _Record(results, limits, history) if history and history.years else None
    status = list(record.current_status()) if record else []
    if found and found.test and not status:  # Whose caption would say it.
        yield found.test.sentence
    if record is None:
        yield from _as_estimated(results, limits)
        return
    yield from record.performance()
    if record.tonnes is None:
        yield from _as_estimated(results, limits)
    yield from record.basis()
    yield from status
    yield from record.buffers()


def _table(
    name: str, caption: str, rows: Sequence[_Row], titles: dict[str, str], unit: str, factor: float
) -> Table:
    """Of the columns that hold anything."""

    def cell(row: _Row, key: str) -> Value:
        value = row.figures.shown(key)
        return value * factor if key in AMOUNTS and isinstance(value, float) else value

    used = [key for key in titles if any(row.figures.shown(key) is not None for row in rows)]
    sources = int(any(row.source for row in rows))
    return Table(
        name.replace(" ", "-"),
        caption,
        [
            "Crab year",
            *(titles[key] + f" ({unit})" * (key in AMOUNTS) for key in used),
            *["Source"] * sources,
        ],
        [[crab_year(r.figures.year), *(cell(r, key) for key in used), *[r.source] * sources] for r in rows],
    )


def _new_year(results: Results, limits: Limits) -> YearFigures:
    figures = assessed.new_year(limits, results.model)
    return replace(figures, mmb=figures.projected_mmb)


def _as_estimated(results: Results, limits: Limits) -> Blocks:
    """Every year from this assessment, where there is no history to take them from."""
    years = range(limits.ofl_year - PAST_YEARS, limits.ofl_year)
    past = [row for year in years if (row := assessed.past_year(year, limits, results.tables))]
    if past and past[-1].year == years[-1]:
        past[-1] = replace(past[-1], ofl=assessed.last_year_ofl(results.model))
    rows, unit = [_Row(row) for row in (*past, _new_year(results, limits))], results.unit("biomass")
    if (tonnes := assessed.tonnes_per_unit(limits, results.model)) is None:
        caption = (
            f"Status and catch specifications ({unit}). The model's unit of biomass is not known or is in doubt, "
            "so it is not converted to tonnes and pounds."
        )
        yield _table("management", caption, rows, _PERFORMANCE, unit, 1)
        return
    remark = (
        " Every year is as this assessment estimates it, not as it was adopted. The last MMB is projected."
    )
    for unit, factor in _PER_TONNE.items():
        caption = f"Status and catch specifications ({unit}).{remark}"
        yield _table(f"management-{unit}", caption, rows, _PERFORMANCE, unit, tonnes * factor)
        remark = ""


class _Record:
    """The adopted years up to the OFL's, beside this assessment's figures in tonnes."""

    def __init__(self, results: Results, limits: Limits, history: History) -> None:
        self.results, self.history, self.year = results, history, limits.ofl_year
        self.adopted = [row for year, row in history.years.items() if 0 <= self.year - year <= PAST_YEARS]
        self.is_simulated = results.manifest.simulated
        self.tonnes = tonnes = assessed.tonnes_per_unit(limits, results.model)
        finished = assessed.past_year(self.year - 1, limits, results.tables)
        self.finished = assessed.in_tonnes(finished, tonnes) if finished and tonnes else None
        self.new = assessed.in_tonnes(_new_year(results, limits), tonnes) if tonnes else None
        self.tier5 = limits.tier5 if limits.status.tier != "5" else None
        self.has_other_areas = any(row.covers for row in self.adopted)

    def _own(self, figures: YearFigures | None, *tier: str) -> list[_Row]:
        remarks = [*tier, *["own area"] * self.has_other_areas, *["simulated"] * self.is_simulated]
        source = "This assessment" + f" ({', '.join(remarks)})" * bool(remarks)
        return [_Row(figures, source)] if figures else []

    def _may_share(self, row: YearFigures | None) -> bool:
        return bool(row and self.finished and row.is_comparable(self.is_simulated))

    def _remarks(self) -> str:
        """What a caption must say of the rows."""
        history, text = self.history, ""
        if covers := dict.fromkeys(row.covers for row in self.adopted if row.covers):
            text += (
                f" Adopted rows marked ({'; '.join(covers)}) cannot be compared with this "
                f"assessment, which is of {self.results.stock} alone."
            )
        if self.is_simulated and not all(row.simulated for row in self.adopted):
            text += " The adopted figures are real, and this assessment's come from simulated data."
        if self.tonnes is None:
            text += " This assessment's figures are left out, since its unit of biomass is not known or is in doubt."
        years = range(self.year - PAST_YEARS, self.year)
        if absent := [crab_year(year) for year in years if year not in history.years]:
            text += f" The history has nothing for {', '.join(absent)}."
        if max(history.years) > self.year:
            text += f" What was adopted for years after {crab_year(self.year)} is left out."
        return text

    def _in_both_units(
        self, name: str, title: str, text: str, rows: list[_Row], titles: dict[str, str]
    ) -> Iterator[Table]:
        rows = sorted(rows, key=lambda row: row.figures.year)
        for unit, factor in _PER_TONNE.items() if rows else ():
            converted = " Converted from tonnes." * (unit != "t")
            caption = f"{title} ({unit}). {text}{self._remarks()}{converted}"
            yield _table(f"{name}-{unit}", caption, rows, titles, unit, factor)

    def performance(self) -> Iterator[Table]:
        rows = [self._completed(row) for row in self.adopted]
        if not self._may_share(self.history.years.get(self.year - 1)):
            rows += self._own(self.finished)
        text = "Adopted figures stand as they were adopted. Computed ones are this assessment's."
        if self.new:
            projected = {"MMB is projected": self.new.mmb, "TAC is that of the state's rule": self.new.tac}
            if known := [words for words, value in projected.items() if value is not None]:
                text += f" Its {crab_year(self.year)} {', and its '.join(known)}."
        if any(row.tac == 0 for row in self.adopted):
            text += " A TAC of 0 is a closure."
        if self.tier5:  # Either may be the one in force.
            beside = YearFigures(year=self.year, ofl=self.tier5.ofl, abc=self.tier5.abc)
            rows += self._own(self.new, "Tier 4") + self._own(beside, "Tier 5")
        else:
            rows += self._own(self.new)
        return self._in_both_units("management", "Status and catch specifications", text, rows, _PERFORMANCE)

    def _completed(self, row: YearFigures) -> _Row:
        """The finished year's empty cells are this assessment's to fill. Elsewhere a projection stands for MMB."""
        remarks = []
        if (own := self.finished) and row.year == own.year and self._may_share(row):
            empty = [key for key in KNOWN_AFTERWARDS if row.shown(key) is None and own.shown(key) is not None]
            row = replace(row, **{key: getattr(own, key) for key in empty})
            row = row.without(*own.withheld.intersection(empty))
            remarks += [f"{', '.join(TITLES[key] for key in empty)} computed"] * bool(empty)
        if row.shown("mmb") is None and row.projected_mmb is not None:
            row = replace(row, mmb=row.projected_mmb)
            remarks.append("MMB projected")
        return _Row(row, "; ".join([_source(row), *remarks]))

    def basis(self) -> Iterator[Table]:
        keys = _BASIS.keys() - {"projected_mmb"}  # Which alone says nothing of the basis.
        known = [row for row in self.adopted if any(row.shown(key) is not None for key in keys)]
        rows = [_Row(row, _source(row)) for row in known] + self._own(self.new)
        text = "Each adopted row is from the assessment that set that year's OFL. " * bool(known)
        text += "F_OFL and M are per year."
        return self._in_both_units("basis", "Basis for the OFL", text, rows, _BASIS)

    def current_status(self) -> Iterator[Table]:
        """One row if the adopted figures and this assessment's may share it, and otherwise one for each."""
        adopted, own, found = self.history.years.get(self.year - 1), self.finished, verdicts(self.results)
        assert found
        test, shares = found.test, self._may_share(adopted)
        is_of_this_row = test and test.year == self.year - 1 and (shares or test.catch_from == "history")
        rows: list[dict[str, Value]] = []
        if adopted:
            rows.append(
                {
                    "B_MSY, adopted (t)": adopted.bmsy,
                    "OFL, adopted (t)": adopted.ofl,
                    "Total catch, adopted (t)": adopted.shown("total_catch"),
                    "Overfishing": found.overfishing if is_of_this_row else None,
                    "Rebuilding status": adopted.rebuilding_status,
                    "Source": None if shares else _source(adopted),
                }
            )
        if own:
            has_catch = shares and rows[0]["Total catch, adopted (t)"] is not None
            computed: dict[str, Value] = {
                "MSST, computed (t)": own.msst,
                "MMB at mating, computed (t)": own.shown("mmb"),
                "MMB / B_MSY, computed": own.mmb / own.msst * MSST_SHARE if own.mmb and own.msst else None,
                "Overfished": found.overfished,
                "Total catch, computed (t)": None if has_catch else own.shown("total_catch"),
            }
            rows = (
                [rows[0] | computed] if shares else [*rows, computed | {"Source": self._own(own)[0].source}]
            )
        used = [key for key in _CURRENT_STATUS if any(row.get(key) is not None for row in rows)]
        if set(used) - {"Source"}:
            remarks = {
                "Computed figures are this assessment's.": any("computed" in key for key in used),
                "Their ratio is to its own B_MSY, which is twice the MSST.": "MMB / B_MSY, computed" in used,
                "The adopted B_MSY is that behind the year's OFL.": "B_MSY, adopted (t)" in used,
            }
            sentences = [*filter(remarks.get, remarks), *([test.sentence] if test else [])]
            caption = " ".join([f"Status in {crab_year(self.year - 1)}.", *sentences])
            cells: list[list[Value]] = [[crab_year(self.year - 1), *map(row.get, used)] for row in rows]
            yield Table("current-status", caption, ["Crab year", *used], cells)

    def buffers(self) -> Iterator[Table]:
        adopted = [row for row in self.history.years.values() if row.year <= self.year]
        rows = [_Row(row, _source(row)) for row in adopted if row.known_buffer is not None]
        if not rows:
            return
        cells: list[list[Value]] = []
        for row, source in (*rows, *self._own(self.new)):
            if row.known_buffer is not None:
                source += "; from ABC / OFL" * (row.buffer is None)
                percent = round(100 * row.known_buffer, 0 if row.buffer is None else 1)
                cells.append([crab_year(row.year), percent, row.buffer_reasons, source])
        span = f"{crab_year(self.year - PAST_YEARS)} to {crab_year(self.year - 1)}"
        caption = "The ABC's buffer below the OFL."
        if (base := self.history.base_buffer(self.year)) is None:
            caption += f" There is no base buffer, since the history lacks some of the buffers of {span}."
        else:
            cells.append(["Base buffer", round(100 * base, 1), None, f"Mean of {span}"])
        if any(row.figures.buffer is None for row in rows):
            caption += " A buffer from ABC / OFL is only as precise as those two were printed."
        headings = ["Crab year", "Buffer (%)", "Reasons", "Source"]
        used = [place for place in range(len(headings)) if any(row[place] is not None for row in cells)]
        yield Table(
            "buffers", caption, [headings[i] for i in used], [[row[i] for i in used] for row in cells]
        )


def _source(row: YearFigures) -> str:
    remarks = [*filter(None, [row.covers]), *["simulated"] * row.simulated]
    return "Adopted" + f" ({', '.join(remarks)})" * bool(remarks)
