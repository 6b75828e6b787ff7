"""Reading text as people save it, and writing files so that a crash loses nothing."""

import codecs
import errno
import os
import shutil
import tomllib
import uuid
from pathlib import Path

from derive.errors import InputError
from derive.notices import warn
from solve.inputs.kinds import Plain

FilePath = str | os.PathLike[str]
MAX_FILE_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath) -> str:
    """Any Unicode encoding, with or without a byte-order mark, and any line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB; split it")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers read the same in every code page; only names can come out wrong.
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path} is not UTF-8, and was read as Windows-1252; save it as UTF-8 if names look wrong")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: FilePath) -> dict[str, Plain]:
    """Decimals stay text, to be read exactly."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text, parse_float=lambda numeral: numeral.replace("_", ""))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; correct it there, and put formulas in straight quotes"
        ) from None


def write_atomically(path: FilePath, data: bytes) -> None:
    """Readers see the old file or the new one, never a part. A pipe or a device is written as it is."""
    if is_stream(path):
        with open(path, "ab") as stream:
            stream.write(data)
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
        scratch.write_bytes(data)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def is_stream(path: FilePath) -> bool:
    """A pipe or a device; or a file that is already open, as /dev/stdout is when the shell redirects it."""
    if os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def write_failure(path: FilePath, error: OSError) -> InputError:
    fix = "free some space, or choose another disk" if error.errno == errno.ENOSPC else "choose another path"
    return InputError(f"cannot write {os.fspath(path)}: {error.strerror}; {fix}")


def write_bytes(path: FilePath, data: bytes) -> None:
    try:
        write_atomically(path, data)
    except OSError as error:
        raise write_failure(path, error) from None


def write_text(path: FilePath, text: str) -> None:
    write_bytes(path, text.encode())
