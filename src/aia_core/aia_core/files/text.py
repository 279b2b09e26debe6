"""Reads files as text, whatever their encoding and line ends, and refuses those that are too large."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aia_core.errors import InputError, InputWarning

_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_BINARY = re.compile("[\x01-\x08\x0e-\x19]")
_SAMPLE_BYTES = 2**20  # enough to tell code pages apart


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Turn a failure to open or read `path` inside the `with` block into an InputError."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def check_size(path: Path, limit: int, size: int | None = None) -> None:
    """Raise an InputError if `size` exceeds `limit` bytes. It defaults to that of the file, or of a folder's files."""
    if size is None:
        with reading(path):
            size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    if size > limit:
        shown = f"{limit // 2**30} GiB" if limit >= 2**30 else f"{limit // 2**20} MiB"
        raise InputError(f"{path}: larger than the limit of {shown}")


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file or a pipe, and raise an InputError if it holds more than `limit` bytes."""
    with reading(path), path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        data = file.read(limit + 1) if size <= limit else b""
    check_size(path, limit, max(size, len(data)))
    return data


def _guess_utf_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data.rstrip(b"\0")[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    """Guess the encoding of text that is not UTF-8: Western, unless whole words are of non-ASCII bytes."""
    start = data.rfind(b"\n", 0, len(re.split(rb"[\x80-\xff]", data, maxsplit=1)[0])) + 1
    sample = data[start : start + _SAMPLE_BYTES]
    lenient = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8"  # with a few damaged bytes
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return _WESTERN
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in sample.split(b"\n")[:5000] if not line.isascii())
    best = from_bytes(b"\n".join(lines), cp_isolation=[*_OTHER_SCRIPTS, _WESTERN, "cp1250"]).best()
    return best.encoding if best else _WESTERN


def decode(path: Path, data: bytes, encoding: str = "") -> tuple[str, str]:
    """Return a file's bytes as text with Unix line ends, and the encoding's name if that had to be guessed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save it as plain text (CSV or YAML)")
    form, guessed = _guess_utf_encoding(data), ""
    try:
        text = data.decode(form if form != "utf-8" or data.startswith(codecs.BOM_UTF8) else encoding or form)
    except (UnicodeError, LookupError):
        if encoding or form != "utf-8":
            raise InputError(f"{path}: not {encoding or form.upper()} text; save the file as UTF-8") from None
        guessed = _guess_code_page(data)
        text = data.decode(guessed, "replace")
    if "\0" in text and _BINARY.search(text):
        raise InputError(f"{path}: not a text file")
    text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")  # zeros pad fields, and follow a power loss
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def read_text(path: Path, limit: int) -> str:
    """Read a text file of at most `limit` bytes, with a warning if its encoding had to be guessed."""
    text, guessed = decode(path, read_bytes(path, limit))
    if guessed:
        warnings.warn(f"{path}: read as {guessed}; if names come out wrong, save it as UTF-8", InputWarning, 2)
    return text
