"""The documents of one part at one moment, and which of them a request asks for."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple, Self

from aiohttp import web

from datex_codec.model import splitting
from datex_codec.wire import enclosures, writer
from datex_codec.wire.exchange import Extension, Identity
from datex_codec.wire.labels import Division, Stored
from datex_codec.wire.soap import Soap
from datex_service.http.files import File
from datex_supplier.serving.access import ReaderProfile


class Variant(NamedTuple):
    # Only the items with this `informationStatus`.
    status: str | None = None
    # The usual document, with the rest enclosed.
    enclosing: bool = False

    @classmethod
    def asked_by(cls, request: web.Request) -> Self:
        status = request.query.get("status") if "?" in request.raw_path else None
        return cls(status or None, enclosures.HEADER in request.headers)


USUAL = Variant()


class Variants:
    """Nearly always all the items have one label, and there is one document."""

    def __init__(
        self,
        profile: ReaderProfile,
        part: str,
        rows: Sequence[Stored],
        supplier: Identity,
        reached: int,
        time: datetime,
    ) -> None:
        publication = profile.feed.publication
        stored = [(h, splitting.restyle(publication, xml, profile.style)) for h, xml in rows]
        division = Division(publication, stored)
        own = Extension(reached=reached, self_check=True) if profile.extensions else Extension()

        def write(items: Sequence[Stored], extension: Extension) -> bytes:
            return writer.write_items(publication, items, supplier, time, Soap.V1_1, extension)

        files = {status: File(write(division.items(status), own)) for status in division.statuses}
        self.usual = self._enclosing = files[division.statuses[0]]
        if apart := tuple(write(items, Extension()) for items in division.apart()):
            usual = division.items(division.statuses[0])
            self._enclosing = File(write(usual, replace(own, enclosures=apart)))
        empty = File(write([], own))
        self._by_status = {status: files.get(status, empty) for status in division.on_offer}
        self.notices = list(division.notices(profile.feed, part, "/lcp"))

    def file(self, variant: Variant) -> File:
        if variant.status is None:
            return self._enclosing if variant.enclosing else self.usual
        if variant.status not in self._by_status:
            raise web.HTTPNotFound(text="this feed has no such status")
        return self._by_status[variant.status]
