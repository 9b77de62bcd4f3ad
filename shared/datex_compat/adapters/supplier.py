"""Earlier names of `datex_supplier`."""

import re
from dataclasses import dataclass
from datetime import datetime

from datex_codec.model.items import Item
from datex_service.http.files import File
from datex_supplier.serving import snapshots
from datex_supplier.serving.access import ReaderProfile
from datex_supplier.serving.snapshots import Catalogue, Part
from datex_supplier.serving.variants import USUAL, Variant
from datex_supplier.store.views import PUBLIC_VIEWS, Showing


@dataclass
class Snapshot:
    part: Part
    file: File
    modified: datetime | None = None


class _WithFile(snapshots.Snapshot):
    @property
    def file(self) -> File:
        return self.variants.usual


class Snapshots(snapshots.Snapshots):
    async def catalogue(self, reading: ReaderProfile) -> Catalogue:
        return await super().catalogue(reading)

    async def part(self, reading: ReaderProfile, asked: str | None) -> Part:
        return await super().part(reading, asked)

    async def current(self, reading: ReaderProfile, part: Part) -> _WithFile:
        return _WithFile(**vars(await super().current(reading, part)))

    async def dated(
        self, reading: ReaderProfile, part: Part, variant: Variant = USUAL
    ) -> tuple[File, datetime]:
        return await super().dated(reading, part, variant)


def plain_views(item: Item, danger: re.Pattern[bytes]) -> int | None:
    """The views of an item that the public sees just as it is."""
    showing = Showing(item, None, 0, danger)
    is_plain = showing.views & PUBLIC_VIEWS and len(showing.renditions(item)) == 1
    return showing.views if is_plain else None
