"""The real samples as JSON and GeoJSON."""

import json
import math
import re
from collections import defaultdict
from datetime import UTC, datetime
from functools import cache

import pytest

from datex_codec.content import entries, features, situations, tables
from datex_codec.model import feeds
from datex_codec.wire import reader
from datex_codec.xml import fragments
from datex_codec.xml.errors import DocumentError
from tests.support import geojson, reference

# The large samples repeat a few shapes, so an even spread of their items will do.
SPREAD = 60
NOW = datetime(2026, 3, 1, tzinfo=UTC)
# The one compressed sample is 47 MB of a single shape.
NAMES = sorted(path.name for path in (reference.SHARED / "samples").glob("*.xml"))


@cache
def stored(name):
    try:
        payload = reader.read(reference.sample(name)).payload
    except DocumentError:
        return []
    return [
        entries.Stored(
            "s", feeds.UNFILTERED[i.publication.type], i.id, i.part, i.header.pack(), i.xml(), NOW
        )
        for i in (payload.items if payload else [])
    ]


def some(name):
    return stored(name)[:: len(stored(name)) // SPREAD + 1]


def drawn(name, table=None):
    sites = {}
    for item in stored(table) if table else []:
        sites |= tables.index(item.feed.publication, item.id, item.xml, {})
    for item in some(name):
        if item.feed.publication is feeds.SITUATIONS:
            yield from (json.loads(r.feature) for r in situations.read(item, sites, UTC).records)
        else:
            yield from map(json.loads, features.of(item, sites, UTC))


def survey(data, path, shapes):
    """Notes the shape at each path, and returns the number of elements."""
    if not isinstance(data, dict):
        return 1
    count, kind = 1, data.get("@xsi:type")
    for key, value in data.items():
        if key[0] not in "@#":
            members = value if isinstance(value, list) else [value]
            here = (*path, kind, key)
            shapes[here].update((type(value), type(each)) for each in members if each is not None)
            count += sum(survey(each, here, shapes) for each in members)
    return count


def test_no_element_is_lost_and_each_path_has_one_shape():
    reference.path("samples")
    shapes, untidy = defaultdict(set), set()
    for name in NAMES:
        for item in some(name):
            data = json.loads(entry := entries.entry(item))["data"]
            elements = fragments.parse(item.xml)
            group = data if item.feed.publication.readings else [data] * len(elements)
            found = sum(survey(each, (item.feed.name,), shapes) for each in group)
            assert found == sum(1 for each in elements for _ in each.iter()), name
            if b'#more"' in entry:
                untidy.add(name)
    assert len(shapes) > 1000
    assert {path: found for path, found in shapes.items() if len(found) > 1} == {}
    assert untidy == {"cz-cdv-generic-2.xml"}  # it repeats a parkingUserType


def test_every_feature_is_valid_and_placed_if_it_has_coordinates():
    reference.path("samples")
    count = 0
    for name in NAMES:
        for feature in drawn(name):
            geojson.assert_valid(feature)
            data = json.dumps(feature["properties"]["data"])
            # Latitude 0 is how suppliers write that they do not know.
            latitudes = re.findall(r'"latitude": "(.*?)"', data)
            has_coordinates = any(map(float, latitudes)) or '"coordinates"' in data
            assert bool(feature["geometry"]) == has_coordinates, (name, feature["id"])
            count += 1
    assert count > 2000


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("nl-ndw-vms-1.xml", "nl-ndw-vmstable-1.xml"),
        ("no-npra-measureddata-1.xml", "no-npra-measurementsitetable-1.xml"),
        ("no-npra-elaborateddata-2.xml", "no-npra-predefinedlocations-1.xml"),
        ("de-autobahn-elaborateddata-1.xml", "de-autobahn-predefinedlocations-1.xml"),
    ],
)
def test_items_take_their_place_from_their_table(name, table):
    known = b"".join(item.xml for item in stored(table)).decode()
    joined = 0
    for feature in drawn(name, table):
        properties = feature["properties"]
        listed = f'id="{properties.get("unit_id") or properties["site_id"]}"' in known
        assert (properties["site"] is not None) == listed
        joined += bool(listed and feature["geometry"])
    assert joined


def test_records_that_share_an_id_get_distinct_features():
    found = list(drawn("no-npra-situation-1.xml"))
    assert len({each["properties"]["record_id"] for each in found}) < len(found)
    assert len({each["id"] for each in found}) == len(found)


def test_a_utm_line_passes_by_the_point_that_its_publisher_displays():
    (feature, *_) = drawn("no-npra-situation-1.xml")
    geometry = feature["geometry"]
    (line,) = [g for g in geometry.get("geometries", [geometry]) if g["type"] == "LineString"]
    marker = feature["properties"]["marker"]
    assert min(math.dist(marker, each) for each in line["coordinates"]) < 1e-4
