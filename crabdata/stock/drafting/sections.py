"""The text of a drafted section, and what the sections share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from crabdata.errors import listed
from crabdata.stock.drafting.recognition import Extract
from crabdata.stock.undecided import MARK
from crabdata.stock.writing import toml_value


@dataclass
class Section:
    """One `[inputs.NAME]`. Its keys are our own words, and whatever comes from a file is quoted."""

    name: str
    kind: str
    lines: list[str] = field(default_factory=list)
    extracts: list[Extract] = field(default_factory=list)

    def set(self, key: str, value: Any) -> Self:
        self.lines.append(f"{key} = {toml_value(value)}")
        return self

    def suggest(self, key: str, value: Any) -> Self:
        self.lines.append(f"# {key} = {toml_value(value)}")
        return self

    def decide(self, question: str) -> Self:
        self.lines.append(f"{MARK} {''.join(c if c.isprintable() else ' ' for c in question)}")
        return self

    def files(self, key: str, extracts: Sequence[Extract]) -> Self:
        layouts = [extract.layout for extract in extracts]
        alike = [each for each in extracts if layouts.count(each.layout) > 1 and each not in self.extracts]
        if alike:
            names = listed(extract.label for extract in alike)
            self.decide(f"{names} are read as one. Take out any that repeats another's records.")
        named = [{"path": each.name, "sheet": each.sheet} if each.sheet else each.name for each in extracts]
        self.extracts += extracts
        return self.set(key, named if len(named) > 1 else named[0]) if named else self

    def __str__(self) -> str:
        return "\n".join([f"[inputs.{self.name}]", f'kind = "{self.kind}"', *self.lines])


def numbered(name: str, extracts: Sequence[Extract]) -> dict[str, Extract]:
    """For layouts of which each file is a source of its own."""
    return {f"{name}_{n}" if len(extracts) > 1 else name: each for n, each in enumerate(extracts, 1)}
