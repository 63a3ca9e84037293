"""From a file on disk to its bytes or its text: limits, decompression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from crabdata.errors import InputError
from crabdata.tables.io.options import advice

# Thirty years of measured crab come to about 400 MB. Only plain text is read a block at a time.
MAX_FILE_BYTES = 8 * 1024**3
MAX_DECOMPRESSED_BYTES = 2 * 1024**3
# Real extracts shrink about 10 to 30 times. The ratio stops a small bomb long before the size limit would.
MAX_COMPRESSION_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 50 * 1024**2
_BLOCK_BYTES = 8 * 1024**2

WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_SIGNATURE = b"PAR1"
# A workspace, or else a single object, in any of R's three forms. The ending of the file's name proves nothing.
R_SIGNATURE = (
    rb"RD[ABX][23]\r?\n[ABX]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
)
UNDECODED = "\N{REPLACEMENT CHARACTER}"
_SET_ENCODING = advice('encoding, such as "cp1251" or "gbk",')

_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


def _open_zstd(stream: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.input_stream(stream, compression="zstd")


_COMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _open_zstd,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def opened(path: Path, label: str) -> Iterator[BinaryIO]:
    """A table's content, decompressed. Plain text stays on disk, since it may be larger than the memory."""
    with _open(path, label, MAX_FILE_BYTES) as stream:
        start = stream.read(1024**2)
        is_packed = start.startswith(WORKBOOK_SIGNATURES) or any(re.match(s, start) for s in _COMPRESSORS)
        # Parquet, UTF-16 and text with old Mac line ends cannot be taken a line at a time either.
        is_plain = not is_packed and b"\n" in start and b"\0" not in start
        yield stream if is_plain else io.BytesIO(read_bytes(path, label))


@contextmanager
def _open(path: Path, label: str, limit: int) -> Iterator[BinaryIO]:
    try:
        if not path.is_file():
            raise InputError(
                f"{label}: {'this is not a file' if path.exists() else 'there is no such file'}."
            )
        if path.stat().st_size > limit:
            raise InputError(f"{label}: the file is over the limit of {limit:,} bytes.")
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}).") from None


def read_bytes(path: Path, label: str, max_bytes: int | None = None) -> bytes:
    """The file's content, decompressed unless it is a workbook."""
    limit = max_bytes or MAX_DECOMPRESSED_BYTES
    with _open(path, label, limit) as stream:
        content = stream.read()
    unpacked_limit = max(_ALWAYS_ALLOWED_BYTES, MAX_COMPRESSION_RATIO * len(content))
    try:
        return _decompressed(content, label, min(unpacked_limit, limit))
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{label}: the file is damaged or cut off ({error}). Copy it again.") from None


def _decompressed(content: bytes, label: str, limit: int) -> bytes:
    too_large = InputError(f"{label}: decompresses to more than the limit of {limit:,} bytes.")
    for signature, opener in _COMPRESSORS.items():
        if re.match(signature, content):
            with opener(io.BytesIO(content)) as stream:
                content = stream.read(limit + 1)
    if len(content) > limit:
        raise too_large
    if not content.startswith(b"PK\x03\x04"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if sum(member.file_size for member in members) > limit:
        raise too_large
    # zipfile unpacks the other methods in one go, whatever size the archive claims.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{label}: the archive is compressed in an unusual way. Unzip it first.")
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        return content
    if len(members) != 1:
        raise InputError(f"{label}: the archive holds {len(members)} files. Unzip it and name one of them.")
    return archive.open(members[0]).read(members[0].file_size + 1)


def as_utf8(
    content: bytes, label: str, encoding: str | None = None, remedy: str = _SET_ENCODING
) -> tuple[bytes, str | None]:
    """The text as UTF-8 with plain line ends, and a note if its encoding had to be assumed."""
    text = text_in(io.BytesIO(content), label, encoding, remedy)
    if text.encoding is None:
        line = next(number for number, line in enumerate(content.split(b"\n"), 1) if not _is_western(line))
        raise unknown_encoding(label, line, remedy)
    return b"".join(text.blocks()), text.note


def unknown_encoding(label: str, line: int, remedy: str = _SET_ENCODING) -> InputError:
    return InputError(f"{label}, line {line}: cannot tell the text's encoding. {remedy}")


@dataclass(frozen=True)
class Text:
    stream: BinaryIO
    label: str
    remedy: str
    encoding: str | None
    """None if it cannot be told. What is not ASCII, on which all code pages agree, is then UNDECODED."""
    note: str | None = None

    def blocks(self) -> Iterator[bytes]:
        """Whole lines of UTF-8, with plain line ends."""
        line = 1
        for saved in _blocks(self.stream, _BLOCK_BYTES if self._has_plain_line_ends() else -1):
            block = self._as_utf8(saved, line)
            if b"\r" in block:
                block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            # Old Windows programs end a file with Ctrl-Z.
            block = block.rstrip(b"\x1a\0")
            if b"\0" in block:
                line += block.count(b"\n", 0, block.index(b"\0"))
                raise InputError(
                    f"{self.label}, line {line}: this is not text. The file is damaged, or of another kind."
                )
            line += block.count(b"\n")
            yield from _blocks(io.BytesIO(block), _BLOCK_BYTES) if len(block) > 2 * _BLOCK_BYTES else [block]

    def _has_plain_line_ends(self) -> bool:
        """UTF-16 and UTF-32 cannot be cut into lines until they are decoded."""
        try:
            return "\n".encode(self.encoding or "ascii") == b"\n"
        except (LookupError, ValueError):
            raise InputError(f'{self.label}: "{self.encoding}" is not a known text encoding.') from None

    def _as_utf8(self, block: bytes, line: int) -> bytes:
        if self.encoding == "utf-8" and block.isascii():
            return block
        if self.encoding is None:
            return block.replace(codecs.BOM_UTF8, b"").decode("ascii", "replace").encode()
        try:
            # A byte-order mark recurs where files were joined end to end.
            return block.decode(self.encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{self.label}, line {line}: the text is not valid {self.encoding}. {self.remedy}"
            ) from None


def text_in(stream: BinaryIO, label: str, chosen: str | None = None, remedy: str = _SET_ENCODING) -> Text:
    """A byte-order mark decides the encoding, then the user's choice, and then the bytes themselves."""

    def throughout(holds: Callable[[bytes], bool]) -> bool:
        return all(map(holds, _blocks(stream, _BLOCK_BYTES)))

    start = start_of(stream)
    marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    if start.startswith(codecs.BOM_UTF8) and throughout(_is_utf8):
        marked = "utf-8"
    if encoding := marked or chosen or _unmarked_wide_encoding(start):
        return Text(stream, label, remedy, encoding)
    if throughout(_is_utf8):
        return Text(stream, label, remedy, "utf-8")
    if throughout(_is_western):
        return Text(stream, label, remedy, "cp1252", f"{label} is not UTF-8, and was read as Windows-1252.")
    return Text(stream, label, remedy, None)


def start_of(stream: BinaryIO) -> bytes:
    stream.seek(0)
    return stream.read(400)


def _blocks(stream: BinaryIO, size: int) -> Iterator[bytes]:
    stream.seek(0)
    while block := stream.read(size) + stream.readline():
        yield block


def _unmarked_wide_encoding(start: bytes) -> str | None:
    if start.count(0) < len(start) / 4 or not start:
        return None
    width = "32" if start.count(0) > 0.6 * len(start) else "16"
    return f"utf-{width}-{'be' if start[0] == 0 else 'le'}"


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _is_western(content: bytes) -> bool:
    """Western text has the odd accent. Other alphabets, and UTF-8 mixed in, give runs of high bytes.

    Five bytes stand for nothing in Windows-1252, and 0x83, the florin sign, begins each Japanese katakana.
    """
    foreign = rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x83\x8d\x8f\x90\x9d]"
    return content.isascii() or not re.search(foreign, content)
