"""placeholders.txt: what an author can name, in a list short enough to browse."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping

from crabdata.report.blocks import Table
from crabdata.report.chapter.exhibits import TOPICS, Key
from crabdata.report.chapter.filling import Material
from crabdata.report.chapter.passages import PASSAGES
from crabdata.report.chapter.values.catalogue import Catalogue
from crabdata.report.chapter.values.series import cells
from crabdata.report.chapter.values.summaries import key
from crabdata.report.results import year_spans

_Rows = Iterator[tuple[str, str]]
_YEAR = re.compile(r"(?<=\.)\d{4}(?=\.|$)")
_OF_A_SERIES = re.compile(r"\.(years|mean|(first|last|previous|min|max)(_year)?)$")
_NAME_WIDTH = 50


def listing(material: Material, numbers: Mapping[Key, int]) -> str:
    catalogue = material.catalogue
    names = [name for name in catalogue.chosen if not name.startswith("cell.")]
    series = {name.removesuffix(".first") for name in names if name.endswith(".first")}
    in_series = [name for name in names if _YEAR.search(name)]
    others = [
        name
        for name in names
        if "." in name and not _YEAR.search(name) and _OF_A_SERIES.sub("", name) not in series
    ]
    groups = {
        "The usual values. Options follow commas, as in {{ ofl, million lb, 2 decimals }}": _usual(
            catalogue, 0
        ),
        "Sentences that follow the results": (
            (f"text {name}", passage.__doc__ or "") for name, passage in PASSAGES.items()
        ),
        "The report's paragraphs, and a lead to each table and figure": (
            (f"about {topic}", "; ".join(x.title for x in material.exhibits.subjects_of(topic)))
            for topic in TOPICS
        ),
        "Tables and figures: within a sentence these refer, and alone they place": _exhibits(
            material, numbers
        ),
        "Values by year. A series also takes first, last, previous, min, max, mean, max_year and the like": _yearly(
            catalogue, in_series
        ),
        "Other values": ((name, catalogue.shown(name)) for name in others),
        "Cells of the tables: cell.TABLE.ROW.COLUMN": _cells(catalogue, material.exhibits.tables()),
        **{
            f"The usual values of {model.title}. Any other but a cell takes the same option": _usual(
                catalogue, place
            )
            for place, model in enumerate(catalogue.models)
            if place
        },
    }
    lines = ["The placeholders, with what they now give.", *catalogue.models[0].cautions]
    for title, rows in groups.items():
        lines += ["", title, "-" * len(title), *(_line(*row) for row in rows)]
    return "\n".join(lines) + "\n"


def _line(name: str, text: str) -> str:
    if not name:
        return textwrap.fill(
            text, 120, initial_indent="    ", subsequent_indent="        ", break_on_hyphens=False
        )
    return f"{'{{ ' + name + ' }}':<{_NAME_WIDTH}} {' '.join(text.split())}".rstrip()


def _usual(catalogue: Catalogue, place: int) -> _Rows:
    model = catalogue.models[place]
    label = model.label or model.scenario or ""
    option = "" if not place else f', model "{label}"' if re.search(r"[,|]", label) else f", model {label}"
    return (
        (name + option, catalogue.shown(name, place)) for name in catalogue.by_model[place] if "." not in name
    )


def _exhibits(material: Material, numbers: Mapping[Key, int]) -> _Rows:
    exhibits = material.exhibits
    for (kind, name), number in numbers.items():
        if not name.startswith(" "):
            block = exhibits.blocks.get((kind, name))
            yield f"{kind} {name}", f"{kind.title()} {number}. {block.caption if block else 'Yours.'}"
    if exhibits.left_out:
        yield "", "Left out by chapter.toml: " + ", ".join(map(" ".join, exhibits.left_out))


def _yearly(catalogue: Catalogue, names: Iterable[str]) -> _Rows:
    """Each once, by its latest year."""
    alike: dict[str, dict[int, str]] = {}
    for name in names:
        alike.setdefault(_YEAR.sub("YEAR", name, 1), {})[int(_YEAR.findall(name)[0])] = name
    for by_year in alike.values():
        name = by_year[max(by_year)]
        yield name, f"{catalogue.shown(name)} [years {year_spans(set(by_year))}]"


def _cells(catalogue: Catalogue, tables: Mapping[str, Table]) -> _Rows:
    """One of each table's, and the names of the rest."""
    for title, table in tables.items():
        if not (names := [name for name, _ in cells(title, table) if name in catalogue.chosen]):
            continue
        # A row or a column may have a full stop in its own name.
        any_column = "|".join(re.escape(key(heading)) for heading in table.headings[1:])
        cell = re.compile(rf"cell\.{re.escape(title)}\.(.+?)\.({any_column})")
        rows, columns = zip(*(found.groups() for found in map(cell.fullmatch, names) if found), strict=True)
        years = {row for row in rows if re.fullmatch(r"\d{4}", row)}
        named = [year_spans({*map(int, years)})] if years else []
        yield names[-1], catalogue.shown(names[-1])
        yield "", "Rows: " + ", ".join(named + [row for row in dict.fromkeys(rows) if row not in years])
        yield "", "Columns: " + ", ".join(dict.fromkeys(columns))
