"""The names of roads and places that a location gives in words."""

import re
from collections.abc import Mapping

from datex_codec.geo.place import Direction, Place
from datex_codec.xml import values
from datex_codec.xml.names import Element

_ROADS = ("roadNumber", "roadName")
_NAMES = (
    "predefinedLocationName",
    "predefinedItineraryName",
    "predefinedNonOrderedLocationGroupName",
    "alertCLocationName",
    "referentName",
    "junctionName",
)
_ALL = (*_ROADS, *_NAMES, "descriptor", "tpegDirection")
_NONE = Place()
_ROAD_NUMBER = re.compile(r"[A-Za-z]{1,4}[ .-]?[0-9]+\S*")
_TPEG_DIRECTIONS: dict[str, Direction] = {"bothWays": "both", "allDirections": "both"}


def words(element: Element | None) -> str | None:
    """Its text, in the first language if it has several."""
    if element is None:
        return None
    return next(filter(None, map(values.text, (element, *element.iter("{*}value")))), None)


def read(parts: Mapping[str, list[Element]]) -> Place:
    """`road` is only a road's number: a name may yet give way to a number from a table."""
    if parts.keys().isdisjoint(_ALL):
        return _NONE
    roads = [words(each) for name in _ROADS for each in parts.get(name, ())]
    names = [words(each) for name in _NAMES for each in parts.get(name, ())]
    for descriptor in parts.get("descriptor", ()):
        (roads if _is_road(descriptor) else names).append(words(descriptor))
    place = Place(
        roads=tuple(filter(None, roads)),
        names=tuple(filter(None, names)),
        road=roads[0] if "roadNumber" in parts else _tpeg_number(parts),
    )
    for linear in parts.get("tpegLinearLocation", ())[:1]:
        start, end = (_tpeg_name(linear.find(tag)) for tag in ("{*}from", "{*}to"))
        place = place._replace(from_place=start, to_place=end)
    for point in parts.get("tpegPointLocation", ())[:1]:
        place = place._replace(from_place=_tpeg_name(point))
    for direction in parts.get("tpegDirection", ())[:1]:
        place = place._replace(direction=_TPEG_DIRECTIONS.get(values.text(direction)))
    return place


def destination(element: Element) -> str | None:
    """The name of a `destination`, which is where the traffic is heading."""
    return _tpeg_name(element) or words(element.find(".//{*}alertCLocationName"))


def _tpeg_number(parts: Mapping[str, list[Element]]) -> str | None:
    """TPEG has one element for a road's name and its number."""
    names = (words(each) for each in parts.get("descriptor", ()) if _is_road(each))
    return next((each for each in names if each and _ROAD_NUMBER.fullmatch(each)), None)


def _is_road(descriptor: Element) -> bool:
    return any(values.text(e) in ("linkName", "tpegIlcName1") for e in descriptor.itersiblings())


def _tpeg_name(point: Element | None) -> str | None:
    descriptors = () if point is None else point.iter("{*}descriptor")
    return next(filter(None, (words(each) for each in descriptors if not _is_road(each))), None)
