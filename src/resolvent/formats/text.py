"""The one place that opens a file: compression, encodings, line ends, numbers and limits."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TypeAlias

from resolvent.errors import InputError, printable
from resolvent.formats.workbook import is_workbook, workbook_text

FilePath: TypeAlias = "str | os.PathLike[str]"

# Offsets into a file are 32-bit integers.
MAX_BYTES = 2**31 - 1
# Real problems shrink 3 to 30 times, and a stream made to exhaust memory about 1000 times.
MAX_EXPANSION = 100
# Below this size any expansion is harmless, and small files of zeros do shrink that well.
FREE_EXPANSION = 32 * 2**20
# Rows or columns that a file may declare beyond one for each of its bytes.
FREE_DIMENSION = 10**6

# Small enough that one piece cannot expand past 16 MiB before the limit is checked.
_PIECE = 2**14
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {b"BZh91AY": "bzip2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_OLD_OFFICE, _OPEN_DOCUMENT = b"\xd0\xcf\x11\xe0", b"mimetypeapplication/vnd.oasis"
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RESPELLED = str.maketrans("dD\N{MINUS SIGN}\N{EN DASH}－．", "ee---.")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_FILLED_LINE = re.compile(r"\S[^\n]*")


class FileError(InputError):
    """Bad input whose message already names its file."""

    line = 0


def fault(path: FilePath, line: int | None, message: str) -> FileError:
    """Return the error to raise for a place in a file. Pass users' text through `printable`."""
    place = "" if line is None else f", line {line}"
    error = FileError(f"{display(path)}{place}: {message}")
    error.line = line or 0
    return error


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Put the file's name on any `InputError` from the block that lacks one."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise fault(path, None, str(error)) from None


def display(path: FilePath) -> str:
    """Return a path as messages show it: whole, with control characters spelled out."""
    return "".join(map(printable, os.fsdecode(path)))


def suffix(path: FilePath) -> str:
    """Return the extension in lower case, looking past `.gz`: ".mps" for "A.MPS.gz"."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, not {type(path).__name__}")
    return os.path.splitext(os.fsdecode(path).lower().removesuffix(".gz"))[1]


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content, expanded if it is gzip."""
    suffix(path)
    try:
        with open(path, "rb") as file:
            data = _whole(file)
    except OSError as error:
        raise fault(path, None, f"cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise fault(path, None, str(error)) from None
    for magic, name in _OTHER_ARCHIVES.items():
        if data.startswith(magic):
            raise fault(path, None, f"is compressed with {name}; unpack it, or use gzip")
    return data


def read_text(path: FilePath) -> str:
    """Return a file's text, whatever its encoding, with "\\n" between its lines."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: FilePath, sheet: re.Pattern[str] | None = None) -> str:
    """Turn the content of `path` into text with "\\n" between its lines.

    A workbook gives its sheet as tab-separated text, so it serves wherever a CSV file does.
    Of several, it is the first whose name has `sheet` in it, if there is one.
    """
    if is_workbook(data):
        with blaming(path):
            return workbook_text(
                data, display(path), lambda size: check_expansion(size, len(data)), sheet
            )
    if data.startswith(_OLD_OFFICE) or data.startswith(_OPEN_DOCUMENT, 30):
        raise fault(path, None, "is an .xls, .ods or encrypted workbook; save it as .xlsx or CSV")
    encoding = _wide_encoding(data)
    if encoding is None:
        text = _narrow_text(data.removeprefix(codecs.BOM_UTF8))
    else:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
            raise fault(path, line, f"the {encoding.upper()} text is cut short or broken") from None
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    # DOS ends a file with Ctrl-Z, and tape-era tools pad it with zeros.
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise fault(path, line_at(text, text.index("\x00")), "binary data where text is expected")
    if text.startswith("```"):
        text = _FENCE.sub("", text)
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u202f", " ")
    return text


def line_at(text: str, offset: int) -> int:
    """Return the number of the line that holds an offset, counting from 1."""
    return text.count("\n", 0, offset) + 1


def filled_lines(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank with its number, stripped of outer spaces."""
    number = line_at(text, start)
    for match in _FILLED_LINE.finditer(text, start):
        number += text.count("\n", start, match.start())
        start = match.end()
        yield number, match.group().rstrip()


def parse_number(word: str) -> float | None:
    """Return the number that a word spells, Fortran's 1D3, inf and nan included, or None."""
    if "_" in word:
        return None
    try:
        return float(word)
    except ValueError:
        try:
            return float(word.translate(_RESPELLED))
        except ValueError:
            return None


def check_dimension(count: float, what: str, size: int) -> None:
    """Refuse a declared number of rows or columns that a file of `size` bytes cannot back."""
    if not 0 <= count <= min(FREE_DIMENSION + size, MAX_BYTES - 1):
        raise InputError(
            f"it declares {count:.15g} {what}, past the limit of {FREE_DIMENSION:,} "
            "plus one for each byte of the file"
        )


def check_expansion(expanded: int, packed: int) -> None:
    """Refuse compressed data that expands as no real problem does."""
    if expanded > MAX_BYTES:
        raise InputError("it expands past the limit of 2 GiB")
    if expanded > FREE_EXPANSION + MAX_EXPANSION * packed:
        raise InputError(
            f"it expands past the limit of {MAX_EXPANSION} times its size; "
            "if it is genuine, store it uncompressed"
        )


def inflate(data: bytes | memoryview, *, gzip: bool, spent: int = 0) -> bytes:
    """Expand zlib or gzip data within the limits.

    `spent` is how far earlier streams of the same file went past `MAX_EXPANSION`, in bytes.
    """
    window = zlib.MAX_WBITS + 16 * gzip
    stream, pieces, size, position = zlib.decompressobj(window), [], spent, 0
    while position < len(data):
        if stream.eof:
            # A gzip file may hold several members in a row, and padding after the last.
            if not gzip or data[position : position + 2] != _GZIP:
                break
            stream = zlib.decompressobj(window)
        piece = data[position : position + _PIECE]
        try:
            pieces.append(stream.decompress(piece))
        except zlib.error:
            raise InputError("its compressed data is damaged") from None
        position += len(piece) - len(stream.unused_data)
        size += len(pieces[-1])
        check_expansion(size, position)
    if not stream.eof:
        line = sum(piece.count(b"\n") for piece in pieces) + 1
        raise InputError("its compressed data is cut short" + f" in line {line}" * gzip)
    return b"".join(pieces)


def _whole(file: BinaryIO) -> bytes:
    status = os.fstat(file.fileno())
    if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
        raise InputError("is a device, not a file")
    if status.st_size > MAX_BYTES:
        raise InputError("is larger than the limit of 2 GiB")
    # A pipe has no size to check beforehand.
    data = file.read() if stat.S_ISREG(status.st_mode) else file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError("is larger than the limit of 2 GiB")
    return inflate(data, gzip=True) if data.startswith(_GZIP) else data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit and Latin letter.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrow_text(data: bytes) -> str:
    # All code pages agree on digits and keywords, so a wrong guess can only misspell a name.
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
