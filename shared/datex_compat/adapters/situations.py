"""Earlier ways to read situations, which were all in memory."""

from collections.abc import Collection
from datetime import datetime, tzinfo

from aiohttp import web

from datex_codec.content import record_types
from datex_codec.content.situations import Situation
from datex_codec.model.feeds import UNFILTERED
from datex_service.clock import Clock
from datex_service.config.settings import NodeSettings
from datex_service.console.road import Road
from datex_service.readmodel.catalogue import Catalogue, Origin
from datex_service.readmodel.derived import ReadModel
from datex_service.situations import query
from datex_supplier.store.buffer import Buffer
from datex_supplier.store.readmodel import BufferItems


class Query(query.Query):
    def page(self, held: list[Situation]) -> query.Page:
        types = {record.types[0] for each in held for record in each.records}
        if unknown := self.selection.types - record_types.STANDARD - types:
            raise query.unknown_type(min(unknown), record_types.STANDARD)
        later = (each for each in held if (each.supplier, each.id) > self.after)
        return query.Page.of(self.matching(later), self.limit)


def read(request: web.Request, suppliers: Collection[str], zone: tzinfo, now: datetime) -> Query:
    return Query(*query.read(request, suppliers, zone, now))


def console_routes(node: NodeSettings, buffer: Buffer, clock: Clock) -> list[web.RouteDef]:
    catalogue = Catalogue(ReadModel(BufferItems(buffer, clock).changes), node.timezone)
    return Road(catalogue, [Origin(node.id, tuple(UNFILTERED.values()))], clock).routes()
