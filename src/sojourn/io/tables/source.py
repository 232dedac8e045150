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

from sojourn.errors import SojournError, warn
from sojourn.files import FileName

MAX_BYTES = 2**31 - 2**20
# Real tables pack a hundredfold at most. Past the first block, more than this is refused at once.
MAX_PACKING = 500
_BLOCK = 2**26
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_UNPACKERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]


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
    except (
        OSError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise SojournError(
            f"{name} cannot be unpacked ({error}). Fetch it again, or unpack it yourself."
        ) from None
    return content


def is_workbook(content: bytes) -> bool:
    """Whether content that `read_bytes` gave is an xlsx file: the one zip that it leaves packed."""
    return content.startswith(b"PK\x03\x04")


def _unpacked(content: bytes, name: str) -> bytes:
    for magic, unpacker in _UNPACKERS.items():
        if content.startswith(magic):
            return _read_within_limits(unpacker(io.BytesIO(content)), name, len(content))
    if not content.startswith(b"PK\x03\x04"):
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


def declared_encoding(content: bytes) -> str | None:
    """What an XML file says of itself, unless that is UTF-8, which editors often leave untrue."""
    found = re.match(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)", content)
    return found[1].decode() if found else None


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """The text in UTF-8, with no byte-order mark and with a line feed ending each line."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content)
    if codec or not content.isascii():
        try:
            content = content.decode(codec or "utf-8").encode()
        except LookupError:
            raise SojournError(f"There is no encoding {codec!r}. Try utf-8 or cp1252.") from None
        except UnicodeError as error:
            if codec:
                raise SojournError(
                    f"{name} is not valid {codec} ({error}). Set encoding, or save it as UTF-8."
                ) from None
            content = _from_code_page(content, name)
    if b"\0" in content:
        raise SojournError(f"{name} is not a text file. Save it as CSV, xlsx or Parquet.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Files that were joined keep their marks, and DOS ended a file with Ctrl-Z.
    return content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > min(len(content), 4000) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(content: bytes, name: str) -> bytes:
    if b"\0" in content:
        return content
    lenient = content[:_BLOCK].decode(errors="replace")
    broken = lenient.count("\ufffd")
    if 0 < 3 * broken < len(lenient) - len(lenient.encode("ascii", "ignore")) - broken:
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise SojournError(
            f"{name}, line {line}: a byte is not UTF-8, though most of the file is. "
            "Mend the line, or set encoding."
        )
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content[:_BLOCK].splitlines() if not line.isascii())
    matches = list(from_bytes(sample[:100_000], cp_isolation=_CODE_PAGES, threshold=1.0))
    # A few names are little to judge by, so Western European holds unless it reads clearly worse.
    matches.sort(key=lambda match: match.chaos - 0.2 * ("cp1252" in match.could_be_from_charset))
    guesses = ["cp1252" if "cp1252" in m.could_be_from_charset else m.encoding for m in matches]
    for codec in [*guesses, "latin-1"]:
        try:
            text = content.decode(codec)
        except UnicodeError:
            continue
        warn(f"{name} is not UTF-8, and was read as {codec}. If names look wrong, set encoding.")
        break
    return text.encode()
