"""Finding and decoding files as people save them."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from pathlib import Path

from restorsim.errors import InputError, InputProblem

BYTES_PER_MB = 1_000_000
_MAX_STRAY_NUL_FRACTION = 0.2
# Text has no control characters but white space, Ctrl-Z and Escape. A long run of NULs is a part lost in a crash.
_SIGNS_OF_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]|\x00{256}")


def locate(written: str, folder: Path) -> Path | None:
    """Find a path as Windows would: either slash, any letter case. None if it does not exist."""
    wanted = folder / os.path.expanduser(written.strip().replace("\\", "/"))
    try:
        if wanted.exists():
            return wanted.resolve()
        parts = Path(os.path.abspath(wanted)).parts
        found = Path(parts[0])
        for part in parts[1:]:
            if (found / part).exists():
                found /= part
                continue
            matches = sorted(entry for entry in found.iterdir() if _fold(entry.name) == _fold(part))
            if not matches:
                return None
            if len(matches) > 1:
                names = " and ".join(match.name for match in matches)
                raise InputError(InputProblem(value=written, reason=f"could be {names}", fix="Write its exact name."))
            found = matches[0]
    except (OSError, UnicodeError):
        return None
    return found.resolve()


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def read_bytes(path: Path, max_mb: float) -> bytes:
    """Read an ordinary file, refusing one past the size limit without reading it."""
    try:
        if not path.is_file():
            raise InputError(InputProblem(file=str(path), reason="is not a file", fix="Name the file itself."))
        if path.stat().st_size > max_mb * BYTES_PER_MB:
            raise InputError(InputProblem(file=str(path), reason=f"is over the size limit of {max_mb:g} MB"))
        return path.read_bytes()
    except OSError as error:
        raise InputError(InputProblem(file=str(path), reason=f"cannot be read: {error.strerror}")) from None


def read_text(path: Path, max_mb: float) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows-1252. Lines end in a line feed."""
    raw = read_bytes(path, max_mb)
    try:
        text = _decode(raw)
    except UnicodeDecodeError:
        text = None
    if text is None or _is_binary(text):
        raise InputError(InputProblem(file=str(path), reason="is not a text file", fix="Save it as UTF-8 text."))
    # Some exporters leave NULs, DOS editors end a file with Ctrl-Z, and joining files leaves marks in the middle.
    text = text.replace("\0", "").rstrip("\x1a").replace("\ufeff", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _is_binary(text: str) -> bool:
    """Whether its NULs are more than strays in text, or padding at its end."""
    if "\0" not in text:
        return False
    content = text.rstrip("\0")
    has_many = content.count("\0") > _MAX_STRAY_NUL_FRACTION * len(content)
    return not content or has_many or bool(_SIGNS_OF_BINARY.search(content))


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    content = raw.rstrip(b"\0")
    if re.match(rb"([\t-~]\0\0\0){2}", raw):
        return raw.decode("utf-32-le")
    if re.match(rb"(\0\0\0[\t-~]){2}", raw):
        return raw.decode("utf-32-be")
    # In UTF-16 every other byte of a Latin letter is zero. A run of NULs has zeros in both places.
    even_zeros = content[0::2].count(0)
    odd_zeros = content[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(content) / 4:
        return raw.decode("utf-16-le" if odd_zeros > even_zeros else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
