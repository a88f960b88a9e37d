"""Text files as editors and Windows tools save them."""

import codecs
from pathlib import Path

from dolfinx_nonlocal.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip


def read_bytes(path: Path, kind: str, limit: int = -1) -> bytes:
    """A file's content, or its start, with a clear error if there is none."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit)
    except FileNotFoundError as error:
        raise InputError(f'The {kind} "{path}" does not exist.') from error
    except OSError as error:
        raise InputError(f'Cannot read the {kind} "{path}": {error.strerror}.') from error
    if not data.strip():
        raise InputError(f'The {kind} "{path}" is empty.')
    return data


def decode(data: bytes) -> str:
    """Text with plain newlines. Without a byte-order mark, try UTF-16, UTF-8, then Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    return (
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    )
