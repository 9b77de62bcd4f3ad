"""Joins a feed of readings to the tables that describe its sites."""

from collections.abc import Callable, Mapping
from typing import NamedTuple
from urllib.parse import unquote

from datex_codec.content import readings
from datex_codec.content.entries import Stored
from datex_codec.content.readings import ByIndex
from datex_codec.content.tables import default_ids
from datex_codec.geo.locations import Site, Sites
from datex_codec.model.feeds import FEEDS, MEASURED_DATA, Feed
from datex_service.readmodel.catalogue import Catalogue, Origin

_SITE_TABLES = FEEDS["MeasurementSitesPublication"]
_BYTES_PER_SITE = 200


class SiteJoin(NamedTuple):
    """Its methods take an item's identity. Call them off the event loop."""

    supplier: Origin
    feed: Feed
    sites: Callable[[], Sites]
    tables: Mapping[str, Mapping[str, ByIndex]]

    def site(self, identity: str) -> Site:
        table, site = steps(identity)
        key = (table, site) if self.feed.publication is MEASURED_DATA else (site,)
        return self.sites().get(key, Site())

    def characteristics(self, identity: str) -> ByIndex:
        table, site = steps(identity)
        if (found := self.tables.get(table, {}).get(site)) is not None:
            return found
        others = (
            each for name, each in reversed([*self.tables.items()]) if table in default_ids(name)
        )
        return next((each[site] for each in others if site in each), {})


async def of(catalogue: Catalogue, supplier: Origin, feed: Feed) -> SiteJoin:
    sites, _ = await catalogue.sites(supplier, feed)
    tables = []
    if feed.publication is MEASURED_DATA and _SITE_TABLES in supplier.feeds:
        tables = await catalogue.form("indexes", supplier, _SITE_TABLES, "", _table)
    return SiteJoin(supplier, feed, sites, dict(tables))


def steps(identity: str) -> tuple[str, str]:
    """The table or the type of data, and the site."""
    first, site, *_ = [*identity.split("/"), ""]
    return unquote(first), unquote(site)


def _table(item: Stored, _sites: Sites) -> tuple[tuple[str, dict[str, ByIndex]], int]:
    sites = readings.characteristics(item.xml)
    return (item.id, sites), len(sites) * _BYTES_PER_SITE
