"""Keeps the secrets that a URL may hold out of everything that the node shows."""

import hashlib
import re
from functools import lru_cache

MASK = "***"

# What a query may keep: names of our own protocol, and a mask that is there already.
_HARMLESS = re.compile(r"(?:part|status|supplier)=[^;]*|(?i:wsdl|xsd)|\*\*\*(?:[0-9a-f]{8})?")
_USER = re.compile(r"^((?:[A-Za-z][\w+.-]*:)?//|(?!/))[^/?]*@")
_IN_TEXT = re.compile(r"(?i)https?://\S+")
# After a URL, it belongs to the sentence.
_PUNCTUATION = ":;,.)'\""


def shown(url: str) -> str:
    """Without credentials and fragment, and with a mask for its query. Any text will do.

    The names of a query go too, since a key may stand there by itself.
    """
    address, _, query = url.partition("#")[0].partition("?")
    if "@" in address:
        address = _USER.sub(r"\1", address)
    if not query:
        return address
    kept = [each for each in query.split("&") if _HARMLESS.fullmatch(each)]
    return f"{address}?{'&'.join(kept + [MASK] * bool(hidden_pairs(url)))}"


def hidden_pairs(url: str) -> list[str]:
    """Each `name=value` of its query that is not shown."""
    query = url.partition("#")[0].partition("?")[2]
    return [each for each in query.split("&") if each and not _HARMLESS.fullmatch(each)]


@lru_cache(maxsize=1024)
def shown_apart(url: str) -> str:
    """As `shown`, with a mark that differs between URLs which would look the same.

    The mark is the same on every replica. It is slow to make, so that keys are slow to guess by it.
    """
    if (plain := shown(url)) == url:
        return url
    mark = hashlib.scrypt(
        url.encode(errors="replace"), salt=b"datex link", n=2**12, r=8, p=1, dklen=4
    ).hex()
    if hidden_pairs(url):
        return plain + mark
    return f"{plain}{'&' if '?' in plain else '?'}{MASK}{mark}"


def in_text(text: str) -> str:
    """For words of others, such as a library's error, which may quote a URL."""
    return _IN_TEXT.sub(_shown_in_sentence, text) if "?" in text or "@" in text else text


def _shown_in_sentence(found: re.Match[str]) -> str:
    url = found[0].rstrip(_PUNCTUATION)
    if "?" not in url and "@" not in url:
        return found[0]
    return shown(url) + found[0][len(url) :]
