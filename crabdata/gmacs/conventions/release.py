"""Which version of GMACS a folder's files were written for, and so whose conventions apply."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase

from crabdata.errors import InputError
from crabdata.gmacs.conventions.table import CONVENTIONS, Case, Convention
from crabdata.gmacs.grammar.versions import REFERENCE, layout_of, order
from crabdata.gmacs.runs.authors import authors_version
from crabdata.model.description import Model
from crabdata.notes import Doubt

_EVERY_VERSION = (
    *("2018", "2019", "2020"),
    *(f"2.01.{letter}" for letter in ascii_uppercase[:13]),
    *(f"2.01.M.{number:02}" for number in range(1, 11)),
    *(f"2.{minor}.{number:02}" for minor in (10, 11) for number in range(6)),
    *(f"2.20.{number:02}" for number in range(38)),
    "2.20.34a",
)
# Otherwise a layout is taken for the version that it is named after. Most files in that of 2.20.31 were converted
# from an earlier one, and have their authors' answer under the conventions that 2.20.29 shares with 2.20.32.
_ASSUMED = {"2.20.31": "2.20.29"}

_FIRST_CARRIED_OVER = "2.20.15"
"""Later layouts only add values, so authors move their files on and keep the answer of the version that they ran."""

# The build that ran Norton Sound's model in January 2025 says 2.20.18, but joins size compositions as 2.20.20 does.
_MAY_ALSO_BE = {"2.20.18": "2.20.20"}


@dataclass(frozen=True)
class Release:
    name: str
    among: tuple[str, ...]
    """Every version that it could be."""
    source: str
    """What says so, in words."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """The versions that share a layout and compute a model alike."""

    versions: tuple[str, ...]
    conventions: tuple[Convention, ...]

    def __str__(self) -> str:
        first, last = self.versions[0], self.versions[-1]
        return first if first == last else f"{first} to {last}"

    def differences_from(self, other: "Reading") -> list[Convention]:
        return [each for each in CONVENTIONS if (each in self.conventions) != (each in other.conventions)]


def is_version(text: str) -> bool:
    try:
        order(text)
    except InputError:
        return False
    return True


def named_layout(folder: Path, asked: str | Release | None) -> str | None:
    """The layout to try first, since some files can be read in two."""
    if asked is not None:
        return layout_of(asked.name if isinstance(asked, Release) else _as_written(asked))
    named, _ = authors_version(folder) or ("", folder)
    return layout_of(named) if is_version(named) else None


def release_of(folder: Path, layout: str, inputs: Collection[Path], asked: str | Release | None) -> Release:
    if isinstance(asked, Release):
        return asked
    named, path = authors_version(folder, inputs) or ("", folder)
    is_of_these_files = is_version(named) and layout_of(named) == layout
    if asked is not None:
        name = _as_written(asked)
        if layout_of(name) != layout:
            misfit = f"GMACS {name} cannot read these files, which are laid out for {_span(layout)}."
            if not order(_FIRST_CARRIED_OVER) <= order(name) < order(layout):
                raise InputError(f"{misfit} See {folder}. Correct --gmacs-version, or leave it out.")
            note = (
                f"{misfit} They are taken to be converted from its own, and follow its conventions as asked."
            )
            return Release(name, _builds(name), "as asked", (note,))
        differs = is_of_these_files and order(named) != order(name)
        return Release(
            name, _builds(name), "as asked", (f"{path.name} is from GMACS {named}, not {name}.",) * differs
        )
    if is_of_these_files:
        return Release(named, _builds(named), f"which wrote {path.name}")
    stale = f"{path.name} is from GMACS {named}, which is not used: the files are for {_span(layout)}."
    return Release(
        _ASSUMED.get(layout, layout), _versions_of(layout), "going by the layout", (stale,) * bool(named)
    )


def _builds(version: str) -> tuple[str, ...]:
    return (version, _MAY_ALSO_BE[version]) if version in _MAY_ALSO_BE else (version,)


def _as_written(version: str) -> str:
    """With its letters as GMACS prints them, and without the "v" that authors put before it."""
    name = order(re.sub(r"^\s*[vV]\.?", "", version))[1]
    return name if name.startswith("2.01") else name.lower()


def _versions_of(layout: str) -> tuple[str, ...]:
    return tuple(sorted((name for name in _EVERY_VERSION if layout_of(name) == layout), key=order))


def _span(layout: str) -> str:
    return str(Reading(_versions_of(layout), ()))


def readings_of(case: Case, release: Release) -> tuple[Reading, ...]:
    """The one that is taken, and then any others that the layout leaves open."""
    possible = [
        each for each in CONVENTIONS if any(map(each.holds_in, release.among)) and each.bears_on(case)
    ]
    alike: dict[tuple[Convention, ...], list[str]] = {}
    for version in sorted(release.among, key=lambda version: version != release.name):
        alike.setdefault(tuple(each for each in possible if each.holds_in(version)), []).append(version)
    return tuple(
        Reading(tuple(sorted(versions, key=order)), conventions) for conventions, versions in alike.items()
    )


def notes_on(release: Release, readings: Sequence[Reading], model: Model) -> Iterator[str]:
    reading, *others = readings
    yield from release.notes
    if model.areas:
        yield (
            f"The male share of mature biomass is -1, so the sexes are taken for two areas: males are {model.areas[0]} "
            f"and females {model.areas[1]}, and both count in full. GMACS itself would weight them -1 and 2."
        )
    if others and release.among == _builds(release.name):
        yield f"Some builds that say {release.name} compute as {release.among[1]} does. If yours is one, give that."
    if followed := [each.words for each in reading.conventions if each.is_followed]:
        whose = f"GMACS {reading}, {release.source}"
        yield f"The conventions are those of {whose}. Unlike in {REFERENCE.name}, {'; '.join(followed)}."


def doubts_on(reading: Reading) -> Iterator[Doubt]:
    for each in (each for each in reading.conventions if not each.is_followed):
        differs = "objective and OFL" if each.moves_fit else "reference points"
        message = (
            f"In GMACS {reading}, {each.words}. crabdata does not follow that, so its {differs} may differ from "
            "the authors'."
        )
        yield Doubt("convention-not-followed", f"GMACS {each.versions}", message, each.words, True)
