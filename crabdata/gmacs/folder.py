"""A folder of GMACS files, read into a Model and its tables or written from them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path, PureWindowsPath

import polars as pl
from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.gmacs.conventions.current import converted
from crabdata.gmacs.conventions.release import Reading, Release, doubts_on, notes_on, readings_of, release_of
from crabdata.gmacs.conventions.table import Case, following
from crabdata.gmacs.faults import gmacs_faults
from crabdata.gmacs.format_2_01 import Builder201, control_file_2_01
from crabdata.gmacs.format_2018 import Builder2018, control_file_2018, data_file_2018, starter_file_2018
from crabdata.gmacs.from_model import RecordBuilder
from crabdata.gmacs.grammar.control_file import control_file
from crabdata.gmacs.grammar.data_file import data_file, projection_file, starter_file
from crabdata.gmacs.grammar.saved_files import saved_text
from crabdata.gmacs.grammar.streams import Reader, Record, Stream, Writer, as_word
from crabdata.gmacs.grammar.versions import REFERENCE, V2_01, V2018, VERSIONS, Version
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

Grammar = Callable[[Stream, Record, Version], None]

_FILES: dict[str, Grammar] = {
    "starter_file": starter_file,
    "data_file": data_file,
    "control_file": control_file,
    "projection_file": projection_file,
}
_GRAMMARS: dict[Version, dict[str, Grammar]] = {
    **dict.fromkeys(VERSIONS.values(), _FILES),
    V2_01: _FILES | {"control_file": control_file_2_01},
    V2018: {
        "starter_file": starter_file_2018,
        "data_file": data_file_2018,
        "control_file": control_file_2018,
    },
}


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
    """Reads any supported version, with the starting values of a gmacs.pin if there is one, as GMACS does."""
    d, version, paths, reading_notes = _read_records(folder)
    release = release_of(folder, version.name, paths, gmacs_version)
    d.release = release.name
    builder = {V2_01: Builder201, V2018: Builder2018}.get(version, ModelBuilder)(d)
    model, notes = builder.build(), reading_notes + builder.notes
    if d.peels:
        if d.peels > len(model.years) - 2:
            d.refuse("peels", f"{d.peels} years cannot be peeled off a model of {len(model.years)}.")
        model = model.peeled(d.peels, as_gmacs=True)
        notes.append(f"The model is peeled back to {model.last_year}, as {STARTER} asks.")
    # gmacs.xlsx may be a copy of gmacs.dat, so it stands for the pin file only if one is asked for.
    is_wanted = bool(d.use_pin) and paths[0].name.lower().startswith(STARTER)
    before_pin = None
    if (pin := _in_folder(folder, PIN, new_extension=is_wanted)).is_file():
        before_pin, model = (model, pin), at_par(model, d, pin)
        paths.append(pin)
        notes.append(f"Starting and fixed values are from {pin.name}.")
    elif d.use_pin:
        notes.append(f"There is no {PIN}, so the starting values are the control file's, as in GMACS.")
    for other in sorted(folder.iterdir()):
        if other.stem.lower() == "gmacs" and other.suffix.lower() in SAVED_AS and other not in paths:
            notes.append(f"{other.name} was not read. If it is the pin file, name it {PIN}.")
    tables = builder.tables.frames()
    observations = observations_for(model, tables)
    case = Case(model, observations, d)
    readings = readings_of(case, release)
    model = following(case, readings[0].conventions)
    notes += notes_on(release, readings[0], model)
    notes += gmacs_faults(d, model, observations) if version.is_2_20 else []
    name = d.get("stock_name", folder.resolve().name).replace("_", " ")
    doubts = [*builder.read.doubts, *doubts_on(readings[0])]
    return GmacsModel(
        name, version.name, model, tables, observations, notes, paths, d, doubts, before_pin, readings
    )


def par_text_of(path: Path) -> str:
    return saved_text(path, path.name, MAX_FILE_BYTES)


def at_par(model: Model, records: Record, path: Path) -> Model:
    """The model with every value from a gmacs.par or gmacs.pin."""
    try:
        return starting_at(model, read_par(par_text_of(path), str(path), records))
    except ValidationError as error:
        faults = (
            f"{'.'.join(map(str, each['loc']))}: {each['msg'].removeprefix('Value error, ')}"
            for each in error.errors()
        )
        raise InputError(*(f"{path}: {fault}." for fault in faults)) from None


def _in_folder(folder: Path, name: str, new_extension: bool = True) -> Path:
    if (parts := parts_within(name)) is None:
        raise InputError(f'{folder / STARTER}: "{name}" is outside the folder. Copy the file into it.')
    path = saved_as(in_any_case(folder, parts), new_extension) if parts else folder
    if os.path.lexists(path) and not leads_into(folder, path):
        raise InputError(f"{path}: this links to outside the folder. Copy the file into it.")
    return path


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


def _read_records(folder: Path) -> tuple[Record, Version, list[Path], list[str]]:
    """A version's name in a comment is often stale, so the version is the one whose grammar reads to the end."""

    @cache
    def opened(name: str, names_files: bool, title_has_number: bool) -> tuple[Path, Reader]:
        path = _in_folder(folder, name)
        text = saved_text(path, PureWindowsPath(name).name, MAX_FILE_BYTES)
        return path, Reader(text, str(path), names_files, title_has_number)

    failures = []
    pair = _lone_pair(folder)
    grammars = {V2018: {key: _GRAMMARS[V2018][key] for key in pair}} if pair else _GRAMMARS
    for title_has_number, (version, files) in product((False, True), grammars.items()):
        d, paths, notes, reader = Record(starter_file=STARTER, version=version, **pair), [], [], None
        try:
            for key, grammar in files.items():
                reader = None
                path, reader = opened(d.get(key), key == "starter_file", title_has_number)
                grammar(reader.rewound(), d, version)
                paths.append(path)
                notes += reader.notes
                if path.suffix.lower() != PureWindowsPath(d.get(key)).suffix.lower():
                    notes.append(f"There is no {d.get(key)}, so {path.name} was read in its place.")
            return d, version, paths, notes
        except InputError as error:
            problems = (*error.problems, *(reader.doubts if reader else ()))
            failures.append(((len(paths), reader.position if reader else -1), version, problems))
    (_, position), version, furthest = max(failures, key=lambda failure: failure[0])
    known = ", ".join(sorted(each.name for each in _GRAMMARS))
    hint = f"The files fit none of the known formats ({known}). They read furthest as {version.name}."
    raise InputError(*furthest, *([hint] if position >= 0 else []))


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
    for key, grammar in _FILES.items():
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
