"""Earlier names of `datex_client`."""

from datetime import tzinfo

from datex_client.polling import fetching
from datex_client.polling.requests import PullCaller
from datex_client.settings import SupplierPeer
from datex_codec.model.feeds import Feed
from datex_service.clock import Clock
from datex_service.http.outgoing import Caller


class Fetcher(fetching.Fetcher):
    def __init__(
        self,
        supplier: SupplierPeer,
        feed: Feed,
        caller: Caller,
        shapes: PullCaller,
        zone: tzinfo,
        clock: Clock,
        extensions: bool = False,
    ) -> None:
        super().__init__(supplier, feed, caller, shapes, zone, clock, extensions)
