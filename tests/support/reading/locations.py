"""Locations for tests, and a small invented table to place them with."""

from datex_codec.geo import distances, locations
from datex_codec.geo.geography import NO_GEOGRAPHY
from datex_codec.xml import fragments
from tests.support import build
from tests.support.location_tables import Road

# On a meridian, a tenth of a degree is 11,119.5 m.
TENTH = 11_119.5
A91 = Road(
    1,
    "A91",
    ("Sud", "Nord"),
    [
        (11, 11, 44.0, "Alfa"),
        (12, 11, 44.1, "Città"),
        (13, 11, 44.2, "Gamma"),
        (14, 11, 44.3, "Delta"),
    ],
)
RING = Road(
    2,
    "A92",
    ("Anello", "Anello"),
    [
        (21, 12, 42, "Uno"),
        (22, 12.1, 42, "Due"),
        (23, 12.1, 42.1, "Tre"),
        (24, 12, 42.1, "Quattro"),
    ],
    "2.1",
    is_ring=True,
)
SS93 = Road(3, "SS93", ("Ovest", "Est"), [(31, 13, 43, "Ponte"), (32, 13.1, 43, "Porto")], "1.2")
ROADS = [A91, RING, SS93]


def tag(name, *content):
    return f"<{name}>{''.join(map(str, content))}</{name.split()[0]}>"


def at(name, x, y):
    return tag(name, tag("latitude", y), tag("longitude", x))


def node(name, x, y, inner="pointCoordinates"):
    return tag(name, at(inner, x, y))


def gml(text, attributes=""):
    return tag("linearExtension", tag(f"gmlLineString {attributes}", tag("posList", text)))


def table_named(country="5", number="1", version="0.0"):
    return (
        tag("alertCLocationCountryCode", country)
        + tag("alertCLocationTableNumber", number)
        + tag("alertCLocationTableVersion", version)
    )


def alertc(direction, *ends, towards=None, sense=None, **table):
    """Each end is a code, or (code, offset) or (code, offset, name). The primary is the last."""
    points = []
    for role, end in zip(("Primary", "Secondary"), reversed(ends), strict=False):
        code, offset, name = (*end, None)[:3] if isinstance(end, tuple) else (end, None, None)
        named = tag("alertCLocationName", build.words(name)) if name else ""
        points.append(
            tag(
                f"alertCMethod{2 if offset is None else 4}{role}PointLocation",
                tag("alertCLocation", named, tag("specificLocation", code)),
                "" if offset is None else tag("offsetDistance", tag("offsetDistance", offset)),
            )
        )
    way = tag(
        "alertCDirection",
        tag("alertCDirectionCoded", direction),
        tag("alertCDirectionNamed", build.words(towards)) if towards else "",
        tag("alertCDirectionSense", sense) if sense else "",
    )
    kind = "alertCPoint" if len(ends) == 1 else "alertCLinear"
    return tag(kind, table_named(**table), way, *points)


def along(*given, element="<roadNumber>A91</roadNumber>", direction="aligned"):
    """One distance or two: metres from the element's start, or a distance's content."""
    content = [each if isinstance(each, str) else tag("distanceAlong", each) for each in given]
    if len(content) == 1:
        return tag(
            "pointAlongLinearElement",
            tag("directionRelativeAtPoint", direction),
            tag("linearElement", element),
            tag("distanceAlongLinearElement", *content),
        )
    return tag(
        "linearWithinLinearElement",
        tag("directionRelativeOnLinearSection", direction),
        tag("linearElement", element),
        *map(tag, ("fromPoint", "toPoint"), content),
    )


def place(*content, geography=NO_GEOGRAPHY, sites=None):
    location = fragments.parse(tag("groupOfLocations", *content).encode())[0]
    return locations.read(location, sites or {}, geography)


def lines(found, digits=4):
    return [[(round(x, digits), round(y, digits)) for x, y in s.positions] for s in found.shapes]


def latitudes(found):
    return [y for line in lines(found) for _, y in line]


def length(found):
    return sum(distances.from_start(shape.positions)[-1] for shape in found.shapes)


def said(found):
    return "\n".join(notice.detail for notice in found.notices)
