"""What a newly adopted assessment adds to the history."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from crabdata.checks.series import times
from crabdata.checks.settings import OFL_FACTOR
from crabdata.errors import InputError, listed
from crabdata.management.limits import Limits
from crabdata.model.survey_stock import SurveyStock
from crabdata.notes import Doubt
from crabdata.stock.history import assessed
from crabdata.stock.history.decision import Decision
from crabdata.stock.history.slips import buffer_agrees
from crabdata.stock.history.years import CATCHES, KNOWN_AFTERWARDS, TITLES, History, MmbSeries, YearFigures
from crabdata.stock.subject import Subject
from crabdata.tables.units import crab_year
from crabdata.version import VERSION


@dataclass
class Additions:
    new: YearFigures
    finished: dict[str, Any] = field(default_factory=dict)
    """The cells of the year before that are filled or revised."""
    series: MmbSeries | None = None
    source: str = ""
    doubts: list[Doubt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class NewYear:
    subject: Subject
    limits: Limits
    tables: assessed.Tables
    """As they may be released."""
    withheld_years: Collection[int]
    """Those with a catch that may not."""
    decision: Decision
    needs_units: bool

    @property
    def history(self) -> History:
        return self.subject.history or History()

    @property
    def covers(self) -> str | None:
        return self.history.covers_by(self.limits.ofl_year)

    @property
    def is_other_tier(self) -> bool:
        return self.decision.tier is not None and self.decision.tier[0] != self.limits.status.tier[0]

    def _given(self, name: str) -> float | None:
        return self.decision.tonnes(name, self.needs_units)

    def additions(self) -> Additions:
        tonnes = assessed.tonnes_per_unit(self.limits, self.subject.model)
        if tonnes is None:
            raise InputError(
                "The model's unit of biomass is not known or cannot be right, so its figures cannot join the "
                f"history. Set biomass_unit and numbers_unit ({self.subject.place('model.biomass_unit')})."
            )
        own = assessed.in_tonnes(assessed.new_year(self.limits, self.subject.model), tonnes)
        scenario = self.subject.stock and self.subject.stock.scenario
        source = f"crabdata {VERSION}: assessment for {crab_year(own.year)}" + f" ({scenario})" * bool(
            scenario
        )
        found = Additions(self._decided(own), source=source)
        if found.new.ofl and own.ofl and not 1 / OFL_FACTOR < (ratio := found.new.ofl / own.ofl) < OFL_FACTOR:
            message = f"The OFL given is {times(ratio, 'that of the assessment')}. Check its unit."
            found.doubts.append(Doubt("history-unit", "--ofl", message, f"{own.year} {found.new.ofl}", True))
        # A survey stock's status is the same in either tier. A model that loses its tier has been set aside.
        if self.is_other_tier and not isinstance(self.subject.model, SurveyStock):
            found.notes.append("The Council took another tier, so none of this model's figures is recorded.")
        else:
            self._fill_finished(found, tonnes)
            self._add_series(found, tonnes)
        self._revise_catches(found)
        return found

    def _decided(self, own: YearFigures) -> YearFigures:
        decision, ofl, abc = self.decision, self._given("ofl"), self._given("abc")
        is_own = not (self.covers or self.is_other_tier)
        if ofl is None and not is_own:
            why = f'The history is of "{self.covers}"' if self.covers else "The tier is not this assessment's"
            raise InputError(f"{why}, so this assessment's OFL is not the adopted one. Give that with --ofl.")
        if not is_own and abc is None and decision.buffer is None:
            raise InputError(
                "This assessment's buffer need not be that of the OFL given. Add --abc or --buffer."
            )
        remark = f"This assessment's OFL was {own.ofl:.6g} t." if is_own and ofl is not None else None
        ofl, buffer = own.ofl if ofl is None else ofl, decision.buffer
        assert ofl is not None
        if abc is None:
            buffer = own.buffer if buffer is None else buffer
            abc = (1 - (buffer or 0)) * ofl
        row = replace(
            own if is_own else YearFigures(year=own.year, covers=self.covers),
            ofl=ofl,
            abc=abc,
            buffer=buffer,
            buffer_reasons=decision.reasons,
            tac=self._given("tac"),  # Managers may set less than the state's rule gives.
            tier=decision.tier or (own.tier if is_own else None),
            note=" ".join(filter(None, [decision.note, remark])) or None,
            simulated=self.subject.inputs.simulated,
        )
        if abc > ofl:
            raise InputError(f"The ABC, {abc:,.6g} t, is above the OFL, {ofl:,.6g} t. Check --abc and --ofl.")
        if not buffer_agrees(row):
            raise InputError(
                f"--abc is {row.implied_buffer:.1%} below the OFL, which is not --buffer. Give one."
            )
        return row

    def _fill_finished(self, found: Additions, tonnes: float) -> None:
        year = self.limits.ofl_year - 1
        own, row = assessed.past_year(year, self.limits, self.tables), self.history.years.get(year)
        if own is None:
            return
        if self.covers or (row and not row.is_comparable(self.subject.inputs.simulated)):
            found.notes.append(
                f"{crab_year(year)} takes nothing from this assessment: its row is of other areas, or only one of "
                "the two is simulated."
            )
            return
        own = assessed.in_tonnes(own, tonnes).without(*CATCHES * (year in self.withheld_years))
        empty = [name for name in KNOWN_AFTERWARDS if row is None or getattr(row, name) is None]
        empty = [name for name in empty if getattr(self.decision, name, None) is None]
        found.finished = {name: getattr(own, name) for name in empty if getattr(own, name) is not None}
        if "total_catch" in found.finished:
            found.notes.append(
                "The total catch is the assessment's estimate. Revise it in the file if need be."
            )
        if hidden := [TITLES[name] for name in empty if name in own.withheld]:
            found.notes.append(
                f"In {crab_year(year)}, a catch is withheld. So these stay empty: {listed(hidden)}."
            )

    def _revise_catches(self, found: Additions) -> None:
        year = self.limits.ofl_year - 1
        given = {name: value for name in CATCHES if (value := self._given(name)) is not None}
        if given and year in self.withheld_years and not self.decision.catch_is_public:
            raise InputError(
                f"A catch of {crab_year(year)} is withheld, and a history is public. If the figures that you gave have "
                "been published, add --catch-is-public. If not, leave them out."
            )
        found.finished |= given | ({"catch_is_public": True} if self.decision.catch_is_public else {})

    def _add_series(self, found: Additions, tonnes: float) -> None:
        year, rows = self.limits.ofl_year, self.tables.get("fit/by_year")
        pairs = [] if rows is None else rows.select("year", "mmb").drop_nulls().rows()
        if year in self.history.assessments:
            found.notes.append(
                f"The MMB series of the assessment of {year} is there already, and stays as it is."
            )
        elif any(series.covers for series in self.history.assessments.values()):
            found.notes.append(
                "The earlier MMB series are of other areas, so this assessment's is not added."
            )
        elif by_year := {each: mmb * tonnes for each, mmb in pairs if each <= year}:
            found.series = MmbSeries(by_year, simulated=self.subject.inputs.simulated)
