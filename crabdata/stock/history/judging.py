"""An assessment set against the stock's history: the test of overfishing, and whether the two are of one scale."""

from collections.abc import Iterator
from statistics import median

from crabdata.checks.series import times
from crabdata.checks.settings import OFL_FACTOR
from crabdata.management.control_rule import OverfishingTest
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.notes import Doubt, Note, public
from crabdata.stock.history import slips
from crabdata.stock.history.assessed import Tables, last_year_ofl, past_year, tonnes_per_unit
from crabdata.stock.history.years import PAST_YEARS, History, YearFigures, rounding_t
from crabdata.stock.subject import Subject
from crabdata.tables.units import crab_year

SCALE_FACTOR = 5
"""Between the history's B_MSY and the model's. Rival models of one stock have differed threefold."""


class Judgement:
    """The year judged is the one before the OFL's."""

    def __init__(self, subject: Subject, history: History, limits: Limits, tables: Tables) -> None:
        self.subject, self.history, self.limits = subject, history, limits
        self.year, self.tonnes = limits.ofl_year - 1, tonnes_per_unit(limits, subject.model)
        self.adopted = history.years.get(self.year, YearFigures(year=self.year))
        self.is_simulated = subject.inputs.simulated
        self.is_comparable = self.adopted.is_comparable(self.is_simulated)
        own = past_year(self.year, limits, tables)
        self.own_catch_t = self._in_tonnes(own.total_catch if own else None)
        self.set_ofl_t = self._in_tonnes(last_year_ofl(subject.model))

    def _in_tonnes(self, value: float | None) -> float | None:
        return value * self.tonnes if value is not None and self.tonnes else None

    @property
    def test(self) -> OverfishingTest | None:
        """None if the history has no part in it. What the history lacks, the assessment or stock.toml may give."""
        row = self.adopted
        if row.simulated and not self.is_simulated:
            return None
        catch, ofl = row.total_catch, row.ofl
        if self.is_comparable and (catch, ofl) != (None, None):
            catch, ofl = self.own_catch_t if catch is None else catch, self.set_ofl_t if ofl is None else ofl
        if catch is None or ofl is None:
            return None
        return OverfishingTest(
            year=self.year,
            catch=catch,
            ofl=ofl,
            unit="t",
            catch_from="assessment" if row.total_catch is None else "history",
            ofl_from="last_year_ofl" if row.ofl is None else "history",
            covers=row.covers,
            overfishing=catch > ofl,
        )

    @property
    def judged(self) -> Limits:
        return self.limits.tested_by(test) if (test := self.test) else self.limits

    @property
    def notes(self) -> list[Note]:
        texts = []
        if self.history.years and self.judged.status.overfishing is None:
            lacking = "adopted OFL" if self.adopted.ofl is None else "total catch"
            texts.append(
                f"Overfishing is not judged: the history has no {lacking} for {crab_year(self.year)}."
            )
        if self.test and last_year_ofl(self.subject.model) and (self.adopted.covers or not self.tonnes):
            texts.append("last_year_ofl is not used: overfishing is judged by the history.")
        if self.tonnes is None:
            texts.append(
                "The model's unit of biomass is not known, so its figures are kept apart from the history."
            )
        return public("advice", *texts)

    def doubts(self) -> Iterator[Doubt]:
        yield from self._of_the_test()
        yield from self._of_scale()
        history = self.history
        if history.years and history.covers_by(self.year) is None:
            recent = range(max(self.year + 1 - PAST_YEARS, min(history.years)), self.year + 1)
            yield from slips.missing_years(history, [year for year in recent if year not in history.years])
        for row in history.years.values():
            if row.simulated and not self.is_simulated:
                message = "This row is from simulated data, but the assessment is not. Remove the row."
                yield Doubt("history-simulated", history.place(row), message, str(row.year), is_public=True)

    def _of_the_test(self) -> Iterator[Doubt]:
        row, test, given = self.adopted, self.test, self.set_ofl_t
        if given and row.ofl is not None and (message := self._against_the_setting(given, row.ofl)):
            key = "model.ofl" if isinstance(self.subject.model, Model) else "survey_assessment"
            where = self.subject.place(f"{key}.last_year_ofl")
            yield Doubt("history-last-ofl", where, message, f"{given} {row.ofl}", is_public=True)
        own = self.own_catch_t
        if test and self.is_comparable and own is not None and (own > test.ofl) != test.overfishing:
            message = (
                f"The history's total catch of {test.catch:,.6g} t and the assessment's of {own:,.4g} t lie on either "
                f"side of the OFL, {test.ofl:,.6g} t. The history's is used. See whether it needs revising."
            )
            yield Doubt(
                "history-catch", self.history.place(row), message, f"{row.year} {test.catch} {test.ofl}"
            )

    def _against_the_setting(self, given_t: float, adopted_t: float) -> str | None:
        agrees, covers = abs(given_t - adopted_t) <= rounding_t(adopted_t), self.adopted.covers
        if covers and agrees and not self.test:
            return (
                f'last_year_ofl is the OFL of "{covers}", but this model\'s catch alone is tested against it. Remove '
                "the setting, and give the history that year's total catch."
            )
        if not covers and not agrees:
            return (
                f"last_year_ofl is {given_t:,.6g} t, but the history's OFL for {crab_year(self.year)} is "
                f"{adopted_t:,.6g} t. Overfishing is judged by {'the latter' if self.test else 'the former'}. "
                "Remove the setting, or correct the one that is wrong."
            )
        return None

    def _of_scale(self) -> Iterator[Doubt]:
        """Rows of other areas are judged too: a unit moves them much further than an area does."""
        history, points = self.history, self.limits.reference_points
        if self.tonnes is None:
            return
        rows = sorted(history.years.values(), key=lambda row: abs(row.year - self.year))
        for title, own, theirs, factor in (
            ("B_MSY, or twice its MSST,", points.bmsy, [slips.bmsy_of(row) for row in rows], SCALE_FACTOR),
            ("OFL", points.ofl, [row.ofl for row in rows], OFL_FACTOR),
            ("TAC", points.ofl, [row.tac for row in rows], OFL_FACTOR),
        ):
            if history.path and own and (known := [*filter(None, theirs)][:3]):
                ratio = median(known) / (own * self.tonnes)
                if not 1 / factor < ratio < factor:
                    base = "this assessment's" + " OFL" * (title == "TAC")
                    message = (
                        f"The history's {title} is {times(ratio, base)}. Check the unit in its headings, that its "
                        "rows are this stock's, and the model's biomass_unit."
                    )
                    yield Doubt(
                        "history-unit", history.path.name, message, f"{title} {known}", is_public=True
                    )
                break
        mmb = self.limits.mmb_by_year or {}
        for year, series in history.assessments.items():
            ratios = [
                value / (mmb[each] * self.tonnes)
                for each, value in series.by_year.items()
                if value and mmb.get(each)
            ]
            if ratios and not 1 / slips.BIOMASS_FACTOR < median(ratios) < slips.BIOMASS_FACTOR:
                message = f"Its MMB is {times(median(ratios), 'that of this assessment')}. Check its unit."
                yield slips.series_doubt(history, year, message)
