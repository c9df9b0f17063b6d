"""A file's text, whatever its encoding."""

import codecs
import os
from pathlib import Path

from lfp_spice.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, max_MB: int) -> bytes:
    limit = max_MB * 1_000_000
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read the file ({cause}). Check the path.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path}: the file is over the limit of {max_MB} MB. Split or thin it.")
    return data


def decode(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is certain.

    A legacy code page is not marked, so it is read as cp1252. That keeps every ASCII
    character, and so every number, key and unit prefix, as it was.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:200]
    if encoding == "utf-8-sig" and head.count(0) * 3 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, certain = data.decode(encoding), True
    except UnicodeDecodeError:
        fallback = "cp1252" if encoding == "utf-8-sig" else encoding
        text, certain = data.removeprefix(codecs.BOM_UTF8).decode(fallback, "replace"), False
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").replace("\xa0", " ")
    if text.startswith("```"):  # pasted with its code fence; blank lines keep the numbering
        text = "\n".join("" if line.startswith("```") else line for line in text.split("\n"))
    return text, certain


def read_text(path: PathLike, max_MB: int) -> str:
    return decode(read_bytes(path, max_MB))[0]
