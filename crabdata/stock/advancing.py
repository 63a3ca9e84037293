"""Last year's stock folder becomes this year's: the same files, with the model's years moved on."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomlkit

from crabdata.checks.new_year import LEAST_BLOCK_YEARS
from crabdata.errors import InputError
from crabdata.gmacs.folder import has_gmacs_files
from crabdata.model.description import Model
from crabdata.model.parameter import span
from crabdata.model.peeling import LAG_YEARS, follows, is_recent_window
from crabdata.new_folder import new_folder
from crabdata.settings_errors import Keys, dotted
from crabdata.stock.loading import Stock, load_stock
from crabdata.stock.subject import is_stock
from crabdata.stock.undecided import MARK
from crabdata.text_files import STOCK_FILE

_THE_YEAR = ("model.last_year", "model.gmacs_projection.last_year", "survey_assessment.ofl_year")
_BEHIND_THE_OFL = (
    "model.ofl.years.",
    "model.recruitment.years",
    "model.gmacs_projection.years.",
    "model.gmacs_projection.recruitment_years",
)
_OF_A_PARAMETER = tuple(
    f"{part}.years" for part in ("blocks", "deviations", "covariates", "selectivity", "retention")
)
_OF_ONE_YEAR = ("state_strategy.given", "state_strategy.given_indicator")
_HOLD_YEARS = ("year", "periods", "bias_ramp", "only_in", "standardised_over")
_STAY = ("first_year", "skip_years", "code_years")


@dataclass(frozen=True)
class Move:
    """What becomes of one setting."""

    keys: Keys
    old: Any
    new: Any = None
    """None takes it out, unless there is a question."""
    question: str = ""
    """The setting stays as it is, for the author to decide."""

    @property
    def setting(self) -> str:
        return dotted(self.keys)


def advance_stock(old: Path, new: Path, n_years: int = 1) -> list[Move]:
    """Writes the folder `new`, whole or not at all. `old` is not touched."""
    if has_gmacs_files(old) and not is_stock(old):
        raise InputError(
            f"{old}: these are GMACS files. `crabdata import-gmacs` first makes a stock of them."
        )
    stock = load_stock(old)
    if new.resolve().is_relative_to(stock.folder.resolve()):
        raise InputError(
            f"{new}: this would lie in {stock.folder}, which is copied. Name a folder beside it."
        )
    document = tomlkit.parse(stock.origin.text)
    moves = list(_moves_of_stock(stock, document.unwrap(), n_years))
    if not any(_path(move.keys).endswith(_THE_YEAR) for move in moves):
        raise InputError(
            f"{stock.origin.path}: there is no [model] or [survey_assessment] whose year could move."
        )
    for move in (move for move in moves if not move.question):
        _make(move, document)
    left_behind = {stock.origin.path, stock.folder / "manifest.json"}
    with new_folder(new) as staging:
        for path in sorted(set(stock.folder.rglob("*")) - left_behind):
            copy = staging / path.relative_to(stock.folder)
            if path.is_dir() and not path.is_symlink():
                copy.mkdir()
            else:  # Only the content: last year's files may well be read-only.
                shutil.copyfile(path, copy, follow_symlinks=False)
        text = _with_questions(document.as_string(), moves)
        (staging / STOCK_FILE).write_text(text, encoding="utf-8", newline="\n")
    return moves


def _with_questions(text: str, moves: list[Move]) -> str:
    """At the top, but below a first line of comment, which is where a confidential file has its mark."""
    lines, place = text.split("\n"), int(text.lstrip(" ").startswith("#"))
    lines[place:place] = [f"{MARK} {move.setting} {move.question}" for move in moves if move.question]
    return "\n".join(lines)


def _make(move: Move, document: Any) -> None:
    section = reduce(getitem, move.keys[:-1], document)
    if move.new is None:
        del section[move.keys[-1]]
    else:
        section[move.keys[-1]] = move.new


def _moves_of_stock(stock: Stock, written: dict[str, Any], n_years: int) -> Iterator[Move]:
    """A scenario that ends in another year than the stock may be a record of that year, and so is not moved."""
    key = next((key for key in written if key.lower() == "scenarios"), "")
    scenarios = written.pop(key, {})
    yield from _moves(written, stock, n_years)
    for name, overrides in scenarios.items():
        scenario = load_stock(stock.origin.path, name)
        if _last_year(stock) in (None, _last_year(scenario)):
            moves = _moves(overrides, scenario, n_years)
            yield from (replace(move, keys=(key, name, *move.keys)) for move in moves)
        elif end := _last_year(scenario):
            yield Move((key, name), end, question=f"still ends in {end}. Move its own years, or take it out.")


def _last_year(stock: Stock) -> int | None:
    if stock.survey_assessment:
        return stock.survey_assessment.ofl_year - 1
    return stock.model.last_year if stock.model else None


def _moves(written: dict[str, Any], stock: Stock, n_years: int) -> Iterator[Move]:
    if (last_year := _last_year(stock)) is None:
        return
    settings = dict(_dated(written, ()))
    for keys, value in settings.items():
        path = _path(keys)
        if path in _THE_YEAR:
            yield Move(keys, value, value + n_years)
        elif path.endswith("last_year_ofl"):
            yield Move(keys, value)
        elif path.endswith(_OF_ONE_YEAR):
            yield Move(keys, value, question="is last year's. Give this year's, or take it out.")
        elif path.startswith(_BEHIND_THE_OFL) and stock.model:
            yield from _behind_the_ofl(keys, value, stock.model, n_years)
        elif path.endswith(_OF_A_PARAMETER) and isinstance(value, list):
            if value[-1] == max(
                each[-1] for other, each in settings.items() if _series(other) == _series(keys)
            ):
                yield from _of_a_parameter(keys, value, last_year, n_years)
        elif (
            last_year - LAG_YEARS
            <= (end := max(value) if isinstance(value, list) else value)
            <= last_year + n_years
        ):
            yield _undecided(keys, value, end)


def _behind_the_ofl(keys: Keys, value: int | list[int], model: Model, n_years: int) -> Iterator[Move]:
    """The reverse of a peel: a recent window moves whole, and a longer run keeps its start."""
    key = _path(keys).removeprefix("model.")
    first, last = (value, value) if isinstance(value, int) else value
    if follows(model, key, (first, last)):
        moved = [first + n_years * is_recent_window(model, key, (first, last)), last + n_years]
        yield Move(keys, value, moved[1] if isinstance(value, int) else moved)


def _of_a_parameter(keys: Keys, run: list[int], last_year: int, n_years: int) -> Iterator[Move]:
    """Its last run goes on if it reached the end, unless it may be an event such as a die-off."""
    first, last = run
    if not last_year - LAG_YEARS <= last <= last_year + n_years:
        return
    is_brief = (
        len(span((first, last))) < LEAST_BLOCK_YEARS if "natural_mortality" in _path(keys) else first == last
    )
    if last < last_year or is_brief:
        yield _undecided(keys, run, last)
    else:
        yield Move(keys, run, [first, last + n_years])


def _undecided(keys: Keys, value: Any, end: int) -> Move:
    return Move(keys, value, question=f"still ends in {end}. Move it if it follows the last year.")


def _dated(value: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    """Each year or run of years, and each figure that is for one year only."""
    path = _path(keys)
    years = value if isinstance(value, list) else [value]
    if path.endswith((*_OF_ONE_YEAR, "last_year_ofl")):
        yield keys, value
    elif years and all(type(year) is int for year in years):
        if any(word in path for word in _HOLD_YEARS) and not any(word in path for word in _STAY):
            yield keys, value
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _dated(each, (*keys, key))


def _path(keys: Keys) -> str:
    """Without places in lists, and in one letter case."""
    return ".".join(key.lower() for key in keys if isinstance(key, str))


def _series(keys: Keys) -> Keys:
    """What the blocks or runs of one parameter have in common: all but their places in the list."""
    places = [place for place, key in enumerate(keys) if isinstance(key, int)]
    return keys[: places[-1]] if places else keys
