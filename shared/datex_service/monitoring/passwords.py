"""Takes passwords out of a message that is to be kept. WS-Security puts them in the envelope.

A message that failed may be malformed or cut off, so it is searched as text and never parsed.
"""

import re
import zlib
from contextlib import suppress

_NOT_TEXT = b"(not kept, since it is not text)"
_MOST_LAYERS = 3
_SAMPLE = 2048
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f]")
_MENTIONS = re.compile("password|binarysecuritytoken")
# A fault may quote the request, with its brackets escaped.
_SECRET = re.compile(
    r"""
    (?P<opening> (?:<|&lt;)
        (?P<name> (?:[^\s<>&:/]{1,100}+:)? (?:[\w.-]{0,40}Password|BinarySecurityToken) )
        (?: \s (?:[^<>&]|&(?![lg]t;))*+ )? (?<!/) (?:>|&gt;) )
    (?: <!\[CDATA\[ .*? (?:\]\]>|\Z) | (?! (?:<|&lt;) / (?P=name) ) . )*+
    """,
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)


def masked_text(text: str) -> str:
    """A password that is never closed takes the rest of the text with it."""
    return _SECRET.sub(r"\g<opening>***", text) if _MENTIONS.search(text.lower()) else text


def kept(message: bytes, limit: int) -> tuple[bytes, int]:
    """Its first `limit` bytes, inflated and masked, in its own encoding.

    With them comes a size, which differs from theirs only if some of the message is left out.
    """
    content = message
    for _ in range(_MOST_LAYERS + 1):
        if encoding := _encoding(content):
            start = content[:limit]
            text = start.decode(encoding, "replace")
            masked = masked_text(text)
            shown = start if masked == text else masked.encode(encoding)
            return shown, len(shown) + len(content) - len(start)
        if not (content := _inflated(content, limit + 1)):
            break
    return _NOT_TEXT, len(message)


def _encoding(message: bytes) -> str | None:
    """One in which its markup can be read. Latin-1 does for all that extend ASCII."""
    sample = message[:_SAMPLE]
    if sample.startswith(b"\x1f\x8b"):
        return None
    for name in ("utf-8", "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = sample.decode(name, "replace")
        # Compressed bytes are a tenth control characters, and a wrong encoding gives little ASCII.
        has_few_controls = len(_CONTROLS.findall(text)) <= 1 + len(text) // 100
        is_readable = 2 * len(text.encode("ascii", "ignore")) >= len(text)
        is_readable |= name == "utf-8" and text.count("\ufffd") <= 1  # such as Greek
        if has_few_controls and is_readable:
            return "latin-1" if name == "utf-8" else name
    return None


def _inflated(message: bytes, limit: int) -> bytes:
    """From gzip, zlib or bare deflate. Empty if it is none of them."""
    for window in (zlib.MAX_WBITS | 32, -zlib.MAX_WBITS):
        with suppress(zlib.error):
            return zlib.decompressobj(window).decompress(message, limit)
    return b""
