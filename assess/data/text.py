"""Text files in the encodings that people save them in."""

import codecs
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from assess.data import limits
from assess.messages.errors import InputError, suggest

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the size limit."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder.\nName a file in it.")
        if not path.exists():
            beside = sorted(each.name for each in path.parent.glob(f"*{path.suffix}"))[:30]
            remedy = suggest(path.name, beside) if beside else "Check the name and the folder."
            raise InputError(f"{path}: there is no such file.\n{remedy}")
        if not path.is_file():
            raise InputError(f"{path}: this is a pipe or a device.\nSave the data in a file and name that.")
        limits.check_limit(path.stat().st_size, limits.FILE_BYTES, "bytes", str(path))
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: it cannot be read ({cause}).\nCheck its name and permissions.") from None


def locate(folder: Path, name: str | Path) -> Path:
    """A file named as on Windows, where letter case does not matter and folders are joined by a backslash."""
    path = folder / name
    if os.path.exists(path):
        return path
    path = folder / str(name).replace("\\", "/")
    beside = os.listdir(path.parent) if os.path.isdir(path.parent) and os.access(path.parent, os.R_OK) else []
    matches = [each for each in beside if each.casefold() == path.name.casefold()]
    return path.with_name(matches[0]) if len(matches) == 1 else path


def read_text(path: str | Path) -> str:
    """A file in UTF-8, UTF-16 or Windows-1252, with its line ends made plain."""
    return decode(read_bytes(Path(path)), str(path))


def decode(content: bytes, place: str) -> str:
    """Text from bytes. Short tables give a statistical guess too little to go on, so the order is fixed."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2000].count(0) * 3 > len(content[:2000]):
        encoding = "utf-16-le" if content[1:2000:2].count(0) > content[:2000:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{place}: it starts as {encoding.upper()} text but is damaged or cut short.\n"
                "Save it again as UTF-8."
            ) from None
        # Byte by byte, because a UTF-8 file may have had a few letters added in a Windows editor.
        escaped = content.decode("utf-8", errors="surrogateescape")
        text = escaped.translate(
            {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
        )
    # DOS editors end a file with Ctrl-Z.
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{place}, line {line}: this is binary data, not text.\nSave the file as UTF-8 text."
        )
    return unicodedata.normalize("NFC", text.lstrip("\ufeff"))


def quoted(text: object) -> str:
    """A user's text as it is shown in a message: short, on one line and free of control codes."""
    shown = str(text)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    return '"' + "".join(each if each.isprintable() else ascii(each)[1:-1] for each in shown) + '"'


def spans(numbers: Iterable[float]) -> str:
    """Whole numbers as runs: 1990-1992, 1995."""
    runs: list[list[int]] = []
    for number in sorted({int(each) for each in numbers}):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(shown[:6]) + (", ..." if len(shown) > 6 else "")
