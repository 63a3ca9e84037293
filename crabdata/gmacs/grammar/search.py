"""Finds the layout of a set of files: the one that reads them. A version's name in a comment is often stale."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import takewhile
from pathlib import Path, PureWindowsPath

from crabdata.errors import InputError
from crabdata.gmacs.grammar.control_file import control_file
from crabdata.gmacs.grammar.data_file import data_file, starter_file
from crabdata.gmacs.grammar.misfits import Misfit, likeliest_cause
from crabdata.gmacs.grammar.projection_file import projection_file
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.saved_files import FILE_NAME
from crabdata.gmacs.grammar.streams import Record, Stream
from crabdata.gmacs.grammar.versions import (
    LAYOUTS,
    VERSIONS,
    WITH_ECONOMICS,
    DataLayout,
    StarterLayout,
    Version,
)

GRAMMARS: dict[str, Callable[[Stream, Record, Version], None]] = {
    "starter_file": starter_file,
    "data_file": data_file,
    "control_file": control_file,
    "projection_file": projection_file,
}

_KINDS = {".dat": "data", ".ctl": "control", ".prj": "projection"}
# Without maturity as a state, 2.10.01 reads just what 2.01.M.10 does, which was far more used.
_LIKELIEST_FIRST = (*VERSIONS.values(), WITH_ECONOMICS, LAYOUTS["2.01.M.10"], *reversed(LAYOUTS.values()))
# Layouts that agree in these have the same records after that file.
_DEPENDS_ON = {
    "starter_file": fields(StarterLayout),
    "data_file": (*fields(StarterLayout), *fields(DataLayout)),
}

Opener = Callable[[str, bool, bool], tuple[Path, Reader]]
"""From a file's name, whether it is gmacs.dat, and whether a first line that starts with a number is a title."""


@dataclass
class Progress:
    """The files so far."""

    records: Record
    paths: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class _Failure:
    versions: list[Version]
    """All that fail in just this way."""
    before: Progress
    error: InputError
    reader: Reader | None
    """None if the file could not be opened."""
    position: int
    doubts: list[str]
    title_has_number: bool

    def distance(self) -> tuple[int, int]:
        return len(self.before.paths), self.position


class Search:
    def __init__(self, opened: Opener, names: Mapping[str, str]) -> None:
        """`names` has that of gmacs.dat, or else those of a data and a control file of 2018."""
        self.opened, self.names = opened, names
        self.known: dict[tuple[object, ...], Progress | _Failure] = {}

    def run(self, expected: str | None = None) -> Progress:
        layouts = [*([LAYOUTS[expected]] if expected else []), *_LIKELIEST_FIRST]
        failures: list[_Failure] = []
        for title_has_number in (False, True):
            for version in dict.fromkeys(layouts) if "starter_file" in self.names else [LAYOUTS["2018"]]:
                result = self._read(Progress(Record(**self.names)), version, title_has_number)
                if isinstance(result, Progress):
                    return result
                failures += [] if result.versions else [result]
                result.versions.append(version)
        raise self._refusal(sorted(failures, key=_Failure.distance, reverse=True))

    def _keys(self, version: Version) -> list[str]:
        keys = list(GRAMMARS)[: 4 if version.has_projection_file else 3]
        return keys if "starter_file" in self.names else keys[1:]

    def _read(
        self, start: Progress, version: Version, title_has_number: bool, is_mended: bool = False
    ) -> Progress | _Failure:
        """The files that are left."""
        result: Progress | _Failure = start
        for key in self._keys(version)[len(start.paths) :]:
            assert isinstance(result, Progress)
            alike = [getattr(version, each.name) for each in _DEPENDS_ON.get(key, fields(version))]
            if is_mended or (same := (key, title_has_number, *alike)) not in self.known:
                result = self._read_file(result, key, version, title_has_number)
                self.known |= {} if is_mended else {same: result}
            else:
                result = self.known[same]
            if isinstance(result, _Failure):
                break
        return result

    def _read_file(
        self, before: Progress, key: str, version: Version, title_has_number: bool
    ) -> Progress | _Failure:
        d, reader = before.records.copy(), None
        if key == "projection_file":  # The control file's rows are in several lists, which a copy would part.
            d, before = before.records, replace(before, records=d)
        try:
            path, reader = self.opened(d.get(key), key == "starter_file", title_has_number)
            GRAMMARS[key](reader.rewound(), d, version)
        except InputError as error:
            position, doubts = (reader.position, reader.doubts) if reader else (-1, [])
            return _Failure([], before, error, reader, position, doubts, title_has_number)
        return Progress(d, before.paths | {key: path}, before.notes + reader.notes)

    def _misfit(self, failure: _Failure, reader: Reader) -> Misfit:
        version, before = failure.versions[0], failure.before
        key = self._keys(version)[len(before.paths)]

        def read(mended: Reader) -> Record:
            d = before.records.copy()
            GRAMMARS[key](mended, d, version)
            return d

        def rest_fits(d: Record) -> bool:
            progress = Progress(d, before.paths | {key: Path(reader.file)})
            results = (self._read(progress, each, False, is_mended=True) for each in failure.versions)
            return any(isinstance(result, Progress) for result in results)

        return Misfit(reader, read, rest_fits, (*failure.error.problems, *failure.doubts))

    def _misnamed(self) -> InputError | None:
        """Without one of its names, gmacs.dat can pass for another layout's, and a sound file takes the blame."""
        if "starter_file" not in self.names:
            return None
        _, starter = self.opened(self.names["starter_file"], True, False)
        names = [name for name, _ in starter.tokens[:3]]
        kinds = list(takewhile(_KINDS.__contains__, (PureWindowsPath(name).suffix.lower() for name in names)))
        could_be_2018 = kinds == [".dat", ".ctl"] and not self._has_later_data(names[0])
        has_other_extension = len(names) > len(kinds) and FILE_NAME.fullmatch(names[len(kinds)])
        if len(set(kinds)) < 2 or kinds == list(_KINDS) or could_be_2018 or has_other_extension:
            return None
        lacking = [_KINDS[kind] for kind in _KINDS if kind not in kinds]
        cause = (
            f"The {lacking[0]} file's name seems to be missing" if lacking else "The names seem out of order"
        )
        return InputError(
            f"{cause}: {starter.file} names {', '.join(names[: len(kinds)])}. "
            "It must start with the data, control and projection files, in that order."
        )

    def _has_later_data(self, name: str) -> bool:
        """Whether the data file is of a layout that has a projection file."""
        before = Progress(Record(data_file=name))
        later = (each for each in LAYOUTS.values() if each.has_projection_file)
        return any(isinstance(self._read_file(before, "data_file", each, False), Progress) for each in later)

    def _refusal(self, furthest_first: list[_Failure]) -> InputError:
        furthest = furthest_first[0]
        if misnamed := self._misnamed():
            return misnamed
        if furthest.reader is None:
            return furthest.error
        misfits = [
            self._misfit(each, each.reader)
            for each in furthest_first
            if each.reader and not each.title_has_number
        ]
        first, *_, last = LAYOUTS
        hint = f"As they are, the files fit no layout of GMACS from {first} to {last}."
        if found := likeliest_cause(misfits):
            misfit, cause = found
            return InputError(*cause, *misfit.problems, hint)
        hint += f" They read furthest as {furthest.versions[0].name}."
        return InputError(*furthest.error.problems, *furthest.doubts, hint)
