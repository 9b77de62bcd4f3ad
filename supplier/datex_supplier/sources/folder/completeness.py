"""What a file's content shows of whether its writer had finished. No I/O."""

import codecs
import gzip
import io
import re
import zlib
from typing import NamedTuple
from xml.parsers import expat

from datex_codec.flat import reading
from datex_codec.xml.errors import DocumentError
from datex_service.http.bodies import TooLargeError

_GZIP = b"\x1f\x8b"
_SLICE = 2**16
# A buffered writer hands over whole blocks until it closes the file.
_BLOCK = 4096
_AS_ASCII = bytes(range(128)) + b"x" * 128
_NOT_CSV = re.compile(r"\.(xml|json)(\.gz)?\Z", re.IGNORECASE)
_SEPARATOR = re.compile(rb"[,;\t|]")
# The title of a CSV may begin with a bracket too.
_JSON = re.compile(rb'\{|\[\s*(?:[\[\]{"]|\Z)')
_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_XML_ENDS_EARLY = {
    expat.errors.codes[each]
    for each in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


class Content(NamedTuple):
    # Without gzip.
    data: bytes = b""
    # Why it may be half-written, and so must be waited for.
    doubt: str | None = None
    # Why it cannot be published as it is. With neither, the reader has the last word.
    refusal: str | None = None
    # Whether a whole file could raise that doubt too.
    may_be_whole: bool = False


def examine(name: str, raw: bytes, limit: int, *, snapshot: bool) -> Content:
    try:
        data = _inflated(raw, limit) if raw.startswith(_GZIP) else raw
    except EOFError:
        return _unusable("the gzip data is cut off")
    except DocumentError as error:
        return Content(refusal=str(error))
    except (gzip.BadGzipFile, zlib.error) as error:
        damage = f"the gzip data is damaged: {error}"
        return _unusable(damage) if raw.endswith(bytes(8)) else Content(refusal=damage)
    text = _as_ascii(data).lstrip()
    if not text or _GZIP.startswith(data):
        return _unusable("it is empty")
    if text.endswith(b"\0") and b"\0" not in text.rstrip(b"\0"):
        return _unusable("it ends in zero bytes, as a file does whose space was reserved")
    if text.startswith(b"<"):
        return Content(data, "the XML ends early" if _xml_ends_early(text) else None)
    if _JSON.match(text):
        return Content(data, "the JSON ends early" if _json_ends_early(text) else None)
    # Whole gzip data proves that the CSV in it is whole.
    if data is not raw or b"\0" in text or (_NOT_CSV.search(name) and not _SEPARATOR.search(text)):
        return Content(data)
    content = _csv(data, text.removesuffix(b"\x1a"), snapshot)  # MS-DOS ends a file with Ctrl-Z
    return content._replace(may_be_whole=content.doubt is not None)


def _unusable(why: str) -> Content:
    return Content(b"", why, why)


def _inflated(raw: bytes, limit: int) -> bytes:
    whole = io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
        while piece := file.read(_SLICE):
            if whole.tell() + len(piece) > limit:
                raise TooLargeError(limit)
            whole.write(piece)
    return whole.getvalue()


def _as_ascii(data: bytes) -> bytes:
    """Only the punctuation matters here, and a file may end in the middle of a character."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        data = data.decode("utf-32", "ignore").encode()
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "ignore").encode()
    elif data[:2].count(0) == 1:  # UTF-16 with no mark
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "ignore").encode()
    elif codecs.BOM_UTF8.startswith(data[:3]):
        data = data[3:]
    return data.translate(_AS_ASCII)


def _xml_ends_early(text: bytes) -> bool:
    """Whether more bytes could make it well-formed. Expat says so without building a tree."""

    def stop(*_: object) -> None:
        raise DocumentError("a DOCTYPE")

    parser = expat.ParserCreate("us-ascii")
    parser.StartDoctypeDeclHandler = stop
    try:
        for start in range(0, len(text), _SLICE):  # in slices, to let other threads work
            parser.Parse(text[start : start + _SLICE])
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        return error.code in _XML_ENDS_EARLY
    except DocumentError:
        pass  # the reader refuses it, however it ends
    return False


def _json_ends_early(text: bytes) -> bool:
    bare = _JSON_STRING.sub(b"", text)
    return sum(map(bare.count, b"[{")) > sum(map(bare.count, b"]}"))


def _csv(data: bytes, text: bytes, snapshot: bool) -> Content:
    """CSV has no mark at its end, so these are only signs."""
    if not text.endswith((b"\n", b"\r")):
        doubt = "its last row has no line end"
        refusal = f"{doubt}, so it may be cut off, and a snapshot would end what it lacks"
        return Content(data, doubt, refusal if snapshot else None)
    if text.count(b'"') % 2:
        return Content(data, "it ends within quotes")
    if not re.search(rb"[\r\n]", text.rstrip()):
        return Content(data, "it has only one row")
    if reading.is_only_header(data):
        return Content(data, "it has no row below its header")
    if len(data) % _BLOCK == 0:
        return Content(data, f"it ends exactly at a block of {_BLOCK} bytes")
    return Content(data)
