"""The report's tables and figures as the chapter has them: their names, their subjects and their numbers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import zip_longest

from crabdata.report import contents
from crabdata.report.blocks import Figure, Table
from crabdata.report.captions import in_a_row
from crabdata.report.chapter.document import Reference, Span, Text
from crabdata.report.chapter.markup.reading import Kind
from crabdata.report.chapter.values.quantity import LIMIT_DIGITS
from crabdata.report.results import Results

TOPICS = {
    "changes": ("Why the OFL changed", "Rebuilt series"),
    "data": ("Data", "Indices of abundance", "Size compositions", "CPUE standardisation", "Surveys"),
    "models": ("The models", "Comparison", "The authors' own run"),
    "results": (),
    "diagnostics": ("Diagnostics", "Earlier assessments"),
    "ofl": (
        "Status and catch limits",
        "Areas with one status",
        "Posterior",
        "The state's TAC",
        "Yield per recruit",
    ),
    "doubts": (),
    "projections": ("Projections",),
    "fallback": ("Survey fallback",),
    "input_files": (),
    "provenance": ("Confidentiality", "Provenance"),
}
"""The sections of the report that `{{ about TOPIC }}` brings. Any other section is among the results."""

_KINDS = ("table", "figure")
Key = tuple[Kind, str]


def name_of(words: str, keeping: str = "") -> str:
    return re.sub(rf"[^\w.@{keeping}]+", "-", words.lower()).strip("-.")


def matching(kind: str, pattern: str, keys: Iterable[Key]) -> list[Key]:
    name = name_of(re.sub(r"^(fig|tab|tbl):", "", pattern), keeping="*")
    return [key for key in keys if key[0] == kind and fnmatchcase(key[1], name)]


@dataclass
class Subject:
    """A section of the report."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)

    @property
    def topic(self) -> str:
        return next((topic for topic, titles in TOPICS.items() if self.title.startswith(titles)), "results")


class Exhibits:
    def __init__(self, results: Results) -> None:
        self.blocks: dict[Key, Figure | Table] = {}
        self.left_out: list[Key] = []
        self.titles = [model.title for model in results.models if model.title]
        self.subjects = [self._subject(title, blocks) for title, blocks in contents.sections(results).items()]

    def _subject(self, title: str, blocks: Iterable[str | Figure | Table]) -> Subject:
        subject = Subject(title)
        for block in blocks:
            if isinstance(block, str):
                subject.paragraphs.append(block)
                continue
            key: Key = ("table" if isinstance(block, Table) else "figure", name_of(block.name))
            while key in self.blocks:
                key = (key[0], f"{key[1]}-again")
            if isinstance(block, Table):
                block = replace(block, digits=max(block.digits, LIMIT_DIGITS))
            self.blocks[key] = block
            subject.keys.append(key)
        return subject

    def leave_out(self, words: str) -> bool:
        """A name, perhaps after "table" or "figure". Returns whether anything has it."""
        kind, _, name = words.strip().lower().partition(" ")
        known = [*self.blocks, *self.left_out]
        if kind in _KINDS and name:
            keys = matching(kind, name, known)
        else:
            keys = [key for each in _KINDS for key in matching(each, words, known)]
        self.left_out += [key for key in keys if self.blocks.pop(key, None)]
        return bool(keys)

    def subjects_of(self, topic: str) -> list[Subject]:
        titles = TOPICS[topic]
        return sorted(
            (subject for subject in self.subjects if subject.topic == topic),
            key=lambda subject: [not subject.title.startswith(title) for title in titles],
        )

    def first_of(self, key: Key) -> Key:
        """That which it continues, or repeats for another model. Otherwise itself."""
        kind, name = key
        plain = name.partition("@")[0]
        names = (re.sub(r"-\d\d?$", "", plain), plain, re.sub(r"-\d\d?@", "@", name))
        return next(((kind, each) for each in names if (kind, each) in self.blocks), key)

    def tables(self) -> dict[str, Table]:
        return {name: block for (_, name), block in self.blocks.items() if isinstance(block, Table)}

    def guide(self, subject: Subject) -> Iterator[tuple[str, list[Key]]]:
        """What its tables and figures are of, in a few words. Those of one thing go together, for all the models."""
        gists: dict[Key, str] = {}
        for kind, name in (key for key in subject.keys if key in self.blocks):
            first = self.first_of((kind, name))[1]
            known = (gist for (_, earlier), gist in gists.items() if earlier == first)
            gists[kind, name] = next(known, None) or self._gist((kind, name))
        for alike in _alike(list(dict.fromkeys(gists.values()))):
            words = (in_a_row(dict.fromkeys(each)) for each in zip(*map(str.split, alike), strict=True))
            yield " ".join(words), [key for key in gists if gists[key] in alike]

    def _gist(self, key: Key) -> str:
        """A caption's first clause. Whose it is goes without saying, unless it is another model's."""
        title = "|".join(map(re.escape, sorted([*self.titles, "every model"], key=len, reverse=True)))
        whose = re.compile(rf", for (?:models? )?(?:{title})(?:(?:, | and )(?:{title}))*(?=[.,])")
        caption = self.blocks[key].caption
        plain = re.sub(
            r"^(Left|Above): | \([^()]*\)|, part \d+ of \d+|, continued", "", whose.sub("", caption)
        )
        clause = re.sub(r"^the ", "The ", re.split(r"[.:;](?:\s|$)|, (?:with|which) ", plain)[0])
        return clause + "".join(whose.findall(caption)) * ("@" in key[1])


def _alike(gists: Sequence[str]) -> list[list[str]]:
    """Runs that differ only in the word after an "of", which is the name of a series."""
    runs: list[list[str]] = []
    for gist in gists:
        columns = list(zip_longest(*map(str.split, [*runs[-1], gist]))) if runs else []
        differing = [place for place, words in enumerate(columns) if len(set(words)) > 1]
        if len(differing) == 1 and all(columns[differing[0]]) and columns[differing[0] - 1][0] == "of":
            runs[-1].append(gist)
        else:
            runs.append([gist])
    return runs


def references(numbered: Sequence[tuple[Kind, int]]) -> Text:
    """Such as "Table 2, Table 5 to Table 9 and Figure 1"."""
    runs: list[list[Reference]] = []
    for kind, number in sorted(numbered, key=lambda each: (each[0] != numbered[0][0], each[1])):
        reference = Reference("Table" if kind == "table" else "Figure", number)
        if runs and runs[-1][-1] == replace(reference, number=number - 1):
            runs[-1].append(reference)
        else:
            runs.append([reference])
    items: list[list[Span | Reference]] = []
    for run in runs:
        items += [[run[0], Span(" to "), run[-1]]] if len(run) > 2 else [[each] for each in run]
    text: list[Span | Reference] = []
    for place, item in enumerate(items):
        text += [Span(" and " if place == len(items) - 1 else ", ")] * bool(place) + [*item]
    return text
