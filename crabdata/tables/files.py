"""From a file on disk to its bytes or its text: limits, decompression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crabdata.errors import InputError
from crabdata.tables.options import advice

# Thirty years of measured crab come to about 200 MB.
MAX_FILE_BYTES = 2 * 1024**3
MAX_DECOMPRESSED_BYTES = 2 * 1024**3
# Real extracts shrink about 10 to 30 times. The ratio stops a small bomb long before the size limit would.
MAX_COMPRESSION_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 50 * 1024**2

_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_COMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, label: str, max_bytes: int | None = None) -> bytes:
    """The file's content, decompressed unless it is a workbook."""
    limit = max_bytes or MAX_FILE_BYTES
    try:
        if not path.is_file():
            raise InputError(
                f"{label}: {'this is not a file' if path.exists() else 'there is no such file'}."
            )
        if path.stat().st_size > limit:
            raise InputError(f"{label}: the file is over the limit of {limit:,} bytes.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}).") from None
    unpacked_limit = max(_ALWAYS_ALLOWED_BYTES, MAX_COMPRESSION_RATIO * len(content))
    try:
        return _decompressed(content, label, min(unpacked_limit, max_bytes or MAX_DECOMPRESSED_BYTES))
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


def read_text(path: Path, label: str | None = None, max_bytes: int = 100 * 1024**2) -> str:
    """A text file in any usual encoding, without its byte-order mark and with plain line ends."""
    label = label or str(path)
    return as_utf8(read_bytes(path, label, max_bytes), label, remedy="Save the file as UTF-8.")[0].decode()


def as_utf8(
    content: bytes, label: str, encoding: str | None = None, remedy: str = advice("encoding")
) -> tuple[bytes, str | None]:
    """The text as UTF-8 with plain line ends, and a note if its encoding had to be assumed."""
    note = None
    encoding = _marked_encoding(content) or encoding or _unmarked_wide_encoding(content)
    if encoding is None and not _is_utf8(content):
        _require_western_text(content, label, remedy)
        encoding, note = "cp1252", f"{label} is not UTF-8, and was read as Windows-1252."
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise InputError(f'{label}: "{encoding}" is not a known text encoding.') from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{label}, line {line}: the text is not valid {encoding}. {remedy}") from None
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A mark recurs where files were joined end to end; old Windows programs end a file with Ctrl-Z.
    content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{label}, line {line}: this is not text. The file is damaged, or of another kind.")
    return content, note


def _marked_encoding(content: bytes) -> str | None:
    if content.startswith(codecs.BOM_UTF8) and _is_utf8(content):
        return "utf-8"
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def _unmarked_wide_encoding(content: bytes) -> str | None:
    start = content[:400]
    if start.count(0) < len(start) / 4 or not start:
        return None
    width = "32" if start.count(0) > 0.6 * len(start) else "16"
    return f"utf-{width}-{'be' if start[0] == 0 else 'le'}"


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _require_western_text(content: bytes, label: str, remedy: str) -> None:
    """Western text has the odd accent. Other alphabets, and UTF-8 mixed in, give runs of high bytes."""
    foreign = re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", content)
    if foreign is None:
        return
    line = content.count(b"\n", 0, foreign.start()) + 1
    raise InputError(f"{label}, line {line}: cannot tell the text's encoding. {remedy}")
