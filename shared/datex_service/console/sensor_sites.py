"""A sensor site as the console lists it, and the search and order of that list."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from datetime import tzinfo
from functools import cached_property
from typing import Any, NamedTuple

from datex_codec.content import entries, readings
from datex_codec.content.entries import Stored
from datex_codec.content.json_form import Json
from datex_codec.content.readings import ByIndex, Reading
from datex_codec.content.wording import names, phrases
from datex_codec.geo.locations import Place
from datex_service.console import places

_DIGITS = re.compile(r"(\d+)")
_SORTED_DIGITS = 20


class _Leading(NamedTuple):
    """Lanes and classes of vehicles overlap, so one reading stands for all, and no sum."""

    speed: Reading | None
    flow: Reading | None
    time: str | None


class SensorSite:
    """Its XML is parsed only to be shown or sorted: a page is a small share of a country."""

    def __init__(
        self, item: Stored, site: str, name: str | None, place: Place, table: ByIndex, zone: tzinfo
    ) -> None:
        self._item, self._site, self._name = item, site, name
        self._place, self._table, self._zone = place, table, zone
        self.is_placed = bool(place.shapes or place.display)

    def shown(self, off: Collection[str]) -> Json:
        """`off` has the suppliers that are OFF."""
        item, (speed, flow, time) = self._item, self.leading
        header = entries.header_of(item.header)
        return self._place.properties() | {
            "id": f"{item.supplier}/{item.feed.name}/{item.id}",
            "supplier": item.supplier,
            "site": self._site,
            "name": self._name,
            "where": self._where,
            "information_status": entries.field(header, "headerInformation", "informationStatus"),
            "stale": item.supplier in off,
            "time": time,
            "speed": speed and speed.json(),
            "flow": flow and flow.json(),
            "readings": [each.json() | {"of": _of(each)} for each in self._readings()],
        }

    @cached_property
    def words(self) -> str:
        place = self._place
        named = (self._item.supplier, self._site, self._name, *place.roads, *place.names)
        return _plain(" ".join(filter(None, (*named, *(self._where or {}).values()))))

    @cached_property
    def by_name(self) -> str:
        return _natural(self._name or self._site)

    @cached_property
    def by_place(self) -> tuple[str, bool, float] | None:
        if self._where is None:
            return None
        km = self._place.km
        return _natural(self._place.road or self._where["en"]), km is None, km or 0

    @cached_property
    def leading(self) -> _Leading:
        found = self._readings()
        time = max(filter(None, (each.time for each in found)), default=None)
        return _Leading(_extreme(found, "speed", 1), _extreme(found, "flow", -1), time)

    @cached_property
    def _where(self) -> Json | None:
        return places.where(self._place)

    def _readings(self) -> list[Reading]:
        return readings.of(self._item, self._table, self._zone)


ORDERS: dict[str, Callable[[SensorSite], Any]] = {
    "site": lambda site: site.by_name,
    "where": lambda site: site.by_place,
    "speed": lambda site: site.leading.speed and site.leading.speed.value,
    "flow": lambda site: site.leading.flow and site.leading.flow.value,
    "time": lambda site: site.leading.time,
}


def selected(sites: list[SensorSite], search: str, order: str) -> list[SensorSite]:
    """`order` is empty, or one of `ORDERS`, with `-` before it for the highest first."""
    if sought := _plain(search).split():
        sites = [site for site in sites if all(word in site.words for word in sought)]
    if not order:  # those that the map can show come first
        return sorted(sites, key=lambda site: not site.is_placed)
    key = ORDERS[order.removeprefix("-")]
    known = sorted((site for site in sites if key(site) is not None), key=key, reverse="-" in order)
    return known + [site for site in sites if key(site) is None]


def _of(reading: Reading) -> Json | None:
    """Its lanes and vehicles, in both languages."""
    named = [
        names.of(enumeration, value)
        for enumeration, values in (
            ("LaneEnum", reading.lane),
            ("VehicleTypeEnum", reading.vehicle),
        )
        for value in re.split("[+,]", values or "")
        if value
    ]
    phrase = phrases.joined(named)
    return phrase.json() if phrase else None


def _extreme(found: Iterable[Reading], quantity: str, sign: int) -> Reading | None:
    """A reading with no value stands for the site only if all are so."""
    measured = (each for each in found if each.quantity == quantity and not each.forecast)
    return min(
        measured, key=lambda each: (each.value is None, sign * (each.value or 0)), default=None
    )


def _plain(text: str) -> str:
    """With no accents, so that Forli finds Forlì."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))


def _natural(text: str) -> str:
    """So that A4 comes before A14."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(_SORTED_DIGITS), _plain(text))
