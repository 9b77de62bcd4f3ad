"""Asks one of our clients for its changes and its items, over its admin port."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError
from yarl import URL

from datex_service.http.outgoing import Caller, PeerError, Response
from datex_service.threads import compute
from datex_supplier.settings import HubSource

M = TypeVar("M", bound=BaseModel)

_WRONG_PORT = "url must be the admin port of a client, of this release or a later one"


class Upstream(BaseModel):
    """A supplier, as the client has it in its configuration."""

    name: str
    country: str
    id: str
    feeds: list[str]
    poll: float | None


class Entry(BaseModel):
    supplier: str
    feed: str
    id: str
    ended: bool
    number: int | None
    cursor: int | None
    header: list[str]
    xml: str | None


class Changes(BaseModel):
    next: int
    head: int
    gap: Literal["retention", "unknown", "repeated"] | None
    thinned: bool
    tag: str
    suppliers: list[Upstream] | None
    changes: list[Entry]


class Items(BaseModel):
    next: str | None
    items: list[Entry]


class Contact(BaseModel):
    """A push session, or the polling of one feed."""

    url: str
    feed: str | None = None
    online: bool
    since: datetime

    def carries(self, feed: str) -> bool:
        return self.feed == feed if self.feed else self.url in ("/push", f"/push/{feed}")


class _Peer(BaseModel):
    name: str
    sessions: list[Contact]
    polls: list[Contact]


class _Status(BaseModel):
    peers: list[_Peer]


class _Problem(BaseModel):
    detail: str


class Client:
    """Each call raises `PeerError` if the client gives no usable answer."""

    def __init__(self, source: HubSource, caller: Caller) -> None:
        self._source = source
        self._caller = caller

    async def changes(
        self, after: int, feeds: Iterable[str], reader: str, tag: str, wait: float
    ) -> Changes:
        query = [("after", str(after)), ("wait", str(int(wait * 1000)))]
        query += [("reader", reader), ("tag", tag), ("feed", ",".join(feeds))]
        query += [("supplier", name) for name in self._source.suppliers or ()]
        return await self._get(Changes, "hub/changes", query, wait)

    async def items(
        self, supplier: str, feed: str, upto: int, ended_after: int, after: str | None
    ) -> Items:
        query = [("upto", str(upto)), ("ended_after", str(ended_after))]
        query += [] if after is None else [("after", after)]
        return await self._get(Items, f"hub/items/{supplier}/{feed}", query)

    async def contacts(self) -> dict[str, list[Contact]]:
        status = await self._get(_Status, "status", [])
        return {peer.name: peer.sessions + peer.polls for peer in status.peers}

    async def _get(
        self, model: type[M], path: str, query: list[tuple[str, str]], wait: float = 0
    ) -> M:
        base = URL(self._source.url)  # joining a path drops its query
        url = (base / "api/v1" / path).with_query(base.query).extend_query(query)
        within = self._source.timeout + wait
        try:
            async with self._caller.call("GET", str(url), self._headers(), within=within) as answer:
                body = answer.body
                return await compute(size=len(body), work=lambda: model.model_validate_json(body))
        except ValidationError:
            raise PeerError(f"the answer is not understood; {_WRONG_PORT}") from None
        except PeerError as error:
            if (response := error.response) is None:
                raise
            hint = self._hint(response)
            raise PeerError(f"{response.status_line}: {hint}" if hint else str(error)) from None

    def _hint(self, response: Response) -> str | None:
        """None if the answer is not from one of our nodes, or we have nothing to add."""
        if response.status == 404:
            return _WRONG_PORT
        if response.status == 401 and self._source.authorizations() in ([], ["token"]):
            return "the client does not accept the source's token"
        try:
            return _Problem.model_validate_json(response.body).detail
        except ValidationError:
            return None

    def _headers(self) -> dict[str, str]:
        if self._source.token is None:
            return {}
        if not (token := self._source.token.get_secret_value()).isprintable():
            raise PeerError("the source's token has a control character")
        return {"Authorization": f"Bearer {token}"}
