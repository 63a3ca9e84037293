"""Writes a drafted stock folder, and tries it."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from crabdata.errors import InputError, listed
from crabdata.inputs.build import Inputs
from crabdata.new_folder import new_folder
from crabdata.records.stocks import UNKNOWN_STOCK
from crabdata.stock.drafting.fisheries import fishery_sections
from crabdata.stock.drafting.identity import identify, told_by
from crabdata.stock.drafting.layouts import TITLES
from crabdata.stock.drafting.recognition import Extract, Recognised, recognise
from crabdata.stock.drafting.sections import Section, numbered
from crabdata.stock.drafting.surveys import survey_sections
from crabdata.stock.loading import FORMAT_VERSION, load_stock
from crabdata.stock.subject import stock_subject
from crabdata.stock.undecided import MARK, marked_lines
from crabdata.stock.writing import toml_value
from crabdata.tables.schemas.inputs import INPUT_TABLES
from crabdata.tables.schemas.shown import SHOWN_TABLES
from crabdata.text_files import STOCK_FILE, stock_file

_ASSESSMENT = f"{MARK} the assessment: add [model] or [survey_assessment], as in the nearest example."


@dataclass(frozen=True)
class Draft:
    stock: str | None
    """The stock whose code tables it names."""
    recognised: list[tuple[str, str, str]]
    """Each file in use, what it is, and its source."""
    left_out: dict[str, str]
    """Why, by file."""
    decisions: dict[int, str]
    """By line of stock.toml."""
    inputs: Inputs | None
    """What it builds as it stands, unless there are refusals."""
    refusals: Sequence[str]


def draft_stock(extracts: Path, folder: Path, stock_name: str | None = None) -> Draft:
    """Copies the files that it uses into `folder`, unless that is where they are."""
    found = recognise(extracts)
    stock, _ = whose = identify(found, stock_name, folder.name)
    sections = [*fishery_sections(found, whose), *survey_sections(found, stock), *_finished(found)]
    used = {extract: section.name for section in reversed(sections) for extract in section.extracts}
    left_out = found.left_out | {each.label: _unused(each) for each in found.extracts if each not in used}
    if not sections:
        reasons = (f"{name}: {why}" for name, why in left_out.items())
        raise InputError(
            f"{extracts}: no source can be made from the files here. See docs/extracts.md.", *reasons
        )
    name = folder.name if stock is UNKNOWN_STOCK else stock.title
    top = f"format_version = {FORMAT_VERSION}\nname = {toml_value(name)}"
    if (told := told_by(found)) not in (stock, UNKNOWN_STOCK):
        top += f"\n{MARK} the stock. You gave {stock.name}, but the files' own codes say {told.name}."
    text = "\n\n".join([top, *map(str, sections), _ASSESSMENT]) + "\n"
    files = {each.name: each.path for each in used} | {path.name: path for path in found.history}
    _write(text, files, extracts, folder)
    recognised = [(each.label, TITLES[each.layout], used[each]) for each in found.extracts if each in used]
    recognised += [(path.name, "history of adopted values", "") for path in found.history]
    return Draft(
        stock.name or None, recognised, dict(sorted(left_out.items())), marked_lines(text), *_tried(folder)
    )


def _finished(found: Recognised) -> Iterator[Section]:
    finished = INPUT_TABLES | SHOWN_TABLES
    has_records = any(extract.layout not in finished for extract in found.extracts)
    for table in finished:
        for name, file in numbered(table, found.of(table)).items():
            section = Section(name, "table").set("table", table).files("file", [file])
            if has_records and table in INPUT_TABLES and (column := INPUT_TABLES[table].series_column):
                series = sorted(file.values(column))
                section.decide(
                    f"which of {listed(series)} to take, and in which years, beside the rebuilt series."
                )
                section.suggest("series", series)
            yield section


def _unused(extract: Extract) -> str:
    if extract.layout == "norpac_catch":
        return "NORPAC's catch report, in whose place AKFIN's estimates are taken."
    return (
        f"the {TITLES[extract.layout]}, but no source here needs it, or a file that goes with it is missing."
    )


def _write(text: str, files: Mapping[str, Path], extracts: Path, folder: Path) -> None:
    if folder.is_dir() and folder.samefile(extracts) and not stock_file(folder).exists():
        try:
            (folder / STOCK_FILE).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}).") from None
        return
    with new_folder(folder) as staging:
        for name, path in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, staging / name)
        (staging / STOCK_FILE).write_text(text, encoding="utf-8")


def _tried(folder: Path) -> tuple[Inputs | None, Sequence[str]]:
    """The sources know best what they still need, so their refusals complete the list of decisions."""
    try:
        return stock_subject(load_stock(folder)).inputs, ()
    except InputError as error:
        return None, error.problems
