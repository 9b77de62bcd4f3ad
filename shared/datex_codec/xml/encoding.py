"""Turns a document's bytes, in whatever encoding they came, into UTF-8 for the parser."""

import codecs
import re
from contextlib import suppress

from datex_codec.xml.errors import DocumentError

# Longest first: the UTF-32 marks begin like the UTF-16 ones.
_SIGNATURES = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    *((start.encode(name), name) for name in ("utf-16-le", "utf-16-be") for start in "<\r\n\t "),
)
_DECLARATION = re.compile(rb"\s*<\?xml\s[^<>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.:-]+)["']""")
_DOCTYPE = re.compile(rb"(?:\s|<!--.*?-->|<\?.*?\?>)*+<!DOCTYPE", re.DOTALL)

# Windows programs label their text ISO-8859-1, yet put quotes and the euro sign at 0x80-0x9F.
_WINDOWS_1252 = {
    code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0xA0)
}


def transcoded(data: bytes, charset: str | None = None) -> bytes:
    """The document in UTF-8, whatever its declaration still says. Most need no copy.

    `charset` is what the HTTP header said. A DOCTYPE is refused here, before a parser sees it.
    """
    signed = next((name for mark, name in _SIGNATURES if data.startswith(mark)), None)
    if signed:
        data = _transcode(data, signed)
    elif data[:256].lstrip().startswith(codecs.BOM_UTF8):
        data, signed = data.replace(codecs.BOM_UTF8, b"", 1), "utf-8"

    labels = []
    with suppress(DocumentError):  # servers send such things as "binary"
        labels = [_codec_name(charset)] if charset else []
    if declared := declared_encoding(data):
        labels.insert(0, declared)
    if not signed and not data.isascii():
        data = _decode_as_labelled(data, labels)

    if doctype := _DOCTYPE.match(data):
        raise DocumentError("a DOCTYPE is not allowed", doctype[0].count(b"\n") + 1)
    return data


def declared_encoding(data: bytes) -> str | None:
    declaration = _DECLARATION.match(data)
    declared = declaration and _DECLARED_ENCODING.search(declaration[0])
    return declared[1].decode() if declared else None


def without_declaration(data: bytes) -> bytes:
    declaration = _DECLARATION.match(data)
    return b"\n" * declaration[0].count(b"\n") + data[declaration.end() :] if declaration else data


def _decode_as_labelled(data: bytes, labels: list[str]) -> bytes:
    names = [_codec_name(label) for label in labels] or ["utf-8"]
    # These bytes have no UTF-16 signature, so that label (common from .NET) really means UTF-8.
    legacy = [name for name in names if not name.startswith(("utf-", "ascii"))]
    if len(legacy) == len(names):
        return _transcode(data, legacy[0])
    # Labels that disagree: legacy text is all but never valid UTF-8 by accident.
    try:
        return _transcode(data, "utf-8")
    except DocumentError:
        if not legacy:
            raise
        return _transcode(data, legacy[0])


def _codec_name(label: str) -> str:
    try:
        b"a".decode(label, "ignore")  # codecs.lookup alone would also find zlib and its like
        return codecs.lookup(label).name
    except (LookupError, ValueError):
        raise DocumentError(f"the encoding {label!r} is unknown", 1) from None


def _transcode(data: bytes, name: str) -> bytes:
    try:
        if name in ("iso8859-1", "cp1252"):
            return data.decode("latin-1").translate(_WINDOWS_1252).encode()
        decoded = data.decode(name)
        return data if name == "utf-8" else decoded.encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        raise DocumentError(
            f"the text is not valid {name.upper()}; name its true encoding in the XML declaration",
            data.count(b"\n", 0, start) + 1,
        ) from None
