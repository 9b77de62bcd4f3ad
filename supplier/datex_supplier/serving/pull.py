"""Pull and DeltaPull: one service, and one WSDL, for each feed."""

from aiohttp import web

from datex_codec.model import splitting
from datex_codec.model.digests import SELF_CHECK_HEADER
from datex_codec.model.notices import Kind
from datex_codec.wire import writer, wsdl
from datex_codec.wire.exchange import Exchange, Extension, Identity
from datex_codec.wire.soap import Soap
from datex_codec.xml.errors import DocumentError
from datex_service.clock import Clock
from datex_service.http import pull
from datex_service.http import soap as soap_http
from datex_service.http.documents import DocumentReader
from datex_service.http.files import File
from datex_service.monitoring.monitor import Monitor, PeerMonitor
from datex_service.postgres.database import Database
from datex_service.threads import compute
from datex_supplier.serving.access import Access, ReaderProfile
from datex_supplier.serving.snapshots import Snapshots
from datex_supplier.serving.variants import Variant
from datex_supplier.store.batch import Batch, cut
from datex_supplier.store.buffer import (
    Buffer,
    FeedHead,
    Limits,
    NumberRange,
    Scope,
    has_withdrawn_since,
    is_whole,
)

_GAPS_REMEMBERED = 1000


class PullEndpoint:
    def __init__(
        self,
        supplier: Identity,
        access: Access,
        snapshots: Snapshots,
        database: Database,
        documents: DocumentReader,
        clock: Clock,
        monitor: Monitor | None = None,
    ) -> None:
        self._monitor = monitor or Monitor()
        self._supplier = supplier
        self._access = access
        self._snapshots = snapshots
        self._database = database
        self._documents = documents
        self._clock = clock
        # The peer, feed and number of the last requests that retention had passed, oldest first.
        self._gaps: dict[tuple[PeerMonitor, str, int], None] = {}

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/pull/{feed}", self._pull), web.get("/pull/{feed}", self._describe)]

    async def _describe(self, request: web.Request) -> web.Response:
        soap_http.feed_of(request)
        if pull.is_login_check(request):
            await self._access.admit(request)
            return web.Response()
        return soap_http.describe(request, wsdl.pull_wsdl, self._documents.schema)

    async def _pull(self, request: web.Request) -> web.Response:
        client, profile = await self._access.admit(request)
        peer = self._monitor.peers[client.name]
        try:
            call = await pull.read(request, self._documents.bodies, peer)
        except DocumentError as error:
            return pull.fault(request, error)

        soap, asked = call.soap or soap_http.version_of(request), request.query.get("part")
        part = await self._snapshots.part(profile, asked)
        if call.after is None:
            snapshot = await self._snapshots.current(profile, part)
            file = pull.in_version(snapshot.variants.file(Variant.asked_by(request)), soap)
        else:
            limits = Limits(client.max_items, client.max_bytes)
            # Another vendor's reader would stall on an answer that held only removals.
            self_checks = profile.extensions and SELF_CHECK_HEADER in request.headers
            number_range = NumberRange(Scope.HISTORY if self_checks else Scope.PULLED, call.after)
            delta = await self._delta(profile, asked or None, number_range, limits, soap, peer)
            file = File(delta, soap.content_type)
        return await file.response(request)

    def _is_new_gap(self, peer: PeerMonitor, feed: str, number_range: NumberRange) -> bool:
        """A reader that sees no removals cannot get past one, so it repeats its number."""
        if number_range.scope is Scope.HISTORY:
            return True
        if (gap := (peer, feed, number_range.after)) in self._gaps:
            return False
        self._gaps[gap] = None
        if len(self._gaps) > _GAPS_REMEMBERED:
            del self._gaps[next(iter(self._gaps))]
        return True

    async def _delta(
        self,
        profile: ReaderProfile,
        part: str | None,
        number_range: NumberRange,
        limits: Limits,
        soap: Soap,
        peer: PeerMonitor,
    ) -> bytes:
        """An unbroken run, so asking again with its highest number loses nothing."""
        buffer, feed = Buffer(self._database, profile.audience), profile.feed
        head = (await buffer.feed_heads())[feed.name]
        if number_range.after > head.number:
            peer.notice(
                Kind.DOUBT,
                f"DeltaPull of {feed.name} was asked for a number above any issued, and denied;"
                " the reader needs a snapshot",
            )
            denial = Exchange(self._supplier, request_type="requestData", response="requestDenied")
            return writer.write(denial, soap=soap)
        read = await buffer.read(feed, number_range._replace(upto=head.number), limits, part)
        versions = cut(read, limits) if read else []
        caught_up = len(versions) == len(read) and is_whole(read, limits, head.number)
        reached = head.number if caught_up else versions[-1].number
        # Read after the versions, so that no compaction can slip between the two.
        compacted = number_range.after < (await buffer.horizon(feed)).compacted
        if compacted and number_range.after > 0 and self._is_new_gap(peer, feed.name, number_range):
            peer.notice(
                Kind.RETENTION,
                f"DeltaPull of {feed.name} was asked for versions that retention has removed",
            )

        extension = None
        if profile.extensions:
            if await has_withdrawn_since(buffer, {feed.name: head}):
                head = FeedHead(head.number)
            elif part:
                head = FeedHead(
                    head.number, {k: v for k, v in (head.digests or {}).items() if k == part}
                )
            extension = Extension(
                reached=reached,
                self_check=number_range.scope is Scope.HISTORY,
                more=not caught_up,
                compacted=compacted,
                feeds=(Batch(feed, versions, reached, head if caught_up else None).check(),),
            )

        def write() -> bytes:
            stored = [
                (version.header, splitting.restyle(feed.publication, version.xml, profile.style))
                for version in versions
                if not version.is_removal
            ]
            now = self._clock.now()
            return writer.write_items(
                feed.publication, stored, self._supplier, now, soap, extension
            )

        return await compute(size=sum(len(version.xml) for version in versions), work=write)
