"""The input files for a chapter's appendix, as far as they may be released."""

from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from crabdata.errors import InputError
from crabdata.gmacs.folder import STARTER
from crabdata.outputs.marking import declares_vessels
from crabdata.outputs.withholding import Withheld
from crabdata.stock.loading import Stock, load_stock
from crabdata.stock.subject import ModelSubject, Subject
from crabdata.stock.toml_text import without_comments
from crabdata.text_files import STOCK_FILE

_KINDS = {".dat": "data", ".ctl": "control", ".prj": "projection"}


class InputFiles(NamedTuple):
    texts: dict[str, str]
    left_out: list[str]
    """For each file that is not among them, a sentence that says why."""


def releasable_files(subject: Subject, withheld: Withheld, is_any_withheld: bool) -> InputFiles:
    """`is_any_withheld` is of all the chapter's models, since one stock.toml holds every scenario."""
    files = InputFiles({}, [])
    if stock := subject.stock:
        if is_any_withheld or declares_vessels(stock.origin.path) or _reads_vessels_records(stock):
            files.left_out.append(
                f"{STOCK_FILE} is left out, since its settings may name vessels or give their figures."
            )
        else:  # Its comments were not written for the public.
            files.texts[STOCK_FILE] = without_comments(stock.origin.text)
    if isinstance(subject, ModelSubject):
        _add_gmacs_files(files, subject, withheld)
    return files


def _add_gmacs_files(files: InputFiles, subject: ModelSubject, withheld: Withheld) -> None:
    """As crabdata writes them, so with none of an author's comments. The starting values of F are in none."""
    try:
        texts = subject.gmacs_files().texts
    except InputError:
        files.left_out.append("There are no GMACS files, since GMACS cannot express this model.")
        return
    reveals = {"data": withheld.hidden, "control": withheld.years("catch") and _has_yearly_weights(subject)}
    for name, text in texts.items():
        kind = _KINDS.get(PurePosixPath(name).suffix) if name != STARTER else None
        if kind and (not withheld.is_counted or reveals.get(kind)):
            files.left_out.append(
                f"The GMACS {kind} file is left out, since it may hold confidential values."
            )
        elif kind:
            files.texts[name] = text


def _has_yearly_weights(subject: ModelSubject) -> bool:
    """Such a weight at size is as a rule the mean weight of that year's landings."""
    sexes = filter(None, (subject.model.males, subject.model.females))
    weights = (weight for sex in sexes for weight in (sex.weight, sex.immature_weight))
    return any(isinstance(weight, dict) and len({*weight.values()}) > 1 for weight in weights)


def _reads_vessels_records(stock: Stock) -> bool:
    return any(
        each is None or not all(source.is_public for source in each.inputs.values())
        for each in _every_scenario(stock)
    )


def _every_scenario(stock: Stock) -> Iterator[Stock | None]:
    """None for one that cannot be read, and so might hold anything."""
    yield stock
    for scenario in [None, *stock.scenarios]:
        try:
            yield load_stock(stock.origin.path, scenario)
        except InputError:
            yield None
