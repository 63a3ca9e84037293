"""Every value that a placeholder can name, gathered beforehand. Nothing else can be reached."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

from crabdata.errors import InputError, listed
from crabdata.report.blocks import Table, Value
from crabdata.report.chapter.markup.placeholder import Placeholder, unquoted
from crabdata.report.chapter.values import series, summaries, usual
from crabdata.report.chapter.values.quantity import Quantity, is_unknown, printed
from crabdata.report.results import Results
from crabdata.settings_errors import suggestion
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of

LIST = "placeholders.txt"
_MADE_BY = {"diagnostics": "diagnose", "posterior": "sample", "projection": "project", "bridge": "bridge"}
_MEANT = {
    "mmb": "last_mmb, projected_mmb, or a year as in mmb.2017",
    "year": "ofl_year or last_year",
    "tac": "state_tac for the strategy's, or history.tac.last for last year's",
}
_LAST_YEARS = r"last[ _]year('?s|\u2019s)?"
Values = dict[str, Quantity]


class Absent(InputError):
    """What is asked for is not among the results, as opposed to wrongly asked for."""


class Catalogue:
    def __init__(self, results: Results, tables: Mapping[str, Table], biomass_unit: str | None) -> None:
        self.models = results.models
        self.unit = biomass_unit or summaries.unit_of(results, "biomass")
        self.by_model = [_values(each) for each in self.models]
        self.chosen = self.by_model[0]
        for name, table in tables.items():
            self.chosen |= series.cells(name, table)

    def text(self, wanted: Placeholder) -> str:
        model = self._model(wanted.model) if wanted.model else 0
        quantity = self._found(model, wanted.name)
        if compared := wanted.change_from or wanted.share_of:
            base = self._base(model, wanted.name, compared)
            quantity = quantity.less(base) if wanted.change_from else quantity
            quantity = quantity.over(base) if wanted.percent or wanted.share_of else quantity
        return printed(self._in_usual_unit(quantity), wanted)

    def plain_values(self) -> dict[str, Value]:
        """The chosen model's, in the units that the list gives, but for the cells of the tables."""
        values = {
            name: self._in_usual_unit(each).value
            for name, each in self.chosen.items()
            if not name.startswith("cell.")
        }
        return {name: WITHHELD if value is None else value for name, value in values.items()}

    def shown(self, name: str, model: int = 0) -> str:
        """As a placeholder with no options gives it."""
        return printed(self._in_usual_unit(self.by_model[model][name]), Placeholder("value", name))

    def _in_usual_unit(self, quantity: Quantity) -> Quantity:
        size = size_of(quantity.unit) if quantity.unit not in ("", self.unit) else None
        can_be = size and size[0] == "biomass" and size_of(self.unit) and not isinstance(quantity.value, str)
        return quantity.converted(self.unit) if can_be and not quantity.keeps_unit else quantity

    def _model(self, name: str) -> int:
        def plain(words: str | None) -> str:
            return " ".join((words or "").casefold().split())

        for is_it in (
            lambda model: plain(name) == plain(model.label),
            lambda model: plain(f"model {name}") == plain(model.label),
            lambda model: plain(name) == plain(model.scenario or "base"),
            lambda model: model.is_last_years and re.fullmatch(_LAST_YEARS, plain(name)),
        ):
            if len(found := [place for place, model in enumerate(self.models) if is_it(model)]) > 1:
                raise InputError(
                    f'several models are "{name}". Use a label: {listed(self.models[n].label for n in found)}.'
                )
            if found:
                return found[0]
        known = [each for model in self.models for each in (model.label, model.scenario) if each]
        raise Absent(f'the chapter has no model "{name}".{suggestion(name, known)}')

    def _base(self, model: int, name: str, words: str) -> Quantity:
        """The same value of another model or year, or another value."""
        if found := re.fullmatch(r"(?i)model[ =]+(.+)", words):
            other = self._model(unquoted(found[1]))
            base = self._found(other, name)
            if is_unknown(base.unit) and self.models[other].stock != self.models[model].stock:
                raise InputError("the models' units are not known, so their values cannot be compared.")
            return base
        is_of_the_series = re.fullmatch(r"\d{4}(/\d\d)?|first|last|previous|mean|min|max", words)
        if is_of_the_series and "." not in name:
            raise InputError(f"{name} has no years. Name the other value in full, as in history.ofl.last.")
        return self._found(model, f"{name.rpartition('.')[0]}.{words}" if is_of_the_series else words.lower())

    def _found(self, model: int, typed: str) -> Quantity:
        values = self.by_model[model]
        name = re.sub(
            r"\b(\d{4})/(?:\d\d)?(\d\d)\b",
            lambda x: x[1] if (int(x[1]) + 1) % 100 == int(x[2]) else x[0],
            typed,
        )
        for spelling in (name, f"assessment.{name}"):
            if spelling in values:
                return values[spelling]
        # What lies within a withheld part of a file is withheld too.
        parts = f"assessment.{name.removeprefix('assessment.')}".split(".")
        if any(values.get(".".join(parts[:n])) == Quantity(None) for n in range(2, len(parts))):
            return Quantity(None)
        raise Absent(f'there is no value "{name}". {_advice(name, values)}')


def _values(results: Results) -> Values:
    values: Values = {}
    twice = set()
    for source in (usual.short_names, usual.adopted, series.estimates, series.observations, summaries.paths):
        for name, quantity in source(results):
            if values.setdefault(name, quantity) != quantity:
                twice.add(name)
    # Two series' names may differ only in what a placeholder cannot hold, and neither must pass for the other.
    return {name: quantity for name, quantity in values.items() if name not in twice}


def _advice(name: str, values: Values) -> str:
    first, stem = name.partition(".")[0], name.rpartition(".")[0]
    if name in _MEANT:
        return f"Say which: {_MEANT[name]}."
    if first in (*_MADE_BY, "history") and not any(known.startswith(f"{first}.") for known in values):
        source = (
            f"Run `crabdata {_MADE_BY[first]}` on this model"
            if first in _MADE_BY
            else "Give the stock a history.csv"
        )
        return f'{source}, or add the option "optional".'
    if f"{stem}.years" in values and re.search(r"\.([\d/-]+|last|previous)$", name):
        return f"Its years are {values[f'{stem}.years'].value}."
    if within := [known for known in values if known.startswith((f"{name}.", f"assessment.{name}."))]:
        return f"Go on to one of its parts, such as {listed(within, 3)}."
    nearby = [
        known
        for known in values
        if known.count(".") <= name.count(".") + 1 and not re.search(r"\d{4}", known)
    ]
    close = get_close_matches(re.sub(r"\d{4}$", "last", name), nearby, 1)
    year = re.search(r"\d{4}$", name)
    meant = [re.sub(r"last$", year[0], each) if year else each for each in close]
    return (
        "".join(f'Did you mean "{each}"? ' for each in meant) + f"{LIST}, beside the chapter, lists them all."
    )
