"""The members of an item that another vendor may push one at a time, and how they are merged.

They are the records of a sign table or a site table, a unit's panels, and a site's values.
"""

from collections.abc import Collection, Mapping
from datetime import UTC

from datex_codec.model import feeds, splitting
from datex_codec.model.feeds import Publication
from datex_codec.model.items import Item
from datex_codec.xml import fragments, values
from datex_codec.xml.element_order import ensure_child, insert_child
from datex_codec.xml.names import Element, d2

# The member's name, the attribute that tells it apart, and the type of its parent.
_MEMBERS: Mapping[Publication, tuple[str, str, str]] = {
    feeds.VMS_TABLES: ("vmsUnitRecord", "id", "VmsUnitTable"),
    feeds.MEASUREMENT_SITES: ("measurementSiteRecord", "id", "MeasurementSiteTable"),
    feeds.VMS: ("vms", "vmsIndex", "VmsUnit"),
    feeds.MEASURED_DATA: ("measuredValue", "index", "SiteMeasurements"),
}
TABLES = (feeds.VMS_TABLES, feeds.MEASUREMENT_SITES)
_DEFAULT_TIME = d2("measurementTimeDefault")


def has_members(publication: Publication) -> bool:
    return publication in _MEMBERS


def keys(item: Item) -> list[str]:
    return list(_by_key(item, fragments.parse(item.xml())))


def merged(held: Item, item: Item) -> Item:
    """The item, with the members of `held` that it leaves out; itself if there are none."""
    elements = fragments.parse(item.xml())
    old, new = _by_key(held, fragments.parse(held.xml())), _by_key(item, elements)
    if new.keys() >= old.keys():
        return item
    _, _, parent_type = _MEMBERS[item.publication]
    target, last = elements[0], None
    for key, found in (old | new).items():
        for member in found:
            if key not in new:
                _keep_its_time(member, target)
            elif member.getparent() is not target:  # in another element of a group
                continue
            if last is None:
                insert_child(target, parent_type, member)
            else:
                last.addnext(member)
            last = member
    return _rebuilt(item, elements)


def only(item: Item, kept: Collection[str]) -> Item:
    """The item, without its other members."""
    elements = fragments.parse(item.xml())
    for key, found in _by_key(item, elements).items():
        for member in found if key not in kept else ():
            if (parent := member.getparent()) is not None:
                parent.remove(member)
    return _rebuilt(item, elements)


def _by_key(item: Item, elements: list[Element]) -> dict[str, list[Element]]:
    name, attribute, _ = _MEMBERS[item.publication]
    found: dict[str, list[Element]] = {}
    for element in elements:
        for member in element.iterchildren(d2(name)):
            found.setdefault(member.get(attribute, "").strip(), []).append(member)
    return found


def _keep_its_time(member: Element, target: Element) -> None:
    """An old value must not pass for a new one under the site's new default time."""
    parent, data = member.getparent(), member.find(d2("measuredValue", "basicData"))
    time = "" if parent is None else values.text(parent.find(_DEFAULT_TIME))
    if data is not None and time and time != values.text(target.find(_DEFAULT_TIME)):
        own = ensure_child(data, "BasicData", "measurementOrCalculationTime")
        own.text = own.text or time


def _rebuilt(item: Item, elements: list[Element]) -> Item:
    pieces = [
        splitting.split(item.publication, each, item.id, item.part, item.header, UTC).records[0]
        for each in elements
    ]
    record = splitting.group(pieces)
    return item.having((record.marked(record.mark.numbered(item.number)),))
