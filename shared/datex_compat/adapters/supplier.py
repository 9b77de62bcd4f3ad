"""Earlier names of `datex_supplier`."""

import re
from dataclasses import dataclass
from datetime import datetime

from datex_codec.model.items import Item
from datex_service.http.files import File
from datex_supplier.serving.snapshots import Part
from datex_supplier.store.views import PUBLIC_VIEWS, Showing


@dataclass
class Snapshot:
    part: Part
    file: File
    modified: datetime | None = None


def plain_views(item: Item, danger: re.Pattern[bytes]) -> int | None:
    """The views of an item that the public sees just as it is."""
    showing = Showing(item, None, 0, danger)
    is_plain = showing.views & PUBLIC_VIEWS and len(showing.renditions(item)) == 1
    return showing.views if is_plain else None
