"""A text file in any encoding that people save, read without holding it in memory."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO

from derive.errors import InputError
from derive.notices import warn
from solve.inputs.paths import FilePath

# A million rows of a sweep, which is its own limit.
MAX_FILE_BYTES = 50_000_000
# What is read at once, and the most that a temporary file keeps in memory. Small tables never touch the disk.
CHUNK_BYTES = 2**20
# Each mark of UTF-32 comes before the one of UTF-16 that it may start with.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
GZIP_MARK = b"\x1f\x8b"
# Half the bytes of Latin text in UTF-16 are zero, and none in UTF-8.
_ZEROS_IN_UTF16 = 1 / 4


def chunks_of(path: FilePath, is_data: bool = False) -> Iterator[bytes]:
    """If it `is_data`, it may be of any size, and compressed with gzip."""
    size = 0
    try:
        with open(path, "rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if is_data and raw.peek(2)[:2] == GZIP_MARK else raw
            while chunk := file.read(CHUNK_BYTES):
                size += len(chunk)
                if size > MAX_FILE_BYTES and not is_data:
                    raise InputError(f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB; split it")
                yield chunk
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is compressed, but damaged or cut short; get it again") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def _likely_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) * _ZEROS_IN_UTF16:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _check_text(text: IO[str], path: FilePath) -> None:
    text.seek(0)
    while chunk := text.read(CHUNK_BYTES):
        if "\0" in chunk:
            raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")


def opened_text(path: FilePath, is_data: bool = False) -> IO[str]:
    """A copy that can be read many times, even if `path` is a pipe."""
    with ExitStack() as on_failure:
        copy = on_failure.enter_context(SpooledTemporaryFile(CHUNK_BYTES))
        for chunk in chunks_of(path, is_data):
            copy.write(chunk)
        copy.seek(0)
        text = io.TextIOWrapper(copy, _likely_encoding(copy.read(CHUNK_BYTES)))
        try:
            _check_text(text, path)
        except UnicodeDecodeError:
            # Numbers read the same in every code page; only names can come out wrong.
            text = io.TextIOWrapper(text.detach(), "cp1252", errors="replace")
            _check_text(text, path)
            warn(f"{path} is not UTF-8, and was read as Windows-1252; save it as UTF-8 if names look wrong")
        on_failure.pop_all()
    return text


def lines_of(text: IO[str]) -> Iterator[str]:
    """From the start, without a byte-order mark or the end-of-file mark of DOS."""
    text.seek(0)
    return (line.lstrip("\ufeff").rstrip("\x1a") for line in text)
