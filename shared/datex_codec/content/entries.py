"""An item of the mirror as applications get it: an entry in JSON, or GeoJSON features."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote

from datex_codec.content import flat, json_form
from datex_codec.content.json_form import Json
from datex_codec.geo.locations import Place
from datex_codec.model.feeds import Feed
from datex_codec.model.items import Header
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, local_name

_LARGE_BYTES = 2**19


class Stored(NamedTuple):
    supplier: str
    feed: Feed
    id: str
    part: str
    header: bytes
    xml: bytes
    updated_at: datetime

    @property
    def name(self) -> str:
        """What a notice calls it."""
        return f"{self.feed.publication.item} {self.id!r}"

    def about(self) -> Json:
        """What every entry and feature says of its item."""
        return {
            "supplier": self.supplier,
            "feed": self.feed.name,
            "part": self.part,
            "id": self.id,
            "updated_at": values.date_time(self.updated_at),
            "header": header_of(self.header),
        }


@lru_cache(maxsize=32)
def header_of(packed: bytes) -> Json:
    """Shared between callers, who must not change it."""
    return json_form.header(Header.unpack(packed))


@lru_cache(maxsize=32)
def header_texts(packed: bytes) -> Mapping[str, str]:
    """The text of a header's defaults and of its `headerInformation`, by element name."""
    fields = fragments.parse(Header.unpack(packed).fields)
    return {local_name(each): values.text(each) for field in fields for each in (field, *field)}


def entry(item: Stored) -> bytes:
    data: Any = [json_form.convert(each) for each in fragments.parse(item.xml)]
    if not item.feed.publication.readings:
        data = data[0] if data else None  # a generic publication may be a name alone
    encode = json_form.encode_large if len(item.xml) > _LARGE_BYTES else json_form.encode
    return encode(item.about() | {"data": data})


def feature(
    item: Stored, within: tuple[str, ...], place: Place, properties: Json, **encoded: bytes
) -> bytes:
    """`within` tells the features of one item apart."""
    status = header_texts(item.header).get("informationStatus") or None
    fields = item.about() | {"information_status": status} | place.properties() | properties
    identity = "/".join(quote(each, safe="") for each in (item.supplier, item.id, *within))
    return json_form.joined(
        {"type": "Feature", "id": identity, "geometry": place.geometry},
        properties=json_form.joined(fields, **encoded),
    )


def field(converted: Any, *path: str) -> str | None:
    """The text at a path of converted JSON, whatever shape an untidy document gave it."""
    for key in path:
        converted = converted.get(key) if isinstance(converted, dict) else None
    if isinstance(converted, dict):  # a leaf that has an attribute
        converted = converted.get("#text")
    return converted.strip() if isinstance(converted, str) else None


def text(parent: Element, path: str) -> str | None:
    return values.text(parent.find(path)) or None


def flag(written: str | None) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get((written or "").lower())


def utc(written: str | None, zone: tzinfo) -> str | None:
    return flat.utc(values.known_instant(written, zone)) if written else None
