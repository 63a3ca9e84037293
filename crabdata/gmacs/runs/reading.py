"""One output of GMACS, a Gmacsall.out of any version or a gmacs.par, as typed values.

Gmacsall.out has changed its order and its punctuation with almost every version, so each figure is found by its label.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from crabdata.errors import InputError
from crabdata.gmacs.grammar.saved_files import saved_text

MAX_BYTES = 100 * 1024**2
SIGNATURE = "written by crabdata"
"""In the first lines of each file that we write."""

_NUMBER = r"[-+]?(?:\d+\.?\d*(?:[eE][-+]?\d+)?|nan(?:\(ind\))?|inf|NA)(?!\S)"
_VERSION = re.compile(
    r"^#* *GMACS (?:development )?ver\w+ +(\d+\.\d+(?:\.\w+)*)", re.IGNORECASE | re.MULTILINE
)
_PAR_HEADING = re.compile(
    r"Number of parameters\W+(\d+)\W+Objective function value\W*?(-?\d[\d.]*(?:e[-+]?\d+)?)"
    r"(?:\W+Maximum gradient component\W*?(-?\d[\d.]*(?:e[-+]?\d+)?))?",
    re.IGNORECASE,
)
# Our first release left no signature in gmacs.par, but ADMB never rounds a gradient to two digits.
_OUR_GRADIENT = re.compile(r"\d\.\de[-+]\d\d")
_PARAMETER = re.compile(
    rf"\d+ +(?:: *)?(?P<label>\S.*?) *: *(?P<value>{_NUMBER}) +(?P<phase>-?\d+)(?P<rest>.*)"
)
_FEWEST_DIGITS = 5
_LEAST_SHARE_LEFT = 0.9
"""Of the OFL, when the last fleets are lost. They are surveys, or take little."""
_SERIES_OF = {"catches": "catch_data", "index": "index_data", "size_composition": "size_data"}

# Each era's heading and numbers of columns, and where the year, value and CV stand.
_DATA_TABLES = (
    ("catch_data", "dCatchData$", (11,), (0, 4, 5)),
    ("catch_data", "#? ?Series Year Fleet Season Sex Catch", (14,), (1, 5, 6)),
    ("index_data", "dSurveyData$", (7,), (0, 4, 5)),
    ("index_data", "dSurveyData$", (9, 10), (1, 6, 7)),
    ("index_data", "#? ?Series Year Fleet Season Sex Maturity", (13,), (1, 6, 7)),
    ("index_data", "index +iq +Year", (14,), (2, 7, 8)),
)


class Estimate(NamedTuple):
    value: float
    se: float | None = None


class Parameter(NamedTuple):
    label: str
    value: float
    """On the scale of gmacs.par."""
    se: float | None
    is_estimated: bool


class Year(NamedTuple):
    mmb: float
    log_mmb_se: float | None
    recruits: float | None
    """Of both sexes."""


@dataclass(frozen=True)
class Run:
    """What the file does not give is None, or empty. Figures are in the model's own units."""

    path: Path
    text: str = field(repr=False)
    is_ours: bool
    """crabdata wrote it."""
    version: str | None = None
    objective: float | None = None
    rounding: float = 0
    """The most by which printing can have changed the objective."""
    max_gradient: float | None = None
    n_parameters: int | None = None

    # Only in Gmacsall.out:
    components: Mapping[str, float] = field(default_factory=dict)
    """Weighted, under the names of our own. A version with no `growth_data` has it in `tagging_data`."""
    series: Mapping[str, list[float]] = field(default_factory=dict)
    """The weighted term of each series, for the components of catch, indices and sizes."""
    weights: Mapping[str, list[float]] = field(default_factory=dict)
    """Of the same series."""
    observed: Mapping[str, list[tuple[int, float, float]]] = field(default_factory=dict)
    """The year, value and CV of each row, for the components of catch and indices."""
    sample_sizes: tuple[float, ...] = ()
    """Of the size compositions, after their factors."""
    points: Mapping[str, Estimate] = field(default_factory=dict)
    """bmsy, b_over_bmsy and ofl, if they were computed."""
    fmsy: tuple[Estimate, ...] = ()
    fofl: tuple[Estimate, ...] = ()
    """By fleet."""
    rows_late: int = 0
    """How far the reference points stand below their labels. The other standard errors are then unknown."""
    parameters: tuple[Parameter, ...] = ()
    table_rounding: float = 0
    by_year: Mapping[int, Year] = field(default_factory=dict)
    stock: str | None = None
    weight_unit: str | None = None
    par: "Run | None" = None
    """The gmacs.par of the same run, which has more digits of each value."""

    @property
    def parameter_rounding(self) -> float:
        """The most by which printing can have changed a value."""
        return 0 if self.par else self.table_rounding

    @property
    def is_par(self) -> bool:
        """Its values are a bare list, as in gmacs.par and gmacs.pin."""
        return not self.components


def version_in(text: str) -> str | None:
    found = _VERSION.search(text[:2000])
    return found[1] if found else None


def is_signed(text: str) -> bool:
    return SIGNATURE in text[:2000].lower()


def read_run(path: Path) -> Run:
    """Which kind of file it is goes by its content. Raises InputError for a Gmacsall.out that is damaged."""
    text = saved_text(path, path.name, MAX_BYTES).replace("\xa0", " ")
    if re.search(r"Likelihoods.by.type|Parameter_count", text[:20_000]):
        return _gmacsall(path, text)
    if not (heading := _PAR_HEADING.search(text[:2000])):
        return Run(path, text, is_signed(text))
    count, objective, gradient = heading.groups()
    return Run(
        path,
        text,
        is_signed(text) or bool(_OUR_GRADIENT.fullmatch(gradient or "")),
        objective=_number(objective),
        rounding=_rounding(objective),
        max_gradient=abs(_number(gradient)) if gradient else None,
        n_parameters=int(count),
    )


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _rounding(word: str) -> float:
    exponent = Decimal(word).as_tuple().exponent if math.isfinite(_number(word)) else 0
    return 0.5 * 10.0 ** min(int(exponent), 9)


class _Lines:
    def __init__(self, text: str) -> None:
        # The last line of a file that was cut off may end in part of a number.
        whole = text.replace("\t", " ").split("\n")[:-1]
        self.lines = [line.strip(' \r",;') for line in whole]
        self.labelled = [
            (n, line) for n, line in enumerate(self.lines) if line and line[0] not in "0123456789"
        ]

    def places(self, pattern: str) -> Iterator[tuple[int, re.Match[str]]]:
        compiled = re.compile(pattern)
        return ((n, found) for n, line in self.labelled if (found := compiled.match(line)))

    def value(self, pattern: str) -> str | None:
        return next((found[1] for _, found in self.places(pattern)), None)

    def below(self, pattern: str) -> list[str]:
        return next((self.lines[n + 1 :] for n, _ in self.places(pattern)), [])

    def table(self, heading: str) -> list[list[str]]:
        """The lines under a heading that start with a number."""
        return [line.split() for line in takewhile(re.compile(_NUMBER).match, self.below(heading))]

    def rows(self, name: str) -> list[list[float]]:
        """The numbers under a name, as the versions to 2023 print them."""
        return [list(map(_number, row)) for row in self.table(f"{name}$")]


def _gmacsall(path: Path, text: str) -> Run:
    lines = _Lines(text)
    totals, parameters = _totals(lines), _parameter_rows(lines)
    missing = (
        "objective" if "total" not in totals or len(totals) < 2 else "table of parameters" * (not parameters)
    )
    if missing:
        raise InputError(f"{path}: this has no whole {missing}. It may be cut off, or of an unknown version.")
    total = totals.pop("total")
    if not all(math.isfinite(_number(each)) for each in (total, *(row["value"] for row in parameters))):
        raise InputError(f"{path}: its objective or parameters are not numbers, so that run had failed.")
    gradient = lines.value(rf"Maximum gradient: *({_NUMBER})")
    table = tuple(map(_parameter, parameters))
    derived, rows_late = _derived(lines)
    points, by_year = _points(lines, derived), _summary(lines) or _bare_series(lines)
    if rows_late:
        table = tuple(row._replace(se=None) for row in table)
        by_year = {year: row._replace(log_mmb_se=None) for year, row in by_year.items()}
    return Run(
        path,
        text,
        is_signed(text),
        version_in(text),
        objective=float(total),
        rounding=_rounding(total),
        max_gradient=abs(_number(gradient)) if gradient else None,
        n_parameters=sum(each.is_estimated for each in table),
        components=_components(totals, float(total)),
        series=_series(lines, "net_likelihood"),
        weights=_series(lines, "emphasis"),
        observed=_observed(lines),
        sample_sizes=tuple(_number(row[-1]) for row in lines.table("series +row +multiplier")),
        points=points,
        fmsy=_by_fleet(lines, derived, "Fmsy") if points else (),
        fofl=_by_fleet(lines, derived, "Fofl") if points else (),
        rows_late=rows_late,
        parameters=table,
        table_rounding=_worst_rounding([row["value"] for row in parameters]),
        by_year=by_year,
        stock=lines.value(r"#?Stock being assessed: *(\S.*)"),
        weight_unit=lines.value(r"Weight unit(?: is)?: *(\S+)"),
    )


def _key(label: str) -> str:
    return re.sub(r"[\s_-]+", "_", label.strip().lower())


def _totals(lines: _Lines) -> dict[str, str]:
    """Where a component is given raw and weighted, the second."""
    totals = {}
    for line in lines.below(r"#\W*Likelihoods.by.type \(")[:20]:
        if found := re.fullmatch(rf"([A-Za-z][\w -]*):(?: +{_NUMBER})? +({_NUMBER})", line):
            totals[_key(found[1])] = found[2]
        if "total" in totals:
            break
    return totals


def _components(printed: Mapping[str, str], total: float) -> dict[str, float]:
    components = {name: _number(value) for name, value in printed.items()}
    # Some versions print the tags' term without its weight.
    if (tags := components.get("tagging_data")) and abs(sum(components.values()) - tags - total) < 0.01:
        components["tagging_data"] = 0
    return components


def _series(lines: _Lines, wanted: str) -> dict[str, list[float]]:
    series = {}
    for n, found in lines.places(r"-*(Catches|Index|Size.composition)(?:: list)?$"):
        for label, _, values in (line.partition(":") for line in lines.lines[n + 1 : n + 4]):
            if _key(label) == wanted:
                series[_SERIES_OF[_key(found[1])]] = list(map(_number, values.split()))
    return series


def _observed(lines: _Lines) -> dict[str, list[tuple[int, float, float]]]:
    observed = {}
    for component, heading, widths, places in _DATA_TABLES:
        rows = [row for row in lines.table(heading) if len(row) in widths]
        values = [[_number(row[place]) for place in places] for row in rows]
        if values and all(year.is_integer() for year, _, _ in values):
            observed[component] = [(int(year), value, cv) for year, value, cv in values]
    return observed


def _parameter_rows(lines: _Lines) -> list[re.Match[str]]:
    """Empty unless the table is whole, which is when it ends as a table does."""
    rows: list[re.Match[str]] = []
    for line in lines.below("#?Parameter_count"):
        if not (found := _PARAMETER.fullmatch(line)):
            return [] if line[:1].isdigit() else rows
        rows.append(found)
    return []


def _error(word: str) -> float | None:
    """GMACS prints 0 where it has computed none."""
    return value if 0 < (value := _number(word)) < math.inf else None


def _parameter(row: re.Match[str]) -> Parameter:
    rest = row["rest"].split()
    return Parameter(
        row["label"], float(row["value"]), _error(rest[-2]) if len(rest) > 1 else None, bool(rest)
    )


def _worst_rounding(words: list[str]) -> float:
    """Among the longer numbers, since some versions drop the zeros that end one."""
    longer = (word for word in words if sum(map(str.isdigit, word)) >= _FEWEST_DIGITS)
    return max(map(_rounding, longer), default=0)


def _derived(lines: _Lines) -> tuple[list[tuple[str, Estimate]], int]:
    """The table of reference points by their true labels, and how many rows below those they stand.

    GMACS finds them by counting on from its table of parameters, which in some versions misses a few. That shows
    because the OFL is the sum of the fleets' parts, the last of which are then lost.
    """
    pattern = rf"(BMSY|Bcurr/BMSY|OFL\(tot\)|Fmsy|Fofl|Ofl)(?: \(\d+\))? *:? *({_NUMBER}) +(\S+)"
    rows = [found for _, found in lines.places(pattern)]
    labels = [row[1] for row in rows]
    estimates = [Estimate(_number(row[2]), _error(row[3])) for row in rows]
    for late in range(labels.count("Ofl")):
        table = list(zip(labels, estimates[late:], strict=False))
        total, parts = (sum(e.value for label, e in table if label == of) for of in ("OFL(tot)", "Ofl"))
        if (total == 0 and not late) or (total > 0 and _LEAST_SHARE_LEFT <= parts / total <= 1.001):
            return table, late
    return list(zip(labels, estimates, strict=True)), 0


def _points(lines: _Lines, derived: list[tuple[str, Estimate]]) -> dict[str, Estimate]:
    """They are 0 in the table unless standard errors were asked for, and everywhere if they were not computed."""
    labels = {
        "bmsy": ("BMSY", "spr_bmsy"),
        "b_over_bmsy": ("Bcurr/BMSY", "spr_depl"),
        "ofl": ("OFL(tot)", "spr_cofl"),
    }
    tabled = {name: each for name, (label, _) in labels.items() for of, each in derived if of == label}
    bare = {name: Estimate(row[0]) for name, (_, label) in labels.items() for row in lines.rows(label)}
    for points in (tabled, bare):
        if len(points) == len(labels) and points["bmsy"].value > 0:
            return points if all(math.isfinite(each.value) for each in points.values()) else {}
    return {}


def _by_fleet(lines: _Lines, derived: list[tuple[str, Estimate]], label: str) -> tuple[Estimate, ...]:
    bare = (Estimate(value) for row in lines.rows(f"sd_{label.lower()}") for value in row)
    return tuple([each for of, each in derived if of == label] or bare)


def _summary(lines: _Lines) -> dict[int, Year]:
    for n, _ in lines.places(r"#?Year +SSB "):
        heading = lines.lines[n].split()
        recruits = [place for place, name in enumerate(heading) if name.startswith("Recruit_")]
        return {
            int(row[0]): Year(_number(row[1]), _error(row[3]), sum(_number(row[each]) for each in recruits))
            for row in lines.table(r"#?Year +SSB ")
            if row[0].isdecimal() and len(row) > max(3, *recruits, 0)
        }
    return {}


def _bare_series(lines: _Lines) -> dict[int, Year]:
    first, mmb, recruits = (lines.rows(name) for name in ("syr", "ssb", "recruits"))
    if not (first and mmb and first[0][0].is_integer()):
        return {}
    has_recruits = recruits and all(len(row) == len(mmb[0]) for row in recruits)
    return {
        int(first[0][0]) + n: Year(value, None, sum(row[n] for row in recruits) if has_recruits else None)
        for n, value in enumerate(mmb[0])
    }
