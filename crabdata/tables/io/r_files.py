"""The data frames of an R file, as text. The file is parsed as data: none of its code is run."""

import re
import struct
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RData, RObject, RObjectType
from rdata.parser._parser import parse_rdata_binary
from rdata.parser._xdr import ParserXDR

from crabdata.errors import InputError
from crabdata.tables.io.values import UNREADABLE

_REMEDY = "In R, save the table alone with saveRDS or write.csv."
_MALFORMED = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    AssertionError,
    ArithmeticError,
    EOFError,
    pl.exceptions.PolarsError,
)
_TWO_INTEGERS = struct.Struct(">ii")
_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_NO_INTEGER64 = -(2**63)


class _Parser(ParserXDR):
    """A survey's columns repeat a few strings a million times. Parsing each once is twenty times as fast.

    rdata's public `parse_data` has no hook for this, and takes 14 CPU seconds and 1 GB for the Tanner survey.
    """

    def _parse_vector_value(self, *lists: Any, **more: Any) -> list[RObject]:
        content, strings, elements = self.file.getbuffer(), dict[bytes, RObject](), []
        for _ in range(self.parse_int()):
            start = self.file.tell()
            flags, length = _TWO_INTEGERS.unpack_from(content, start) if start + 8 <= len(content) else (0, 0)
            if flags & 0x7FF != 9:  # Anything but a plain string.
                elements.append(self.parse_R_object(*lists, **more))
                continue
            saved = self.file.read(8 + max(length, 0))
            if saved not in strings:
                self.file.seek(start)
                strings[saved] = self.parse_R_object(*lists, **more)
            elements.append(strings[saved])
        return elements


def frames_in(content: bytes, label: str, max_cells: int) -> dict[str, pl.DataFrame]:
    """By name, such as "haul" or "survey$haul". The first row of each holds its headings."""
    try:
        frames = _frames(content, max_cells)
    except _TooLargeError:
        raise InputError(f"{label}: its tables are over the limit of {max_cells:,} cells.") from None
    except (NotImplementedError, RecursionError):
        raise InputError(f"{label}: this R file holds something that cannot be read. {_REMEDY}") from None
    except _MALFORMED:
        raise InputError(f"{label}: this R file is damaged or cut off. Copy it again.") from None
    if not frames:
        raise InputError(f"{label}: this R file holds no data frame. {_REMEDY}")
    return frames


class _TooLargeError(Exception):
    pass


# One file is often read for several of its tables in turn.
@lru_cache(maxsize=1)
def _frames(content: bytes, max_cells: int) -> dict[str, pl.DataFrame]:
    parsed = _parsed(re.sub(rb"^RD[ABX][23]\r?\n", b"", content[:6]) + content[6:], max_cells)
    found = list(_data_frames(parsed.object, ()))
    columns = [column for _, frame in found for column in frame.value]
    if sum(len(c.value) for c in columns if c.info.type in (*_NUMBERS, RObjectType.STR)) > max_cells:
        raise _TooLargeError
    own_names = [path[-1] if path else "" for path, _ in found]
    return {
        own if own_names.count(own) == 1 else "$".join(path): _as_table(frame, parsed.extra.encoding)
        for own, (path, frame) in zip(own_names, found, strict=True)
    }


def _parsed(content: bytes, max_cells: int) -> RData:
    cells = 0

    def limited(name: bytes) -> Any:
        def expand(state: RObject) -> Any:
            """R saves a run such as 1:1e9 in a few bytes."""
            nonlocal cells
            cells += abs(int(state.value[0])) if name.startswith(b"compact") else 0
            if cells > max_cells:
                raise _TooLargeError
            return DEFAULT_ALTREP_MAP[name](state)

        return expand

    runs = {name: limited(name) for name in DEFAULT_ALTREP_MAP}
    with warnings.catch_warnings(action="ignore"):
        if not content.startswith(b"X\n"):
            return parse_rdata_binary(memoryview(content), altrep_constructor_dict=runs)
        return _Parser(memoryview(content)[2:], expand_altrep=True, altrep_constructor_dict=runs).parse_all()


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The named members of a workspace, or the attributes of an object."""
    while node is not None and node.info.type == RObjectType.LIST and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        member, node = node.value
        yield symbol.value.value.decode(errors="replace"), member


def _attribute(node: RObject, name: str) -> list[Any]:
    strings = dict(_pairs(node.attributes)).get(name)
    return _strings(strings, None) if strings is not None and strings.info.type == RObjectType.STR else []


def _data_frames(node: RObject, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], RObject]]:
    """Tibbles and data.tables are data frames too."""
    members = list(_pairs(node))
    if node.info.type == RObjectType.VEC:
        if "data.frame" in _attribute(node, "class"):
            yield from [(path, node)] if node.value else []
            return
        names = _attribute(node, "names") or [""] * len(node.value)
        members = [
            (name if name and names.count(name) == 1 else str(place), member)
            for place, (name, member) in enumerate(zip(names, node.value, strict=True), 1)
            if member.info.type == RObjectType.VEC
        ]
    for name, member in members:
        yield from _data_frames(member, (*path, name))


def _as_table(frame: RObject, encoding: str | None) -> pl.DataFrame:
    columns = [_as_text(column, encoding) for column in frame.value]
    rows = next((len(column) for column in columns if column is not None), 0)
    unreadable = pl.repeat(UNREADABLE, rows, eager=True)
    return pl.DataFrame(
        {
            str(place): pl.Series([heading], dtype=pl.String).append(unreadable if column is None else column)
            for place, (heading, column) in enumerate(zip(_attribute(frame, "names"), columns, strict=True))
        }
    )


def _as_text(column: RObject, encoding: str | None) -> pl.Series | None:
    """None for a column of lists or a matrix. That matters only if it is read."""
    attributes, classes = dict(_pairs(column.attributes)), _attribute(column, "class")
    if "dim" in attributes and np.prod(attributes["dim"].value[1:]) != 1:
        return None
    if column.info.type == RObjectType.STR:
        return pl.Series(_strings(column, encoding), dtype=pl.String)
    if column.info.type not in _NUMBERS:
        return None
    stored = np.ma.getdata(column.value)
    if "integer64" in classes:
        return pl.Series(stored.view(np.int64)).replace(_NO_INTEGER64, None).cast(pl.String)
    numbers = pl.Series(stored).set(pl.Series(np.ma.getmaskarray(column.value) | np.isnan(stored)), None)
    if "factor" in classes:
        return pl.Series([None, *_strings(attributes["levels"], encoding)], dtype=pl.String).gather(numbers)
    if "Date" in classes:
        return numbers.cast(pl.Float64).floor().cast(pl.Int32, strict=False).cast(pl.Date).cast(pl.String)
    if "POSIXct" in classes:
        # A time with no zone was the saver's local one. Alaska's is the likely one, and UTC could be a day on.
        zone = next(filter(None, _attribute(column, "tzone")), "America/Anchorage")
        times = (numbers.cast(pl.Float64) * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
        return times.dt.convert_time_zone(zone).dt.strftime("%Y-%m-%d %H:%M:%S")
    # R holds most whole numbers as doubles. As a station or a code, 12 must not become 12.0.
    return numbers.cast(pl.String).str.strip_suffix(".0")


def _strings(vector: RObject, encoding: str | None) -> list[str | None]:
    distinct = {id(string): string for string in vector.value}
    decoded = {place: _decoded(string, encoding) for place, string in distinct.items()}
    return [decoded[id(string)] for string in vector.value]


def _decoded(string: RObject, native_encoding: str | None) -> str | None:
    if string.value is None:
        return None
    stated = "utf-8" if string.info.gp & CharFlags.UTF8 else native_encoding or "utf-8"
    try:
        return str(string.value.decode("cp1252" if string.info.gp & CharFlags.LATIN1 else stated))
    except (UnicodeDecodeError, LookupError):
        return str(string.value.decode("cp1252", "replace"))
