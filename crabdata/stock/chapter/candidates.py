"""From the names of a chapter's models to their folders, scenarios and labels."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER
from crabdata.settings_errors import suggestion
from crabdata.stock.chapter.settings import FILE, ChapterSettings
from crabdata.stock.loading import Stock
from crabdata.stock.naming import Named, labels_for_release
from crabdata.text_files import names_stock_file

BASE = "base"
"""The name of the stock with no scenario."""


@dataclass(frozen=True)
class Candidate:
    named: Named
    label: str
    is_last_years: bool = False


def candidates(
    stock: Stock, settings: ChapterSettings, names: Sequence[str] = (), last_year: str | None = None
) -> list[Candidate]:
    """The author's choice is first. `names` and `last_year` are from the command line, and replace the settings."""
    if names:
        models = [_named(name, stock, Path(), "") for name in names]
    else:
        place = f"{settings.place('models')}: "
        models = [_named(name, stock, stock.folder, place) for name in settings.models]
    models = models or [Named(stock.folder)]
    identities = [identity(each) for each in models]
    for each in models:
        if identities.count(identity(each)) > 1:
            raise InputError(f"A model is named twice: {each}. Name each once.")
    last = _last_years(stock, settings, last_year)
    if last and identity(last) not in identities:
        models.append(last)
    labels = _labels(models, stock, settings)
    # The author's choice is a candidate even if it was also last year's.
    return [
        Candidate(each, label, bool(place and last and identity(each) == identity(last)))
        for place, (each, label) in enumerate(zip(models, labels, strict=True))
    ]


def identity(named: Named) -> tuple[Path, str | None]:
    """The same however the folder is spelt."""
    is_file = names_stock_file(named.path) or named.path.name.lower() == STARTER
    return Path(os.path.realpath(named.path.parent if is_file else named.path)), named.scenario


def _last_years(stock: Stock, settings: ChapterSettings, given: str | None) -> Named | None:
    if given is not None:
        return _named(given, stock, Path(), "--last-year: ")
    name = settings.last_years_model
    return _named(name, stock, stock.folder, f"{settings.place('last_years_model')}: ") if name else None


def _named(name: str, stock: Stock, seen_from: Path, place: str) -> Named:
    unknown = [part for part in name.split("+") if part not in stock.scenarios]
    if not unknown:
        return Named(stock.folder, name)
    if name.lower() == BASE:
        return Named(stock.folder)
    # Windows takes either slash, so a stock that was set up there opens anywhere.
    named = Named.parse(seen_from / name.replace("\\", "/"))
    if name and os.path.lexists(named.path):
        return named
    is_path = any(mark in name for mark in "/\\@")
    if not is_path:
        known = [*stock.scenarios, *[BASE] * ("+" not in name)]
        raise InputError(
            f'{place}There is no scenario or folder "{unknown[0]}".{suggestion(unknown[0], known)}'
        )
    within = f" In {FILE}, a folder is given as seen from {stock.folder}." * (seen_from != Path())
    raise InputError(f"{place}There is no folder {named.path}.{within}")


def _labels(models: Sequence[Named], stock: Stock, settings: ChapterSettings) -> list[str]:
    given: dict[tuple[Path, str | None], str] = {}
    for name, label in settings.labels.items():
        place = f"{settings.place('labels', name)}: "
        if name in ChapterSettings.model_fields and name not in stock.scenarios:
            raise InputError(f"{place}{name} is a setting, and not a model. Move it above [labels].")
        model = identity(_named(name, stock, stock.folder, place))
        if given.setdefault(model, label) != label:
            raise InputError(f'{place}This model has the label "{given[model]}" already. Give it one.')
    own = identity(Named(stock.folder))[0]
    outside = [each for each in models if identity(each)[0] != own]
    usual = dict(zip(outside, labels_for_release(outside), strict=True))
    labels = [given.get(identity(each)) or usual.get(each) or each.scenario or BASE for each in models]
    first_with: dict[str, Named] = {}
    for each, label in zip(models, labels, strict=True):
        if (other := first_with.setdefault(" ".join(label.casefold().split()), each)) != each:
            raise InputError(
                f'Two models have the label "{label}": {other} and {each}. Give each its own under [labels], in '
                f"{settings.place('labels')}."
            )
    return labels
