"""Bytes to text."""

import codecs
import re

from fitpop.errors import InputError

_MARKS = (  # UTF-32 first, since its little-endian mark begins like that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_HEAD = 4096
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.05  # random bytes have 10% of these controls; a text has a stray one at most
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def decode(content: bytes, encoding: str | None, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file, with plain line ends, and a remark if its encoding was a guess."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {what}. Save the table as CSV or .xlsx.")
    remarks: tuple[str, ...] = ()
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not {encoding} text. Give another --encoding.") from None
        # Digits and separators are the same in every code page, so a wrong guess spoils only
        # names. Whatever is valid UTF-8 stays so: files get edited on two systems.
        text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
        remarks = ("text read as Windows-1252 (give --encoding if names look wrong)",)
    head = text[:_HEAD]
    if len(_CONTROLS.findall(head)) > _BINARY_SHARE * len(head) + 1:
        raise InputError(f"{name} is a binary file, not a table. Save it as CSV or .xlsx.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\x00", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, remarks


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    head = content[:_HEAD]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
