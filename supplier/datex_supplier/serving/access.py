"""Who is reading by LCP or Pull, and what they may see."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from aiohttp import web

from datex_codec.model.feeds import Feed
from datex_codec.model.notices import Kind
from datex_codec.model.numbers import SequenceStyle
from datex_service.clock import Clock
from datex_service.errors import UnavailableError
from datex_service.http import auth, soap
from datex_service.monitoring.monitor import Monitor, note_caller
from datex_supplier.audience import Audience
from datex_supplier.publishing.source import Source
from datex_supplier.settings import ClientPeer, SupplierSettings


class ReaderProfile(NamedTuple):
    """Everything that decides the bytes of a document, apart from the part."""

    feed: Feed
    audience: Audience
    style: SequenceStyle
    extensions: bool


def audience_of(client: ClientPeer) -> Audience:
    """In LCP and Pull. The profile has no authentication, so an address list must do."""
    if client.anonymous and not (_is_given_all(client) and client.allow is not None):
        return Audience.PUBLIC
    return client.audience


def check_audiences(clients: Sequence[ClientPeer], monitor: Monitor) -> None:
    for client in clients:
        if _is_given_all(client) and audience_of(client) is not Audience.ALL:
            monitor.peers[client.name].notice(
                Kind.SETTING,
                f'audience = "all" has no effect in LCP and Pull for the anonymous client'
                f" {client.name!r}, which reads as the public; give it an `allow` list",
            )


def _is_given_all(client: ClientPeer) -> bool:
    """In so many words: the default opens nothing to an anonymous reader."""
    return "audience" in client.model_fields_set and client.audience is Audience.ALL


class Access:
    def __init__(self, settings: SupplierSettings, source: Source, clock: Clock) -> None:
        self._source = source
        self._clock = clock
        self.last_read: dict[str, datetime] = {}
        self.configure(settings)

    def configure(self, settings: SupplierSettings) -> None:
        """Later requests are admitted by these settings."""
        self._clients = settings.clients
        # An entry for anyone must not take the place of one that names the caller's address.
        self._widest_first = sorted(self._clients, key=lambda c: audience_of(c) is Audience.PUBLIC)
        self._extensions = settings.node.extensions
        for name in self.last_read.keys() - {client.name for client in self._clients}:
            del self.last_read[name]

    async def admit(self, request: web.Request) -> tuple[ClientPeer, ReaderProfile]:
        """Raises the HTTP error, 401, 403, 404 or 503, that the caller should get instead."""
        known = auth.identify(request, self._clients)
        candidates = [known] if known else auth.anonymous(request, self._widest_first)
        feed = soap.feed_of(request)
        for client in candidates:
            if feed in client.feeds:
                break
        else:
            raise web.HTTPForbidden(text="this feed is not granted") if known else auth.challenge()
        if not known:
            note_caller(request, client.name)
        self.last_read[client.name] = self._clock.now()
        if self._source.is_watched and await self._source.is_silent():
            raise UnavailableError("the control centre is silent, so the data may be out of date")
        extensions = self._extensions and client.extensions
        return client, ReaderProfile(feed, audience_of(client), client.sequence_style, extensions)
