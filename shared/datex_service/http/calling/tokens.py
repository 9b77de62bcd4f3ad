"""Gets OAuth2 access tokens by the client credentials grant, and keeps each while it lasts."""

import asyncio
import json
import math
import re
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, quote_plus, urlencode

from datex_service import masking
from datex_service.config.called import OAuth2
from datex_service.http.auth import basic
from datex_service.http.calling import causes
from datex_service.http.calling.answers import NotReachedError, PeerError, Response
from datex_service.http.calling.connections import Connections
from datex_service.http.calling.echoes import Echoes

_ANSWER_BYTES = 2**18
# A token is renewed when a tenth of its life is left, or this many seconds if that is less.
_MARGIN = 60
_TOKEN = re.compile(r"[!-~]+")
_WORDS_LENGTH = 200
_HINTS = {
    "invalid_client": "check client_id, client_secret and client_auth",
    "invalid_scope": "check scope",
}


class Tokens:
    def __init__(
        self, oauth2: OAuth2, connections: Connections, now: Callable[[], float] = time.monotonic
    ) -> None:
        self._oauth2 = oauth2
        self._connections = connections
        self._now = now
        self._turn = asyncio.Lock()
        self._token = ""
        self._good_until = -math.inf

    async def close(self) -> None:
        await self._connections.close()

    async def current(self, within: float) -> str:
        """Calls that need a token at the same time share one request."""
        try:
            async with asyncio.timeout(within), self._turn:
                if self._now() >= self._good_until:
                    asked = self._now()
                    self._token, life = await self._fetch()
                    self._good_until = asked + life - min(life / 10, _MARGIN)
                return self._token
        except TimeoutError:
            raise self._failure(f"no answer within {within:g} s") from None

    def discard(self, token: str) -> None:
        """Another call may have replaced it already."""
        if token == self._token:
            self._good_until = -math.inf

    async def _fetch(self) -> tuple[str, float]:
        oauth2, secret = self._oauth2, self._oauth2.client_secret.get_secret_value()
        form = {"grant_type": "client_credentials"}
        form |= {"scope": oauth2.scope} if oauth2.scope else {}
        headers = {
            "Content-Type": "application/x-www-form-urlencoded",
            "Accept": "application/json",
        }
        login = basic(quote(oauth2.client_id, safe=""), quote(secret, safe=""))
        if oauth2.client_auth == "basic":
            headers["Authorization"] = login
        else:
            form |= {"client_id": oauth2.client_id, "client_secret": secret}
        body = urlencode(form).encode()
        try:
            async with self._connections.answer(
                "POST", oauth2.token_url, headers, body, None, _ANSWER_BYTES
            ) as response:
                answer = _object(response.body)
        except PeerError as error:
            raise self._failure(str(error)) from None
        if response.status // 100 == 2 and "error" not in answer:
            return self._token_in(answer), _life(answer)
        sent = [secret, quote_plus(secret), quote(secret, safe=""), login.partition(" ")[2]]
        echoes = Echoes(oauth2.token_url, sent + self._connections.secrets, response.status)
        raise self._failure(self._refusal(response, answer, echoes), response.retry_after)

    def _token_in(self, answer: dict[str, Any]) -> str:
        token = answer.get("access_token")
        if not isinstance(token, str) or not _TOKEN.fullmatch(token):
            raise self._failure("its answer is not JSON with a usable access_token")
        if str(answer.get("token_type") or "bearer").lower() not in ("bearer", "bearertoken"):
            raise self._failure("its token_type is not Bearer")
        return token

    def _refusal(self, response: Response, answer: dict[str, Any], echoes: Echoes) -> str:
        code, description = (str(answer.get(key) or "") for key in ("error", "error_description"))
        # What follows the first sentence tends to differ each time: a request's id, or the time.
        sentence = re.split(r"\.\s|[\r\n]", echoes.text(description), maxsplit=1)[0]
        said = (echoes.text(response.status_line), echoes.text(code), sentence)
        hint = _HINTS.get(code or ("invalid_client" if response.status == 401 else ""))
        hint = hint or causes.of_address(response) or self._connections.doubt(response)
        words = ", ".join(each[:_WORDS_LENGTH] for each in said if each)
        return f"{words}; {hint}" if hint else words

    def _failure(self, cause: str, retry_after: float = 0) -> PeerError:
        where = masking.shown(self._oauth2.token_url)
        return NotReachedError(f"the token endpoint {where} gave no token: {cause}", retry_after)


def _object(body: bytes) -> dict[str, Any]:
    try:
        found = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def _life(answer: dict[str, Any]) -> float:
    """Some servers give the seconds as text. With none, a token lasts until it is refused."""
    try:
        seconds = float(answer["expires_in"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return math.inf
    return seconds if seconds > 0 else math.inf
