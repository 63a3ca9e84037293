"""What each placeholder becomes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from crabdata.errors import InputError
from crabdata.report.blocks import Figure
from crabdata.report.chapter.document import Items, NumberedFigure, NumberedTable, Paragraph, Part, Span, Text
from crabdata.report.chapter.exhibits import Exhibits, Key, Subject, matching, references
from crabdata.report.chapter.manuscript import Manuscript, own_key
from crabdata.report.chapter.markup.placeholder import Placeholder
from crabdata.report.chapter.markup.reading import Kind, Piece, Reader, parsed
from crabdata.report.chapter.markup.source import Remarks, tidied
from crabdata.report.chapter.passages import PASSAGES
from crabdata.report.chapter.passages.facts import Facts
from crabdata.report.chapter.values.catalogue import Absent, Catalogue
from crabdata.settings_errors import suggestion

NOT_AVAILABLE = "not available"


@dataclass(frozen=True)
class Material:
    """All that the text can draw on."""

    manuscript: Manuscript
    exhibits: Exhibits
    catalogue: Catalogue
    remarks_on: Mapping[str, Sequence[Part]]
    """By topic, what must be said besides the report's own paragraphs."""
    is_draft: bool

    @property
    def facts(self) -> Facts:
        return Facts(self.catalogue.models[0], self.catalogue.chosen, [*self.exhibits.blocks])


@dataclass
class Filler:
    """One reading of the text. The first finds the order of the tables and figures, and the second numbers them."""

    material: Material
    numbers: Mapping[Key, int]
    remarks: Remarks = field(default_factory=Remarks)
    placed: dict[Key, str] = field(default_factory=dict)
    mentioned: list[Key] = field(default_factory=list)
    topics: set[str] = field(default_factory=set)
    unwritten: list[str] = field(default_factory=list)
    heading: str = ""
    n_absent: int = 0

    def pieces(self, wanted: Placeholder, where: str, is_alone: bool) -> Sequence[Piece]:
        try:
            match wanted.kind:
                case "value":
                    return [Span(self.material.catalogue.text(wanted))]
                case "table" | "figure":
                    keys = self._keys(wanted.kind, wanted.name)
                    if not is_alone:
                        return self._mention(keys)
                    manuscript = self.material.manuscript
                    taken = (
                        {*manuscript.placed_by_name, *manuscript.own, *self.placed}
                        if "*" in wanted.name
                        else ()
                    )
                    return [self._placed_here(key, where) for key in keys if key not in taken]
                case "text":
                    return self._passage(wanted.name, where)
                case "about":
                    return list(self.about(wanted.name))
        except Absent:
            if not wanted.optional:
                raise
            if is_alone and wanted.kind != "value":
                return []
            self.n_absent += 1
            return [Span(NOT_AVAILABLE)]
        return self.mark(wanted.name, where)

    def number(self, kind: Kind, name: str, where: str) -> int:
        key = own_key(kind, name, where)
        if key in self.material.exhibits.blocks:
            self.remarks.problems.append(
                f'{where}: a {kind} of the results is also called "{key[1]}". Rename yours, with {{#name}}.'
            )
        self.placed[key] = where
        return self.numbers.get(key, 0)

    def mark(self, what: str, where: str) -> list[Part]:
        self.unwritten.append(f"{where}: " + ": ".join(filter(None, (self.heading, what))))
        words = f"[Unwritten: {what}]" if what else "[Unwritten]"
        return [Paragraph([Span(words)], "unwritten")] * self.material.is_draft

    def exhibit(self, key: Key) -> Part:
        block, number = self.material.exhibits.blocks[key], self.numbers.get(key, 0)
        caption = [Span(block.caption)]
        return (
            NumberedFigure(number, caption, block)
            if isinstance(block, Figure)
            else NumberedTable(number, caption, block)
        )

    def about(self, topic: str) -> Iterator[Part]:
        """The report's paragraphs on a topic, and a lead to each of its tables and figures."""
        self.topics.add(topic)
        yield from self.material.remarks_on.get(topic, ())
        for subject in self.material.exhibits.subjects_of(topic):
            yield from self._subject(subject)

    def _subject(self, subject: Subject) -> Iterator[Part]:
        """Its title says enough of one or two things. More are listed."""
        guide = list(self.material.exhibits.guide(subject))
        keys = [key for _, its_keys in guide for key in its_keys]
        texts: list[Text] = [[Span(paragraph)] for paragraph in subject.paragraphs]
        items = []
        if len(guide) > 2:
            kinds = " and ".join(sorted({f"{kind}s" for kind, _ in keys}, reverse=True))
            texts.append([Span(f"The {kinds} show:")])
            items = [[Paragraph([Span(f"{gist} ("), *self._mention(its), Span(")")])] for gist, its in guide]
        elif guide:
            texts[-1:] = [
                [*chain(*texts[-1:]), Span(" See " if texts else "See "), *self._mention(keys), Span(".")]
            ]
        for place, text in enumerate(texts):
            yield Paragraph([Span(f"{subject.title}. ", bold=True), *text] if place == 0 else text)
        if items:
            yield Items(items)

    def _keys(self, kind: Kind, name: str) -> list[Key]:
        exhibits = self.material.exhibits
        known = [*exhibits.blocks, *self.material.manuscript.own]
        if keys := matching(kind, name, known):
            return keys
        if matching(kind, name, exhibits.left_out):
            raise Absent("leave_out, in chapter.toml, leaves it out. Remove it from there or from here.")
        other: Kind = "table" if kind == "figure" else "figure"
        names = [key[1] for key in known if key[0] == kind and not key[1].startswith(" ")]
        advice = f" It is a {other}." if matching(other, name, known) else suggestion(name, names)
        raise Absent(
            f'these results have no {kind} "{name}".{advice} If it comes and goes, add the option "optional".'
        )

    def _placed_here(self, key: Key, where: str) -> Part:
        if earlier := self.placed.get(key) or self.material.manuscript.own.get(key):
            raise InputError(
                f'the {key[0]} "{key[1]}" already stands at {earlier}. Remove one, or refer to it within a sentence.'
            )
        self.placed[key] = where
        return self.exhibit(key)

    def _mention(self, keys: Sequence[Key]) -> Text:
        self.mentioned += keys
        return references([(key[0], self.numbers.get(key, 0)) for key in keys])

    def _passage(self, name: str, where: str) -> Sequence[Piece]:
        """Its first paragraph runs on in the author's."""
        file = parsed(
            tidied(f"{where}: {name}", "\n".join(PASSAGES[name](self.material.facts))), self.remarks
        )
        first, *rest = Reader(file, self, None, self.remarks).parts(file.blocks) or [Paragraph([])]
        return [*first.text, *rest] if isinstance(first, Paragraph) else [first, *rest]
