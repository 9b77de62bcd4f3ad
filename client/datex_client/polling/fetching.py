"""Fetches one feed from a supplier: its snapshot by LCP or Pull, and its deltas."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

from yarl import URL

from datex_client.polling.enclosed import whole_document
from datex_client.polling.requests import PullCaller
from datex_client.settings import SupplierPeer
from datex_client.store.mirror import Snapshot
from datex_codec.model.digests import Digests
from datex_codec.model.feeds import Feed
from datex_codec.model.items import Item
from datex_codec.model.notices import Kind
from datex_codec.wire import pull
from datex_codec.wire.exchange import Pattern, Reply
from datex_codec.wire.reader import Document
from datex_codec.xml import values
from datex_service.clock import Clock
from datex_service.http.downloads import Download
from datex_service.http.metadata_file import Doubt
from datex_service.http.outgoing import Caller, DeniedError, PeerError, Response, shown

Store = Callable[[Snapshot], Awaitable[None]]

_LISTING_SECONDS = 5


class Listing(NamedTuple):
    """The parts of a feed at one of our own suppliers, and its highest number just before."""

    parts: list[str]
    reached: int | None
    # Why there is no list just now. `parts` are then those of the last one, and there may be more.
    error: PeerError | None = None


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
        pull_caller: PullCaller,
        zone: tzinfo,
        clock: Clock,
        extensions: bool = False,
    ) -> None:
        self._extensions = extensions
        self.feed = feed
        self.url = supplier.url_of(feed)
        self._supplier = supplier
        self._caller = caller
        self._pull_caller = pull_caller
        self._zone = zone
        self._clock = clock
        self._downloads: dict[str, Download] = {}
        self._listed: list[str] | None = None
        self._not_before = 0.0

    def forget(self) -> None:
        """Have the next snapshot downloaded whole, changed or not."""
        for download in self._downloads.values():
            download.forget()

    def doubt(self) -> Doubt | None:
        """What is wrong with the metadata of the last snapshot. Being stale comes first."""
        doubts = filter(None, (download.doubt() for download in self._downloads.values()))
        return min(doubts, key=lambda doubt: doubt.stale_since is None, default=None)

    async def snapshot(self, store: Store, heard_of: Sequence[str] = ()) -> int | None:
        """Fetch and store each part. Returns a number above which a delta has all that is newer.

        `heard_of` are the parts that digests have named, for want of a listing.
        """
        # A poller does its own waiting, but a 2014 fetch begins whenever the supplier opens.
        if self._supplier.mode.pushes and (wait := self._not_before - self._clock.monotonic()) > 0:
            await asyncio.sleep(wait)
        try:
            return await self._each_part(store, heard_of)
        except PeerError as error:
            self._not_before = self._clock.monotonic() + error.retry_after
            raise

    async def _each_part(self, store: Store, heard_of: Sequence[str]) -> int | None:
        listing = await self._listing()
        reached = [listing.reached] if listing else []
        parts = listing.parts if listing else self._supplier.parts.get(self.feed.name, heard_of)

        async def take(response: Response | None, part: str, *, current: bool = True) -> None:
            document = await self._data(response) if response else None
            if document and (document.payload or not document.exchange.keep_alive):
                snapshot = self._snapshot(document, part, listing, heard_of)
                await store(snapshot._replace(may_be_stale=not current))
            elif self._supplier.mode.pushes:
                what = "answers a realignment with nothing new, so ended items may still be shown"
                self._caller.notice(Kind.DOUBT, f"{shown(self.url)} {what}")
            if document:
                reached.append(_reached(document))

        named = parts if self.feed.publication.has_parts else ()
        urls = {str(URL(self.url).update_query(part=part)): part for part in named}
        if not urls or (listing and listing.error):
            urls = {self.url: ""} | urls
        if not urls.keys() >= self._downloads.keys():
            # A part has gone, and it takes a snapshot of another to end its items.
            self._downloads = {}
        for url, part in urls.items():
            if self._supplier.reads_files:
                download = self._download(url)
                async with download.if_changed() as response:
                    await take(response, part, current=download.is_confirmed)
            else:
                async with self._pull_caller.call(url, pull.SNAPSHOT) as answer:
                    await take(answer, part)
        if listing and listing.error:
            self._caller.notice(Kind.METADATA, str(listing.error))
            raise listing.error
        # The first: an earlier part can change while a later one is being fetched.
        return next((number for number in reached if number is not None), None)

    def _download(self, url: str) -> Download:
        if url not in self._downloads:
            max_age = self._supplier.metadata_max_age
            self._downloads[url] = Download(url, self._caller, self._zone, self._clock, max_age)
        return self._downloads[url]

    async def delta(self, after: int) -> Delta | None:
        """None if the supplier says that only a snapshot will do."""
        try:
            asking = self._pull_caller.call(
                self.url, pull.DELTA, after, self_check=self._extensions
            )
            async with asking as response:
                document = await self._data(response)
        except DeniedError as denial:
            if denial.exchange.request_type != "requestData":
                raise
            self._notice_unknown_number()
            return None
        if document is None:
            return Delta([], None)
        if document.exchange.as_reply() is Reply.ASK_FOR_SNAPSHOT and not document.payload:
            self._notice_unknown_number()
            return None
        items, extension = (
            document.payload.items if document.payload else [],
            document.exchange.extension,
        )
        if not (self._extensions and extension.self_check and extension.feeds):
            declared, now = document.exchange.update_method, values.microseconds(self._clock.now())
            more = bool(items or (document.payload and document.payload.skipped))
            return Delta(items, _reached(document), more, update_method=declared, now=now)
        _, reached, digests, removed, _ = extension.feeds[0]
        delta = Delta(items, reached, extension.more, True, extension.compacted, removed, digests)
        return delta._replace(former_identities=extension.former_identities)

    def _notice_unknown_number(self) -> None:
        what = "does not know the last number that it gave us, so a snapshot is taken"
        self._caller.notice(Kind.DOUBT, f"{shown(self.url)} {what}")

    async def _data(self, response: Response) -> Document | None:
        """None for "nothing new"."""
        if response.is_nothing_new:
            return None
        document = await whole_document(self._caller, response)
        self._check_identity(document, response)
        if (payload := document.payload) is None:
            return document
        if payload.publication is not self.feed.publication:
            found, expected = payload.publication.type, self.feed.publication.type
            raise self._caller.refusal(response, f"the reply is a {found}, not a {expected}")
        asks_for_deltas = self._supplier.mode is Pattern.DELTA_PULL
        if asks_for_deltas and payload.items and _reached(document) is None:
            what = 'shows no progressive number, so mode = "delta-pull" saves nothing'
            self._caller.notice(Kind.SETTING, f"{self.feed.name} {what}")
        return document

    def _check_identity(self, document: Document, response: Response) -> None:
        found, expected = document.exchange.supplier, self._supplier.identity
        if found == expected:
            return
        cause = f"supplierIdentification is {found or 'missing'}, not {expected}"
        if found and self._supplier.verify_identity:
            raise self._caller.refusal(response, f"the reply is refused: {cause}", Kind.IDENTITY)
        advice = (
            "correct `country` and `id`, or refuse it with verify_identity = true"
            if found
            else "it is accepted, since it names no other supplier"
        )
        self._caller.notice(Kind.IDENTITY, f"{shown(response.url)}: {cause}; {advice}")

    def _snapshot(
        self, document: Document, asked: str, listing: Listing | None, heard_of: Sequence[str]
    ) -> Snapshot:
        payload, extension = document.payload, document.exchange.extension
        own = payload.part if payload else asked or None
        every = listing.parts if listing else heard_of or None

        def covers(part: str) -> bool:
            if listing and listing.error:
                return part == (own or "")
            return own in (None, part) or (every is not None and part not in every)

        now = values.microseconds(self._clock.now())
        reached = extension.reached if self._extensions and extension.self_check else None
        return Snapshot(
            self.feed,
            payload.items if payload else [],
            covers,
            payload.published if payload else None,
            reached,
            listing.reached if listing and not listing.error else reached,
            skipped=payload.skipped if payload else (),
            now=now,
        )

    async def _listing(self) -> Listing | None:
        if (url := self._supplier.listing_url(self.feed)) is None:
            return None
        try:
            within = min(_LISTING_SECONDS, self._caller.timeout / 2)
            response = await self._caller.get_if_there(url, within)
            return self._read_listing(response) if response else None
        except PeerError as error:
            cause = f"the list of parts {shown(url)} failed, so some may be missing: {error}"
            return Listing(self._listed or [], None, PeerError(cause, error.response))

    def _read_listing(self, response: Response) -> Listing | None:
        try:
            listed = json.loads(response.body)
            listing = Listing(list(map(str, listed["parts"])), values.long(str(listed["reached"])))
        except (ValueError, TypeError, KeyError):
            if self._listed is None and "json" not in response.headers.get("Content-Type", ""):
                return None  # not one of our nodes: some servers answer every path with one page
            raise PeerError("it is no such list") from None
        self._listed = listing.parts
        return listing


def _reached(document: Document) -> int | None:
    numbers = [document.exchange.extension.reached]
    if payload := document.payload:  # a skipped item's too, or it would be asked for again for ever
        numbers += [item.number for item in payload.items] + [s.number for s in payload.skipped]
    return max((number for number in numbers if number is not None), default=None)
