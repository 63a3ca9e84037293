"""Everything in a model's JSON files, by its path."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crabdata.management.beside.whole import NO_FALLBACK
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.model.units import implausible_units
from crabdata.report.chapter.values.quantity import IN_DOUBT, UNKNOWN_UNIT, Quantity
from crabdata.report.results import Results, year_spans
from crabdata.summary import Summary
from crabdata.tables.units import UNLABELLED, size_of, usual_spelling

Named = Iterator[tuple[str, Quantity]]

FILES = {
    **{"Limits": "assessment", "Diagnosed": "diagnostics", "Sampled": "posterior"},
    **{"Projected": "projection", "Bridged": "bridge", "Compared": "comparison"},
}
# A field that is not named here is printed as it is, and never converted.
_LIMIT = r"((old|new|own|p_star)_)?(ofl|abc)(_(retained|discarded|baranov|of_areas_alone|at_shares))?"
_BIOMASS = (
    rf"({_LIMIT}|bmsy|msst|(state_)?tac|catch|ofl_change|by_kind|((last|projected|survey)_)?(mmb|biomass)|mmb_by_year"
    r"|last_catch_mortality|mean_retained|equilibrium_yield)(_se)?"
)
_RATIO = (
    r"(last_)?b_over_bmsy|theta|cv|spr_target|alpha|beta|buffer|acceptance|harvest_rate|p_(star|rebuilt|above_bmsy|overfished)"
    r"|(abc_|mmb_|large_male_)?share|mohns_rho(_recruits)?|median_error|error_\d\d"
)
_STATISTIC = r"estimate|se|mean|sd|median|p\d+"
_HARMLESS = (
    rf"(?!ofl_retained|ofl_discarded){_BIOMASS}|{_RATIO}|fmsy|fofl|(max_)?rhat|(min_)?ess|extra_sd|steepness"
    r"|tm(in|ax)\w*|years_to_rebuild|generation_time|strategy"
)
"""Only Limits is masked field by field. Beside any withheld value, the other files give just these figures."""
_NAMING = (
    "table",
    "component",
    "series",
    "name",
    "strategy",
    "quantity",
    "parameter",
    "model",
    "minimum",
    "step",
)
_MASKED = (
    *("by_fleet", "ofl_retained", "ofl_discarded", "mmb_by_year", "ofl_curve", "objective", "weighted"),
    *("state", "fallback", "last_catch_mortality", "last_biomass", "catch"),
)


def key(name: object) -> str:
    """A series, fleet or heading as a part of a placeholder's name."""
    return re.sub(r"[^\w.%-]+", "_", str(name).lower()).strip("_.") or "_"


def is_any_withheld(results: Results) -> bool:
    tables = ("catch", "indices", "size_compositions")
    return not results.withheld.is_counted or any(map(results.withheld.years, tables))


def unit_of(results: Results, measure: str) -> str:
    """As a sentence has it."""
    label = results.unit(measure)
    if isinstance(results.model, Model) and implausible_units(results.model):
        return label + IN_DOUBT
    return usual_spelling(label) if size_of(label) else label


def measured(value: Any, meaning: str, biomass_unit: str) -> Quantity:
    if re.fullmatch(_BIOMASS, meaning):
        return Quantity(value, biomass_unit, is_limit=bool(re.fullmatch(_LIMIT, meaning)))
    if meaning == "tac_million_lb":
        return Quantity(value, "million lb", keeps_unit=True)
    return Quantity(value, kind="ratio" if re.fullmatch(_RATIO, meaning) else "other")


def paths(results: Results) -> Named:
    for summary in results.summaries:
        kind = type(summary).__name__
        yield from _Walk(results, isinstance(summary, Limits)).through(
            summary, FILES.get(kind, kind.lower()), "", unit_of(results, "biomass")
        )


@dataclass(frozen=True)
class _Walk:
    results: Results
    is_masked: bool

    def through(self, value: Any, path: str, meaning: str, unit: str) -> Named:
        """`meaning` is the name of a field, and never one that the author gave to a series or area."""
        if isinstance(value, Summary):
            yield from self._fields(value, path, unit)
        elif isinstance(value, dict):
            for name, each in value.items():
                # A row of comparison.json is a plain dict, with a unit of its own.
                is_row = meaning == "fits"
                own = (str(name), stated(value.get("unit"))) if is_row else (meaning, unit)
                yield from self.through(each, f"{path}.{key(name)}", *own)
        elif isinstance(value, list | tuple):
            if meaning.endswith("years") and value:
                years = range(value[0], value[-1] + 1) if isinstance(value, tuple) else value
                yield path, Quantity(year_spans(set(years)))
            for name, each in zip(_keys(value), value, strict=True):
                yield from self.through(each, f"{path}.{name}", meaning, unit)
        elif value is not None:
            yield path, self._leaf(value, meaning, unit)
        elif self._was_taken_out(meaning):
            yield path, Quantity(None)

    def _fields(self, summary: Summary, path: str, unit: str) -> Named:
        fields = dict(summary)
        unit = stated(fields["unit"]) if "unit" in fields else unit
        for name, each in fields.items():
            if name == "value" and "unit" in fields and self.is_masked:
                yield f"{path}.value", Quantity(each, fields["unit"], keeps_unit=True)
            else:
                is_statistic = "median" in fields and re.fullmatch(_STATISTIC, name)
                meaning = path.rpartition(".")[2] if is_statistic else name
                for inner, quantity in self.through(each, f"{path}.{name}", meaning, unit):
                    yield (
                        inner,
                        replace(quantity, covers=fields.get("covers"))
                        if quantity.unit and "covers" in fields
                        else quantity,
                    )

    def _leaf(self, value: Any, meaning: str, unit: str) -> Quantity:
        if isinstance(value, int) and re.fullmatch(r"(\w+_)?years?|year_rebuilt|last_survey|seed", meaning):
            return Quantity(str(value))
        is_harmless = self.is_masked or isinstance(value, int) or re.fullmatch(_HARMLESS, meaning)
        if not is_harmless and is_any_withheld(self.results):
            return Quantity(None)
        return measured(str(value) if isinstance(value, str) else value, meaning, unit)

    def _was_taken_out(self, field: str) -> bool:
        model, limits = self.results.model, self.results.summary(Limits)
        if not (self.is_masked and limits and field in _MASKED and is_any_withheld(self.results)):
            return False
        if isinstance(model, Model):
            had_none = any(note.startswith(NO_FALLBACK) for note in self.results.notes)
            has_fallback = model.fallback.show and not had_none
            return {"state": bool(model.state_strategy), "fallback": has_fallback}.get(field, True)
        of_biomass = ("last_biomass", "mmb_by_year") if limits.status.msst else ()
        return field in ("ofl_retained", "ofl_discarded", "last_catch_mortality", "catch", *of_biomass)


def stated(unit: str | None) -> str:
    return unit if unit and unit != UNLABELLED else UNKNOWN_UNIT


def _keys(items: Sequence[Any]) -> list[str]:
    """An item goes by its name, such as its series, if it has one. Otherwise by its place, from 1."""
    rows = [dict(item) if isinstance(item, Summary | dict) else {} for item in items]
    names = [" ".join(str(row[field]) for field in _NAMING if row.get(field) is not None) for row in rows]
    if all(names) and len({*map(key, names)}) == len(names):
        return [*map(key, names)]
    return [str(place) for place in range(1, len(items) + 1)]
