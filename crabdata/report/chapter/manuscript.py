"""The author's files in chapter/, with a starter for each section that they lack."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from markdown_it.tree import SyntaxTreeNode as Node

from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.report.chapter.document import Span
from crabdata.report.chapter.exhibits import TOPICS, Key, name_of
from crabdata.report.chapter.markup.pictures import Pictures
from crabdata.report.chapter.markup.placeholder import Placeholder
from crabdata.report.chapter.markup.reading import Kind, Parsed, Piece, Reader, parsed, title_of
from crabdata.report.chapter.markup.source import Remarks, text_of, tidied
from crabdata.report.chapter.passages import PASSAGES
from crabdata.settings_errors import suggestion
from crabdata.stock.chapter.settings import FILE, FOLDER
from crabdata.text_files import in_any_case

_MARKDOWN = r"(?i)\.(md|markdown)(\.txt|\.md)?$"
_LETTER = r"(?i)(appendix )?[a-z]\d?(?=[.:)]\s)"
_NOT_THE_AUTHORS = rf"(?i)[.~].*|.*~|thumbs\.db|desktop\.ini|{re.escape(FILE)}.*"


@dataclass(frozen=True)
class Section:
    """What stands under a first-level heading, which may go on into the next file."""

    title: str
    runs: list[tuple[Parsed, list[Node]]]

    @property
    def is_appendix(self) -> bool:
        return bool(re.match(r"(?i)\W*appendi", self.title))


@dataclass(frozen=True)
class Manuscript:
    folder: Path
    sections: Sequence[Section]
    starters: dict[str, str]
    """The text of each that the folder lacks, by the name of its file."""
    own: dict[Key, str]
    """The author's tables and figures, each with its place."""
    placed_by_name: set[Key]
    """Those that a pattern with * must leave where the author has put them."""
    pictures: Pictures
    files: list[Path]
    notes: list[str]

    def save_starters(self) -> list[Path]:
        saved = []
        for name, text in self.starters.items():
            try:
                self.folder.mkdir(exist_ok=True)
                with (self.folder / name).open("x", encoding="utf-8", newline="\n") as file:
                    file.write(text)
            except FileExistsError:
                continue
            except OSError as error:
                raise InputError(f"{self.folder / name}: it cannot be written ({error.strerror}).") from None
            saved.append(self.folder / name)
        return saved


def read_manuscript(stock: Path) -> Manuscript:
    """Refuses all that can be told wrong without a fit. It writes nothing."""
    folder, remarks = in_any_case(stock, [FOLDER]), Remarks()
    if not leads_into(stock, folder) or (os.path.lexists(folder) and not folder.is_dir()):
        raise InputError(
            f"{folder}: this must be a folder within the stock's own, and not a file or a link to elsewhere."
        )
    paths = [
        path for path in sorted(folder.glob("*")) if re.search(_MARKDOWN, path.name) and _is_the_authors(path)
    ]
    files = {path.name: file for path in paths if (file := _read(stock, path, remarks))}
    starters = dict(_lacking([path.name for path in paths], _sections(files)))
    files |= {name: parsed(tidied(str(folder / name), text), remarks) for name, text in starters.items()}
    sections = _sections(dict(sorted(files.items(), key=lambda each: _in_order(each[0]))))
    pictures, check = Pictures(stock, folder), _Check(remarks)
    for file in files.values():
        Reader(file, check, pictures, remarks).parts(file.blocks)
    remarks.refuse()
    used = [*paths, *pictures.read]
    notes = [*remarks.notes, *_unread(folder, used)]
    return Manuscript(
        folder,
        sections,
        starters,
        check.own,
        check.placed_by_name,
        pictures,
        used,
        list(dict.fromkeys(notes)),
    )


def own_key(kind: Kind, name: str, where: str) -> Key:
    """A table with no name cannot be referred to, but is still numbered."""
    return kind, name_of(re.sub(r"^(fig|tab|tbl):", "", name)) or f" {where}"


@dataclass
class _Check:
    """Stands in for the results."""

    remarks: Remarks
    own: dict[Key, str] = field(default_factory=dict)
    placed_by_name: set[Key] = field(default_factory=set)
    n_absent: int = 0

    def pieces(self, wanted: Placeholder, where: str, is_alone: bool) -> Sequence[Piece]:
        known = {"text": [*PASSAGES], "about": [*TOPICS]}.get(wanted.kind)
        if known and wanted.name not in known:
            raise InputError(f'"{wanted.name}" is not known.{suggestion(wanted.name, known)}')
        if is_alone and wanted.kind in ("table", "figure") and "*" not in wanted.name:
            self.placed_by_name.add(own_key(wanted.kind, wanted.name, where))
        return [Span("1")]

    def number(self, kind: Kind, name: str, where: str) -> int:
        key = own_key(kind, name, where)
        if key in self.own:
            self.remarks.problems.append(
                f'{where}: the {kind} at {self.own[key]} is also called "{key[1]}". Rename one, with {{#name}}.'
            )
        self.own[key] = where
        return 0


def _read(stock: Path, path: Path, remarks: Remarks) -> Parsed | None:
    try:
        if not leads_into(stock, path):
            raise InputError(f"{path}: this links to outside the stock's folder. Put the file itself here.")
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Rename or remove it.")
        text = text_of(path, str(path), remarks)
    except InputError as error:
        remarks.problems += error.problems
        return None
    if header := re.match(r"\s*---[ \t]*\n\w+:.*?\n(---|\.\.\.)[ \t]*(\n|$)", text, re.DOTALL):
        remarks.notes.append(f"{path}, line 1: the header is not read. The title and authors go in {FILE}.")
        text = "\n" * header[0].count("\n") + text[header.end() :]
    return parsed(tidied(str(path), text), remarks)


def _is_the_authors(path: Path) -> bool:
    return not re.fullmatch(_NOT_THE_AUTHORS, path.name)


def _in_order(name: str) -> str:
    """As Explorer lists them, with 9 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), re.sub(_MARKDOWN, "", name).casefold())


def _sections(files: dict[str, Parsed]) -> list[Section]:
    sections = [Section("", [])]
    for file in files.values():
        sections[-1].runs.append((file, []))
        for node in file.blocks:
            if node.type == "heading" and node.tag == "h1":
                sections.append(Section(title_of(node), [(file, [])]))
            sections[-1].runs[-1][1].append(node)
    return sections


def _lacking(names: Sequence[str], sections: Sequence[Section]) -> Iterator[tuple[str, str]]:
    """A section that was renamed, moved or given another letter is still there, and so is one whose file is empty."""
    present = {_stem(name) for name in names}
    present |= {mark for section in sections for mark in _marks(section.title)}
    for starter in sorted((resources.files(__package__) / "starters").iterdir(), key=lambda file: file.name):
        text = starter.read_text(encoding="utf-8")
        if present.isdisjoint({_stem(starter.name), *_marks(text.partition("\n")[0].removeprefix("# "))}):
            yield starter.name, text


def _stem(name: str) -> str:
    return re.sub(r"^(\d+[a-z]?\b|[a-z]\b)?[\d\W_]*", "file ", re.sub(_MARKDOWN, "", name).lower(), count=1)


def _marks(title: str) -> list[str]:
    """A heading's letter, and its words."""
    letter = re.match(_LETTER, title)
    words = " ".join(re.findall(r"\w+", title[letter.end() if letter else 0 :].lower()))
    return [f"title {words}", *([f"letter {letter[0].lower()}"] if letter else [])]


def _unread(folder: Path, used: Sequence[Path]) -> Iterator[str]:
    for parent, _, names in sorted(os.walk(folder)):
        for path in (Path(parent, name) for name in sorted(names)):
            if path not in used and _is_the_authors(path) and _is_the_authors(path.parent):
                is_picture = path.suffix.lower() in (".png", ".jpg", ".jpeg")
                cause = (
                    "no text shows this picture"
                    if is_picture
                    else f"only the .md files of {FOLDER}/ itself are read"
                )
                yield f"{path} is not in the chapter: {cause}."
