"""Sends one request, directly or through the proxy, and reads its answer whole."""

import asyncio
import io
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from importlib.metadata import version
from typing import cast

import aiohttp
from pydantic import SecretStr
from yarl import URL

from datex_codec.xml.errors import DocumentError
from datex_service.config.tls import CallingTls
from datex_service.errors import UnavailableError
from datex_service.http.auth import basic
from datex_service.http.bodies import Bodies
from datex_service.http.calling import causes
from datex_service.http.calling.answers import NotReachedError, PeerError, Response
from datex_service.http.calling.deflate import Inflating

# A gateway's cookie or security policy can be far longer than aiohttp's 8 kB.
_HEADER_BYTES = 2**16
_HEADERS = 256
_REASON_LENGTH = 200


class Connections:
    def __init__(self, bodies: Bodies, tls: CallingTls | None, proxy: SecretStr | None) -> None:
        self._bodies = bodies
        self._has_answered = False
        self._proxy: URL | None = None
        self._for_proxy: dict[str, str] = {}
        if proxy:
            url = URL(proxy.get_secret_value())
            self._proxy = url.origin()
            if url.user or url.password:
                self._for_proxy["Proxy-Authorization"] = basic(url.user or "", url.password or "")
        # No credentials here: aiohttp shows a session's headers to the proxy, outside the tunnel.
        headers = {"User-Agent": f"datex-node/{version('datex-node')}", "Accept-Encoding": "gzip"}
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls.context if tls else True),
            headers=headers,
            auto_decompress=False,
            timeout=aiohttp.ClientTimeout(),
            max_line_size=_HEADER_BYTES,
            max_field_size=_HEADER_BYTES,
            max_headers=_HEADERS,
        )

    async def close(self) -> None:
        await self._session.close()

    @property
    def secrets(self) -> list[str]:
        return [each.partition(" ")[2] for each in self._for_proxy.values()]

    def doubt(self, response: Response) -> str:
        """Outside a tunnel, a proxy's own refusal looks like the server's."""
        may_be_its_own = response.status == 403 or response.status >= 500
        if self._proxy and may_be_its_own and not causes.is_tls(response.url):
            return f"this answer may be from the proxy {self._proxy}"
        return ""

    @asynccontextmanager
    async def answer(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: bytes | None,
        within: float | None,
        limit: int | None = None,
    ) -> AsyncIterator[Response]:
        """A redirect is never followed, so credentials go only where they were configured to."""
        data = io.BytesIO(body) if body and len(body) > 2**20 else body  # written in slices
        is_relayed = self._proxy is not None and not causes.is_tls(url)
        async with AsyncExitStack() as in_hand:
            try:
                async with (
                    asyncio.timeout(within),
                    self._session.request(
                        method,
                        url,
                        headers={**headers, **self._for_proxy} if is_relayed else headers,
                        data=data,
                        allow_redirects=False,
                        proxy=self._proxy,
                        proxy_headers=self._for_proxy,
                    ) as reply,
                ):
                    self._has_answered = True
                    reading = self._bodies.reading(_content(reply), limit=limit, sender=self)
                    content = await in_hand.enter_async_context(reading)
            except TimeoutError:
                through = f", through the proxy {self._proxy}" if self._proxy else ""
                late = f"within {within:g} s" if within else "in time"
                raise PeerError(f"no answer {late}{through}") from None
            except (aiohttp.ClientError, OSError, DocumentError, UnavailableError) as error:
                raise self._failure(error, url) from None

            reason = _readable(reply.reason or "")
            if is_relayed and _is_proxys_challenge(reply):
                raise self._refusal(reply.status, reason)
            yield Response(url, reply.status, reply.headers, reply.charset, content, reason)

    def _failure(self, error: Exception, url: str) -> PeerError:
        if isinstance(error, aiohttp.ClientHttpProxyError):
            return self._refusal(error.status, _readable(error.message))
        cause = causes.of_connection(error, url, has_answered=self._has_answered)
        if isinstance(error, aiohttp.ClientProxyConnectionError):
            return NotReachedError(f"the proxy {self._proxy} cannot be reached: {cause}")
        return PeerError(f"{cause} (through the proxy {self._proxy})" if self._proxy else cause)

    def _refusal(self, status: int, reason: str) -> PeerError:
        has_login = bool(self._for_proxy)
        return NotReachedError(
            causes.of_proxy(str(self._proxy), status, reason, has_login=has_login)
        )


def _is_proxys_challenge(reply: aiohttp.ClientResponse) -> bool:
    """tinyproxy answers a wrong password with 401, as if it were the server."""
    is_tinyproxy = reply.headers.get("Server", "").startswith("tinyproxy")
    return reply.status == 407 or (reply.status == 401 and is_tinyproxy)


def _content(reply: aiohttp.ClientResponse) -> aiohttp.StreamReader:
    if reply.headers.get("Content-Encoding", "").strip().lower() == "deflate":
        return cast(aiohttp.StreamReader, Inflating(reply.content))
    return reply.content


def _readable(reason: str) -> str:
    """aiohttp keeps bytes that are not UTF-8 as surrogates. They are most likely Latin-1."""
    if not reason.isascii():
        raw = reason.encode(errors="surrogateescape")
        try:
            reason = raw.decode()
        except UnicodeDecodeError:
            reason = raw.decode("latin-1")
    return reason[:_REASON_LENGTH]
