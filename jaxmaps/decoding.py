"""From the bytes of a file that a person saved to its text."""

import codecs

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(content: bytes, encoding: str | None = None) -> str:
    """Without a byte order mark, or the end-of-file mark of DOS."""
    encoding = encoding or wide_encoding(content)
    text = content.decode(encoding) if encoding else _utf8_or_western(content)
    return text.lstrip("\ufeff").rstrip("\x1a")


def wide_encoding(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    start = content[:200]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and start.count(0) < 0.6 * len(start):
            return name
    return None


def _utf8_or_western(content: bytes) -> str:
    """UTF-8, with any byte that is not taken from the Windows code page."""
    strays = bytes(range(0x80, 0x100)).decode("cp1252", errors="replace")
    return content.decode("utf-8", "surrogateescape").translate(dict(enumerate(strays, 0xDC80)))
