"""From a file name to its content: unpacked, and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import webencodings

from sojourn.errors import SojournError
from sojourn.files import FileName

MAX_BYTES = 2**31 - 2**20
# Real tables pack a hundredfold at most. Past the first block, more than this is refused at once.
MAX_PACKING = 500
# How a zip begins. The one kind that `read_bytes` leaves packed is an xlsx file.
ZIP = b"PK\x03\x04"
_BLOCK = 2**26
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_UNPACKERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_DAMAGE = OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError


def read_bytes(path: FileName) -> bytes:
    """The file's content, unpacked if it is compressed, whatever its name says."""
    name = Path(path).name
    try:
        with Path(path).expanduser().open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise _too_large(name)
            content = _read_within_limits(file, name, packed_size=MAX_BYTES)
    except OSError as error:
        raise SojournError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    try:
        for _ in range(2):
            content = _unpacked(content, name)
    except _DAMAGE as error:
        raise SojournError(
            f"{name} cannot be unpacked ({error}). Fetch it again, or unpack it yourself."
        ) from None
    return content


def _unpacked(content: bytes, name: str) -> bytes:
    for magic, unpacker in _UNPACKERS.items():
        if content.startswith(magic):
            return _read_within_limits(unpacker(io.BytesIO(content)), name, len(content))
    if not content.startswith(ZIP):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(member.file_size for member in archive.infolist())
    if size > min(MAX_BYTES, max(_BLOCK, MAX_PACKING * len(content))):
        raise _too_large(name)
    if "xl/workbook.xml" in archive.namelist():
        return content
    members = [member for member in archive.namelist() if _may_hold_data(member)]
    if len(members) != 1:
        raise SojournError(
            f"{name} holds {len(members)} files ({', '.join(members[:5])}). "
            "Unpack it and give the one to read."
        )
    return archive.read(members[0])


def _may_hold_data(member: str) -> bool:
    name = PurePosixPath(member).name.lower()
    extra = name.startswith((".", "readme", "license", "licence")) or member.startswith("__MACOSX")
    return not (extra or member.endswith("/"))


def _read_within_limits(file: Any, name: str, packed_size: int) -> bytes:
    limit = min(MAX_BYTES, max(_BLOCK, MAX_PACKING * packed_size))
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        if content.tell() + len(block) > limit:
            raise _too_large(name)
        content.write(block)
    return content.getvalue()


def _too_large(name: str) -> SojournError:
    return SojournError(
        f"{name} is past the limit of 2 GiB unpacked, or of {MAX_PACKING} times its packed size. "
        "Load it yourself, and pass the columns that you need as a DataFrame."
    )


def as_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """By its byte-order mark, or else strictly: in `encoding`, as XML declares, or in UTF-8."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)", content)
    encoding = encoding or (declared[1].decode() if declared else None)
    try:
        codec = codecs.lookup(encoding or "utf-8")
        text: str = webencodings.decode(content, webencodings.Encoding("", codec), "strict")[0]
    except LookupError:
        raise SojournError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SojournError(
            f"{name}, line {line}: this is not a text file in {encoding or 'UTF-8'}. Save it as "
            "UTF-8, or set encoding: Excel in Western Europe and the Americas writes cp1252."
        ) from None
    if "\0" in text:
        raise SojournError(
            f"{name} is not a text file. Save it as CSV, xlsx or Parquet, or set encoding."
        )
    return re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n")) if "\r" in text else text
