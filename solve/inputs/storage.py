"""Reading text as people save it, and writing files so that a crash loses nothing."""

import errno
import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from derive.errors import InputError
from solve.inputs.decoding import lines_of, opened_text
from solve.inputs.paths import FilePath

STANDARD_OUTPUT = "-"
TEXT_FORMATS = {
    ".json": "json",
    ".csv": "csv",
    ".tsv": "tsv",
    ".md": "markdown",
    ".tex": "latex",
    ".py": "python",
    ".fs": "fs",
}
_BINARY_ENDING = re.compile(
    r"\.(xls[xmb]?|ods|numbers|docx?|odt|pdf|png|jpe?g|parquet|feather|arrow|h5|hdf5?|nc|np[yz]|pkl|pickle"
    r"|rds|rda|rdata|mat|dta|sav|db|sqlite3?|gz|bz2|xz|zst|zip|tar|tgz|7z)"
)
# The shell may have opened a file for these, which is not ours to replace.
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr)|(/dev|/proc/\w+)/fd/\d+")


def read_text(path: FilePath) -> str:
    with opened_text(path) as text:
        return "".join(lines_of(text))


def read_toml(path: FilePath) -> dict[str, Any]:
    """Decimals stay text, to be read exactly."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text, parse_float=lambda numeral: numeral.replace("_", ""))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; correct it there, and put formulas in straight quotes"
        ) from None


def write_atomically(path: FilePath, data: bytes | Iterable[bytes]) -> None:
    """Readers see the old file or the new one, never a part. A pipe or a device is written as it is."""
    pieces = [data] if isinstance(data, bytes) else data
    if is_stream(path):
        with open(path, "ab") as stream:
            stream.writelines(pieces)
        return
    target = Path(path).resolve()
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        # The mode comes before the content, so that a private file is never open to others.
        scratch.touch()
        if target.exists():
            shutil.copymode(target, scratch)
        with open(scratch, "wb") as file:
            file.writelines(pieces)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def is_stream(path: FilePath) -> bool:
    """A pipe or a device, which can be written to but not replaced."""
    if _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def is_binary_format(ending: str) -> bool:
    """Whether programs would fail to open text in a file with this ending."""
    return _BINARY_ENDING.fullmatch(ending.lower()) is not None


def write_failure(path: FilePath, error: OSError) -> InputError:
    fix = "free some space, or choose another disk" if error.errno == errno.ENOSPC else "choose another path"
    return InputError(f"cannot write {os.fspath(path)}: {error.strerror}; {fix}")


def write_bytes(path: FilePath, data: bytes | Iterable[bytes]) -> None:
    try:
        write_atomically(path, data)
    except OSError as error:
        raise write_failure(path, error) from None


def write_text(path: FilePath, text: str) -> None:
    write_bytes(path, text.encode())


def write_pieces(path: FilePath, pieces: Iterable[str]) -> None:
    write_bytes(path, (piece.encode() for piece in pieces))
