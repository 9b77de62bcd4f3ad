"""Takes our secrets out of a reply that repeats the request, as many error pages do."""

import html
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import unquote_plus

from yarl import URL

from datex_service import masking

# Anything shorter is no secret, and would be found all over a page.
_SHORTEST = 6
# More than the trace keeps.
_SEARCHED_BYTES = 2**21


class Echoes:
    def __init__(self, url: str, secrets: Iterable[str], status: int = 0) -> None:
        """A value of the query may be an ordinary word, so it is sought with its name.

        Only a refusal of our credentials is searched for the value by itself.
        """
        pairs = masking.hidden_pairs(url)
        with suppress(ValueError):  # as it was sent
            pairs += masking.hidden_pairs(str(URL(url)))
        pairs += [unquote_plus(each) for each in pairs]
        bare = [each.partition("=")[2] for each in pairs] if status in (401, 403) else []
        found = {each for each in (*pairs, *bare, *secrets) if len(each) >= _SHORTEST}
        found |= {form for each in found for form in (html.escape(each), each.replace("/", r"\/"))}
        self._secrets = sorted(found, key=len, reverse=True)

    def text(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, masking.MASK)
        return text

    def body(self, body: bytes) -> bytes:
        head = masked = body[:_SEARCHED_BYTES]
        for secret in self._secrets:
            masked = masked.replace(secret.encode(errors="replace"), masking.MASK.encode())
        return body if masked == head else masked + body[_SEARCHED_BYTES:]
