"""A channel is one of a supplier's push URLs: "" for `/push`, a feed's name for `/push/<Feed>`."""

from datex_client.settings import SupplierPeer
from datex_codec.model.feeds import Feed, Filter, Publication


def channels(supplier: SupplierPeer) -> list[str]:
    return ["", *(feed.name for feed in supplier.feeds)] if supplier.mode.pushes else []


def path(channel: str) -> str:
    return f"/push/{channel}" if channel else "/push"


def feed_for(supplier: SupplierPeer, channel: str, publication: Publication) -> Feed | None:
    """The feed that a message belongs to. Of several situation feeds, only the unfiltered one."""
    fitting = [
        f for f in supplier.feeds if f.publication is publication and channel in ("", f.name)
    ]
    return next((f for f in fitting if len(fitting) == 1 or f.filter is Filter.NONE), None)
