"""A folder of GMACS files, read into a Model and its tables or written from them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PureWindowsPath

import polars as pl
from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.gmacs.conventions.current import converted
from crabdata.gmacs.conventions.release import (
    Reading,
    Release,
    doubts_on,
    named_layout,
    notes_on,
    readings_of,
    release_of,
)
from crabdata.gmacs.conventions.table import Case, following
from crabdata.gmacs.faults import gmacs_faults
from crabdata.gmacs.from_model import RecordBuilder
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.saved_files import saved_text
from crabdata.gmacs.grammar.search import GRAMMARS, Progress, Search
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import REFERENCE, VERSIONS
from crabdata.gmacs.grammar.writer import Writer, as_word
from crabdata.gmacs.older.records import bring_up_to_date
from crabdata.gmacs.par import par_text, read_par
from crabdata.gmacs.to_model import ModelBuilder
from crabdata.links import leads_into, parts_within
from crabdata.model.description import Model
from crabdata.model.observations import Observations, observations_for
from crabdata.model.unknowns import starting_at, unknowns_of
from crabdata.notes import Doubt
from crabdata.text_files import SAVED_AS, in_any_case, saved_as
from crabdata.version import VERSION

STARTER = "gmacs.dat"
PIN = "gmacs.pin"
MAX_FILE_BYTES = 20 * 1024**2
SHARED_DATA = "data"
"""Authors keep the data that several models share in a folder of this name, beside theirs."""


@dataclass(frozen=True)
class GmacsModel:
    name: str
    version: str
    model: Model
    tables: dict[str, pl.DataFrame]
    observations: Observations
    notes: list[str]
    paths: list[Path]
    records: Record
    """The files' own values, which also say how a parameter file for them is laid out."""
    doubts: list[Doubt]
    before_pin: tuple[Model, Path] | None
    """If a pin file gave the values: the model as the control file has it, and that file."""
    readings: tuple[Reading, ...]
    """The versions whose conventions the model follows, and then any others that the files could be for."""


def read_gmacs(folder: Path, gmacs_version: str | Release | None = None) -> GmacsModel:
    """Reads any supported version, with the values of a gmacs.pin if there is one."""
    found = _search(folder).run(named_layout(folder, gmacs_version))
    d, version, paths = found.records, found.records.version, list(found.paths.values())
    release = release_of(folder, version.name, paths, gmacs_version)
    d.release = release.name
    notes = [*found.notes, *_notes_on_paths(folder, found), *bring_up_to_date(d)]
    builder = ModelBuilder(d)
    model = builder.build()
    notes += builder.notes
    if d.peels:
        if d.peels > len(model.years) - 2:
            d.refuse("peels", f"{d.peels} years cannot be peeled off a model of {len(model.years)}.")
        model = model.peeled(d.peels, as_gmacs=True)
        notes.append(f"The model is peeled back to {model.last_year}, as {STARTER} asks.")
    tables = builder.tables.frames()
    observations = observations_for(model, tables)
    before_pin = None
    # gmacs.xlsx may be a copy of gmacs.dat, so it stands for the pin file only if one is asked for.
    is_wanted = bool(d.get("use_pin")) and paths[0].name.lower().startswith(STARTER)
    pin = _in_folder(folder, PIN, new_extension=is_wanted)
    pinned, pin_notes = _pinned(model, observations, d, pin)
    notes += pin_notes
    if pinned:
        before_pin, model = (model, pin), pinned
        paths.append(pin)
    for other in sorted(folder.iterdir()):
        if other.stem.lower() == "gmacs" and other.suffix.lower() in SAVED_AS and other not in (*paths, pin):
            notes.append(f"{other.name} was not read. If it is the pin file, name it {PIN}.")
    case = Case(model, observations, d)
    readings = readings_of(case, release)
    model = following(case, readings[0].conventions)
    notes += notes_on(release, readings, model)
    notes += gmacs_faults(d, model, observations) if version.is_2_20 else []
    name = d.get("stock_name", folder.resolve().name).replace("_", " ")
    doubts = [*builder.read.doubts, *builder.tables.doubts, *doubts_on(readings[0])]
    return GmacsModel(
        name, version.name, model, tables, observations, notes, paths, d, doubts, before_pin, readings
    )


def _pinned(model: Model, observations: Observations, d: Record, pin: Path) -> tuple[Model | None, list[str]]:
    """The model at the pin file's values if they are to be used, and a note."""
    if not pin.is_file():
        missing = f"There is no {PIN}, so the starting values are the control file's, as in GMACS."
        return None, [missing] if d.get("use_pin") else []
    is_off = d.get("use_pin") == 0
    try:
        pinned = at_par(model, d, pin)
    except InputError:
        if is_off:
            return None, [f"{pin.name} is not used: it does not fit this model, and {STARTER} turns it off."]
        raise
    # ADMB reads the file whatever the flag says, so some authors' fixed values are nowhere else.
    anyway = f" {STARTER} turns it off, but GMACS reads it all the same. Remove it to use the control file's."
    return pinned, [f"Starting and fixed values are from {pin.name}.{anyway * is_off}"]


def at_par(model: Model, records: Record, path: Path) -> Model:
    """The model with every value from a gmacs.par or gmacs.pin."""
    return at_values(model, read_par(saved_text(path, path.name, MAX_FILE_BYTES), str(path), records), path)


def at_values(model: Model, values: Mapping[str, float], path: Path) -> Model:
    """The file that they are from is named in a refusal."""
    try:
        return starting_at(model, values)
    except ValidationError as error:
        faults = (
            f"{'.'.join(map(str, each['loc']))}: {each['msg'].removeprefix('Value error, ')}"
            for each in error.errors()
        )
        raise InputError(*(f"{path}: {fault}." for fault in faults)) from None


def _in_folder(folder: Path, name: str, new_extension: bool = True) -> Path:
    if (parts := parts_within(name)) is None:
        raise InputError(
            f'{folder / STARTER}: "{name}" is outside the folder. Copy the file into it, or into ../{SHARED_DATA}, '
            "and name it so."
        )
    path = saved_as(in_any_case(folder, parts), new_extension) if parts else folder
    if os.path.lexists(path) and not leads_into(folder, path):
        raise InputError(f"{path}: this links to outside the folder. Copy the file into it.")
    return path


def _named_file(folder: Path, name: str) -> Path:
    """A gmacs.dat may come from anyone, and a refusal quotes from the file that it names.

    So outside its folder it reaches only the folder of shared data, and there only GMACS's own kinds of file.
    """
    written = PureWindowsPath(name)
    in_shared = [part.lower() for part in written.parts[:2]] == ["..", SHARED_DATA]
    parts = parts_within(str(PureWindowsPath(*written.parts[2:])))
    if not (in_shared and parts and written.suffix.lower() in (".dat", ".ctl", ".prj")):
        return _in_folder(folder, name)
    shared = in_any_case(folder.resolve().parent, written.parts[1:2])
    path = in_any_case(shared, parts)
    if not os.path.lexists(path):  # A model that is sent to someone has its data copied in.
        return copied if (copied := _in_folder(folder, written.name)).is_file() else path
    if shared.resolve() != shared or not leads_into(shared, path):
        raise InputError(f"{path}: this links to outside the folder. Copy the file into it.")
    return path


def _notes_on_paths(folder: Path, found: Progress) -> Iterator[str]:
    for key, path in found.paths.items():
        name = found.records.get(key)
        if parts_within(name) is None and leads_into(folder, path):
            yield f"There is no {name}, so {path.name} in the model's own folder was read in its place."
        elif path.suffix.lower() != PureWindowsPath(name).suffix.lower():
            yield f"There is no {name}, so {path.name} was read in its place."
    if not all(leads_into(folder, path) for path in found.paths.values()):
        relative = (os.path.relpath(path.resolve(), folder.resolve()) for path in found.paths.values())
        yield f"The files read are {', '.join(Path(each).as_posix() for each in relative)}."


def has_gmacs_files(folder: Path) -> bool:
    return _in_folder(folder, STARTER).is_file() or bool(_lone_pair(folder))


def _lone_pair(folder: Path) -> dict[str, str]:
    """In 2018 gmacs.dat held only the other files' names, so one data and one control file can do without it."""
    found = {
        key: sorted(folder.glob(pattern))
        for key, pattern in (("data_file", "*.[dD][aA][tT]"), ("control_file", "*.[cC][tT][lL]"))
    }
    is_pair = all(len(paths) == 1 for paths in found.values()) and not _in_folder(folder, STARTER).is_file()
    return (
        {key: paths[0].name for key, paths in found.items()}
        if is_pair and not any(folder.glob("*.[pP][rR][jJ]"))
        else {}
    )


def _search(folder: Path) -> Search:
    @cache
    def opened(name: str, names_files: bool, title_has_number: bool) -> tuple[Path, Reader]:
        path = _named_file(folder, name)
        text = saved_text(path, PureWindowsPath(name).name, MAX_FILE_BYTES)
        return path, Reader(text, str(path), names_files, title_has_number)

    return Search(opened, _lone_pair(folder) or {"starter_file": STARTER})


@dataclass(frozen=True)
class GmacsFiles:
    texts: dict[str, str]
    """By file name."""
    notes: list[str]
    records: Record

    def par(
        self, values: Mapping[str, float], objective: float, n_parameters: int, max_gradient: float
    ) -> str:
        """A gmacs.par, with the first line that GMACS's companion tools look for."""
        heading = (
            f"Number of parameters = {n_parameters} Objective function value = {objective:.12g}"
            f"  Maximum gradient component = {max_gradient:.1e}"
        )
        return par_text(self.records, values, heading)


def write_gmacs(
    model: Model, observations: Observations, name: str, version: str = REFERENCE.name, stem: str = "model"
) -> GmacsFiles:
    """Raises InputError, naming the setting, for a model that this version cannot express."""
    if version not in VERSIONS:
        raise InputError(
            f'GMACS version "{version}" cannot be written. Choose from: {", ".join(sorted(VERSIONS))}.'
        )
    stem = "model" if as_word(stem).lower() == "gmacs" else as_word(stem).strip(".") or "model"
    model, changes, recruit_offset = converted(model, observations, VERSIONS[version])
    builder = RecordBuilder(model, observations, VERSIONS[version])
    d = builder.build(name, stem)
    d.starter_file, d.recruit_offset, texts = STARTER, recruit_offset, {}
    for key, grammar in GRAMMARS.items():
        writer = Writer()
        writer.note(f"{name}: {key.replace('_', ' ')} for GMACS {version}, written by crabdata {VERSION}")
        grammar(writer, d, VERSIONS[version])
        texts[d.get(key)] = writer.text()
    if model.start_values:
        starts = {unknown.name: unknown.start for unknown in unknowns_of(model, observations)}
        texts[PIN] = par_text(
            d, starts, "Starting and fixed values, which override those in the control file"
        )
    return GmacsFiles(texts, changes + builder.notes + gmacs_faults(d, model, observations), d)
