"""What a command's arguments name, and the names that its results then take."""

import os
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from crabdata.text_files import names_stock_file


class Named(NamedTuple):
    """What an argument names: a folder and, after an @, one of its scenarios."""

    path: Path
    scenario: str | None = None

    @classmethod
    def parse(cls, argument: str | Path) -> "Named":
        folder, at, scenario = str(argument).rpartition("@")
        is_split = at and folder and scenario and not os.path.lexists(argument)
        return cls(Path(folder), scenario) if is_split else cls(Path(argument))

    def __str__(self) -> str:
        return f"{self.path}@{self.scenario}" if self.scenario else str(self.path)


def default_out(source: Path, scenario: str | None = None) -> Path:
    """derived/<stock>, derived/<stock>-<scenario>, or derived/<file's name> for a single table."""
    source = Path(os.path.normpath(source.absolute()))
    source = source.parent if names_stock_file(source) else source
    name = source.name if source.is_dir() else source.name.strip(".").partition(".")[0]
    return Path("derived") / (f"{name}-{scenario}" if scenario else name)


def labels_for(named: Sequence[Named]) -> list[str]:
    """Each folder's name with its scenario, or the whole argument where two would be the same."""
    short = [
        default_out(each.path.parent if each.path.is_file() else each.path, each.scenario).name
        for each in named
    ]
    counts = Counter(short)
    return [label if counts[label] == 1 else str(each) for label, each in zip(short, named, strict=True)]


def labels_for_release(named: Sequence[Named]) -> list[str]:
    """Of a whole path, which may name its user, only as many last folders as tell it from its namesakes."""
    labels = labels_for(named)
    twins = {n: each.path.resolve().parts for n, each in enumerate(named) if labels[n] == str(each)}
    while twins and all(len(parts) > 1 and parts[0] == min(twins.values())[0] for parts in twins.values()):
        twins = {n: parts[1:] for n, parts in twins.items()}
    length = next(
        n for n in count(1) if len({parts[-n:] for parts in twins.values()}) == len({*twins.values()})
    )
    for n, parts in twins.items():
        if named[n].path.is_absolute():
            labels[n] = str(Named(Path(*parts[-length:]), named[n].scenario))
    return labels
