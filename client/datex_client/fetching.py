"""Fetches one feed from a supplier: its snapshot by LCP or Pull, and its deltas."""

import json
from collections.abc import Awaitable, Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

from yarl import URL

from datex_client.mirror import Snapshot
from datex_client.settings import SupplierPeer
from datex_client.shapes import Shapes
from datex_codec import pull, values
from datex_codec.checks import Digests
from datex_codec.exchange import Reply
from datex_codec.feeds import Feed
from datex_codec.items import Item
from datex_codec.reader import Document
from datex_service.clock import Clock
from datex_service.downloads import Download
from datex_service.outgoing import Caller, DeniedError, PeerError, Response

Store = Callable[[Snapshot], Awaitable[None]]


class Listing(NamedTuple):
    """The parts of a feed at one of our own suppliers, and its highest number just before."""

    parts: list[str]
    reached: int | None


class Delta(NamedTuple):
    items: list[Item]
    reached: int | None
    # Whether to ask again. Another vendor's supplier shows the end only by an empty answer.
    more: bool = False
    self_check: bool = False
    compacted: bool = False
    removed: tuple[str, ...] = ()
    digests: Digests | None = None
    update_method: str = ""
    former_identities: bool = False
    now: int | None = None


class Fetcher:
    def __init__(
        self,
        supplier: SupplierPeer,
        feed: Feed,
        caller: Caller,
        shapes: Shapes,
        zone: tzinfo,
        clock: Clock,
        extensions: bool = False,
    ) -> None:
        self._extensions = extensions
        self.feed = feed
        self.url = supplier.url_of(feed)
        self._supplier = supplier
        self._caller = caller
        self._shapes = shapes
        self._zone = zone
        self._clock = clock
        self._downloads: dict[str, Download] = {}

    def forget(self) -> None:
        """Have the next snapshot downloaded whole, changed or not."""
        self._downloads = {}

    async def snapshot(self, store: Store, heard_of: Sequence[str] = ()) -> int | None:
        """Fetch and store each part. Returns a number above which a delta has all that is newer.

        `heard_of` are the parts that digests have named, for want of a listing.
        """
        listing = await self._listing()
        reached = [listing.reached] if listing else []
        parts = listing.parts if listing else self._supplier.parts.get(self.feed.name, heard_of)

        async def take(response: Response, part: str, *, current: bool = True) -> None:
            document = await self._data(response)
            if document.payload or not document.exchange.keep_alive:  # else: "nothing new"
                snapshot = self._snapshot(document, part, listing, heard_of)
                await store(snapshot._replace(may_be_stale=not current))
            reached.append(_reached(document))

        urls = {str(URL(self.url).update_query(part=part)): part for part in parts if part}
        urls = urls or {self.url: ""}
        if not urls.keys() >= self._downloads.keys():
            self.forget()  # a part has gone, and it takes a snapshot of another to end its items
        for url, part in urls.items():
            if not self._supplier.reads_files:
                async with self._shapes.call(url, pull.SNAPSHOT) as answer:
                    await take(answer, part)
                continue
            if url not in self._downloads:
                self._downloads[url] = Download(url, self._caller, self._zone, self._clock)
            async with self._downloads[url].if_changed() as response:
                if response:
                    await take(response, part, current=self._downloads[url].is_confirmed)
        # The first: an earlier part can change while a later one is being fetched.
        return next((number for number in reached if number is not None), None)

    async def delta(self, after: int) -> Delta | None:
        """None if the supplier says that only a snapshot will do."""
        try:
            asking = self._shapes.call(self.url, pull.DELTA, after, self_check=self._extensions)
            async with asking as response:
                document = await self._data(response)
        except DeniedError as denial:
            if denial.exchange.request_type == "requestData":
                return None
            raise
        if document.exchange.as_reply() is Reply.ASK_FOR_SNAPSHOT and not document.payload:
            return None
        items, extension = (
            document.payload.items if document.payload else [],
            document.exchange.extension,
        )
        if not (self._extensions and extension.self_check and extension.feeds):
            declared, now = document.exchange.update_method, values.microseconds(self._clock.now())
            return Delta(items, _reached(document), bool(items), update_method=declared, now=now)
        _, reached, digests, removed, _ = extension.feeds[0]
        delta = Delta(items, reached, extension.more, True, extension.compacted, removed, digests)
        return delta._replace(former_identities=extension.former_identities)

    async def _data(self, response: Response) -> Document:
        document = await self._caller.data(response)
        if document.payload and document.payload.publication is not self.feed.publication:
            found, expected = document.payload.publication.type, self.feed.publication.type
            raise PeerError(f"the reply is a {found}, not a {expected}")
        return document

    def _snapshot(
        self, document: Document, asked: str, listing: Listing | None, heard_of: Sequence[str]
    ) -> Snapshot:
        payload, extension = document.payload, document.exchange.extension
        own = payload.part if payload else asked or None
        every = listing.parts if listing else heard_of or None

        def covers(part: str) -> bool:
            return own in (None, part) or (every is not None and part not in every)

        now = values.microseconds(self._clock.now())
        reached = extension.reached if self._extensions and extension.self_check else None
        return Snapshot(
            self.feed,
            payload.items if payload else [],
            covers,
            payload.published if payload else None,
            reached,
            listing.reached if listing else reached,
            skipped=payload.skipped if payload else (),
            now=now,
        )

    async def _listing(self) -> Listing | None:
        supplier, name = self._supplier, self.feed.name
        if not self.feed.publication.has_parts or name in supplier.urls or name in supplier.parts:
            return None
        url = f"{(supplier.url or '').rstrip('/')}/lcp/{name}_parts.json"
        response = await self._caller.get_if_there(url)
        try:
            listed = json.loads(response.body if response else "")
            return Listing(list(map(str, listed["parts"])), values.long(str(listed["reached"])))
        except (ValueError, TypeError, KeyError):  # not one of our nodes after all
            return None


def _reached(document: Document) -> int | None:
    items = document.payload.items if document.payload else []
    numbers = [document.exchange.extension.reached, *(item.number for item in items)]
    return max((number for number in numbers if number is not None), default=None)
