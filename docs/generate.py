"""Writes what the manual and --help take from the code. `make docs` runs it, and a test keeps them current."""

import ast
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from pkgutil import iter_modules, resolve_name
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from crabdata.gmacs.grammar.versions import LAYOUTS, VERSIONS
from crabdata.inputs.kinds import KINDS, source_class
from crabdata.inputs.source import Source
from crabdata.settings import Settings
from crabdata.stock.chapter.settings import ChapterSettings
from crabdata.stock.loading import Stock
from crabdata.tables import Column, Table, schemas
from crabdata.tables.declaration import SIMULATED
from docs import ranges

DOCS = Path(__file__).parent
_GENERATED = "<!-- Written by `make docs`. Edit the code that it comes from, not this page. -->"
_WORDS = {Any: "a setting's value", str: "text", int: "integer", float: "number", bool: "true or false"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}

LIMITS = {
    "Bytes in a table's file": "tables.io.files:MAX_FILE_BYTES",
    "Bytes in any table but plain text, once unpacked": "tables.io.files:MAX_DECOMPRESSED_BYTES",
    "Times that a large file may grow on decompression": "tables.io.files:MAX_COMPRESSION_RATIO",
    "Columns in a table": "tables.io.grids:MAX_COLUMNS",
    "Cells in a table of text": "tables.io.grids:MAX_CELLS",
    "Cells in a Parquet table": "tables.io.grids:MAX_PARQUET_CELLS",
    "Cells in an R file": "tables.io.grids:MAX_R_CELLS",
    "Cells in a workbook's sheet, out to its furthest corner": "tables.io.grids:MAX_SHEET_CELLS",
    "Bytes in `stock.toml`": "stock.loading:MAX_SETTINGS_BYTES",
    "Parts in a dotted key of `stock.toml`": "stock.toml_text:MAX_KEY_PARTS",
    "Bytes in a GMACS file": "gmacs.folder:MAX_FILE_BYTES",
    "Values and lines in a GMACS file": "gmacs.grammar.saved_files:MAX_VALUES",
    "Rows in a table of a GMACS file": "gmacs.grammar.streams:MAX_ROWS",
    "Series of one kind in a GMACS file": "gmacs.grammar.data_file:MAX_SERIES",
    "Years in a model": "model.consistency:MAX_YEARS",
    "Seasons in a year": "model.consistency:MAX_SEASONS",
    "Size classes": "model.parts:MAX_SIZE_CLASSES",
    "Fleets": "model.parts:MAX_FLEETS",
    "Parameters, fixed or estimated": "model.unknowns:MAX_UNKNOWNS",
    "Rows in a model's input tables": "model.observations:MAX_ROWS",
    "Operations in a model": "model.workload:MAX_OPERATIONS",
    "Characters in a formula": "stats.formula.parser:MAX_CHARACTERS",
    "Depth of brackets in a formula": "stats.formula.reader:MAX_NESTING",
    "Arithmetic signs in a formula": "stats.formula.reader:MAX_OPERATORS",
    "Terms in a formula": "stats.formula.parser:MAX_TERMS",
    "Degrees of freedom of a spline": "stats.formula.parser:MAX_SPLINE_DF",
    "Columns (k) of a smooth of two variables": "stats.formula.parser:MAX_SURFACE_DF",
    "Factor levels and other coefficients, besides the largest random intercept's": "stats.formula.frame:MAX_COLUMNS",
    "Those coefficients times the levels of that intercept": "stats.formula.frame:MAX_CROSSED",
    "Rows times the columns of splines and slopes": "stats.formula.frame:MAX_NUMBERS",
    "Cells of a Year:Block grid": "stats.formula.frame:MAX_YEAR_BLOCK_CELLS",
    "Years in a spatio-temporal index": "inputs.surveys.spatial_index:MAX_YEARS",
    "Years in a CPUE model with fields": "stats.spatial.regression:MAX_FIELD_YEARS",
    "Its knots": "inputs.spatial.settings:MAX_KNOTS",
    "The vertices of a mesh that it is given": "inputs.spatial.files:MAX_VERTICES",
    "Its vertices, smooths' columns and random levels": "stats.spatial.regression:MAX_DENSE_EFFECTS",
    "Years x vertices x (those + vertices)": "stats.spatial.regression:MAX_FIELD_NUMBERS",
    "Its grid's cells times years": "inputs.spatial.ground:MAX_CELL_YEARS",
    "Bytes in a GeoJSON file of land": "inputs.spatial.land:MAX_LAND_BYTES",
    "Points in a profile": "diagnostics.profiles.profile:MAX_POINTS",
    "Chains x draws x estimated parameters": "diagnostics.posterior.options:MAX_SAMPLED_VALUES",
    "Years projected, over all strategies and draws": "management.projections.plan:MAX_PROJECTED_YEARS",
}
FORMATS = {
    "`stock.toml`": "stock.loading",
    "`chapter.toml`": "stock.chapter.settings",
    "`history.csv` and `history_mmb.csv`, as a column that may be left out": "tables.schemas.history",
    "`manifest.json`": "outputs.manifest",
    "`assessment.json`": "outputs.bundle",
    "The JSON of `diagnose`, `project`, `compare`, `bridge` and `chapter`": "outputs.bundle",
}


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def _code(words: Iterable[object]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _title(section: type[Settings]) -> str:
    if kind := next((kind for kind in KINDS if source_class(kind) is section), None):
        return f"Kind {kind}"
    words = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", section.__name__).capitalize()
    words = re.sub(r"(?i)\b(cpue|ofl|gmacs)\b", lambda short: short[0].upper(), words)
    has_namesake = [other.__name__ for other in _every_section()].count(section.__name__) > 1
    return f"{words} in {section.__module__.split('.')[1]}" if has_namesake else words


@cache
def _every_section() -> list[type[Settings]]:
    return _sections(ChapterSettings, _sections(Stock, []))


def _link(section: type[Settings]) -> str:
    return f"[{_title(section)}](#{_title(section).lower().replace(' ', '-')})"


def _is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Settings)


def _sections(annotation: Any, found: list[type[Settings]]) -> list[type[Settings]]:
    """Every section that can stand within this one, in the order in which a reader meets them."""
    if not _is_section(annotation):
        within = get_args(annotation)
    elif annotation in found:
        within = ()
    else:
        found.append(annotation)
        kinds = map(source_class, KINDS) if annotation is Source else ()
        within = (*(field.annotation for field in _own_fields(annotation).values()), *kinds)
    for inner in within:
        _sections(inner, found)
    return found


def _own_fields(section: type[Settings]) -> dict[str, FieldInfo]:
    section.model_rebuild()
    common = Source.model_fields if issubclass(section, Source) and section is not Source else ()
    return {name: field for name, field in section.model_fields.items() if name not in common}


def _value(annotation: Any, constraints: Iterable[Any] = ()) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(inner[0], [part for extra in inner[1:] for part in getattr(extra, "metadata", [extra])])
    if origin is Literal:
        return _code(map(json.dumps, inner))
    if origin in (Union, UnionType):
        return " or ".join(_value(each, constraints) for each in inner if each is not NoneType)
    if origin is dict:
        return f"{{ {'name' if _value(inner[0]) == 'text' else 'key'} = {_value(inner[1])} }}"
    if origin in (tuple, list):
        return f"\\[{', '.join('...' if each is ... else _value(each) for each in inner)}\\]"
    if _is_section(annotation):
        return _link(annotation)
    bounds = [
        f"{words} {getattr(part, key):g}"
        for part in constraints
        for key, words in _BOUNDS.items()
        if isinstance(getattr(part, key, None), int | float)
    ]
    return _WORDS.get(annotation, annotation.__name__) + f" ({', '.join(bounds)})" * bool(bounds)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Settings):
        default = default.model_dump(mode="json", exclude_defaults=True)
    text = re.sub(r'"(\w+)": ', r"\1 = ", json.dumps(to_jsonable_python(default)))
    return "" if text in ("null", "{}", "[]", '""') else f"`{text}`"


def _meaning(section: type[Settings], name: str) -> str:
    """A field that is declared again, to narrow its type, keeps its parent's words."""
    found = (_docstrings(parent).get(name) for parent in section.__mro__ if issubclass(parent, Settings))
    return next(filter(None, found), "")


@cache
def _docstrings(section: type[Settings]) -> dict[str, str]:
    """Read here, since pydantic would parse the source at every start."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    return {
        ast.unparse(field.target): inspect.cleandoc(after.value.value)
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def stock_toml() -> Iterator[str]:
    yield "# stock.toml reference"
    yield (
        "Every key, starting from the top of the file. An unknown key is an error. "
        "[Bringing your own extracts](extracts.md) shows how they fit together."
    )
    for section in _every_section():
        yield f"## {_title(section)}"
        yield inspect.cleandoc(section.__doc__ or "")
        if section is Source:
            yield f"Each kind adds keys to these: {', '.join(_link(source_class(kind)) for kind in KINDS)}."
        rows = [
            (f"`{f.alias or name}`", _value(f.annotation, f.metadata), _default(f), _meaning(section, name))
            for name, f in _own_fields(section).items()
        ]
        yield _table(("Key", "Value", "Default", "Meaning"), rows)
        if forms := getattr(section, "PARAMETERS", None):
            yield _table(
                ("Form", "Parameters"),
                [(f"`{form}`", _code(names) or "none named") for form, names in forms.items()],
            )


def _allowed(column: Column) -> str:
    bounds = {"at least": column.minimum, "above": column.above, "at most": column.maximum}
    parts = [
        _code(column.codes) or column.type,
        *(f"{words} {bound:.10g}" for words, bound in bounds.items() if bound is not None),
        "optional" if column.optional else "may be blank" if column.nullable else "",
        f"{_code(column.missing)} means missing" if column.missing else "",
    ]
    return "; ".join(filter(None, parts))


def declared_tables() -> list[Table]:
    modules = (resolve_name(f"{schemas.__name__}.{found.name}") for found in iter_modules(schemas.__path__))
    tables = {t.name: t for module in modules for t in vars(module).values() if isinstance(t, Table)}
    return [tables[name] for name in sorted(tables)]


def data_dictionary() -> Iterator[str]:
    yield "# Data dictionary"
    yield (
        "The tables that crabdata reads, and the input tables that it builds. A heading may differ in letter case, "
        f"spaces and punctuation. Any table may have a column `{SIMULATED.name}`, with `yes` on simulated rows."
    )
    for table in declared_tables():
        yield f"## {table.name}"
        yield (
            table.description
            + f" No two rows agree in {_code(table.key)}." * bool(table.key)
            + " Other columns are kept." * table.keep_other_columns
        )
        rows = [(f"`{c.name}`", c.description, c.unit, _allowed(c), _code(c.aliases)) for c in table.columns]
        yield _table(("Column", "Meaning", "Unit", "Values", "Other headings"), rows)


def limits() -> Iterator[str]:
    yield "# Limits and format versions"
    yield "## Limits"
    yield (
        "These lie well above real use. Past one, a command stops within seconds with exit status 2, and writes "
        "nothing. A small file that would swell out of all proportion is refused sooner."
    )
    rows = [(what, f"{resolve_name(f'crabdata.{constant}'):,}") for what, constant in LIMITS.items()]
    yield _table(("What", "At most"), rows)
    yield (
        "Operations measure a model's combined size. They are estimated from its years, seasons, size classes, "
        "observations and periods of growth, and a fit needs up to about 1 GB of memory for each million. "
        "The snow crab and Bristol Bay models have half a million each. One with 75 years, 32 size classes, two "
        "sexes, shell condition and maturity has about 6 million."
    )
    yield "## Format versions"
    yield "Each of these files holds its `format_version`. A `stock.toml` of any other version is refused."
    rows = [
        (what, str(resolve_name(f"crabdata.{module}:FORMAT_VERSION"))) for what, module in FORMATS.items()
    ]
    yield _table(("File", "Version"), rows)
    yield (
        f"GMACS files are read and written in versions {', '.join(sorted(VERSIONS))}. Those of "
        f"{', '.join(name for name in LAYOUTS if name not in VERSIONS)} are only read. "
        "The files in `steps/` are read only by the code that wrote them."
    )


def pages() -> dict[str, str]:
    makers = {"stock-toml.md": stock_toml, "data-dictionary.md": data_dictionary, "limits.md": limits}
    return {name: "\n\n".join([_GENERATED, *filter(None, make())]) + "\n" for name, make in makers.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (DOCS / name).write_text(text, encoding="utf-8", newline="\n")
    ranges.RANGES.write_text(ranges.as_json(), encoding="utf-8", newline="\n")
