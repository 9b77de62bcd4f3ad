"""A flat event, written as DATEX and pushed to a client, is a feature with the same fields."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from datex_cli.simulation import location_table
from datex_cli.simulation.motorways import MOTORWAYS
from datex_codec.flat import event_types
from datex_codec.geo import distances
from datex_codec.vocabulary.table import STANDARD
from tests.support.nodes import A14, pushing_to

# What is left of text once a cell has been read.
TEXTS = st.text("aè€<>&\"';,/{}]\n 1", min_size=1, max_size=30).map(lambda text: f"T{text}.")
# Hypothesis repeats small numbers, and would hardly leave the start of a list or a road.
CHANCE = st.randoms(use_true_random=True)


@st.composite
def events(draw):
    """A row, its type, and where each of its ends is."""
    chance = draw(CHANCE)
    kind = chance.choice(list(event_types.TYPES.values()))
    if chance.random() < 0.2:
        kind = event_types.TYPES["queuingTraffic"]
    road = chance.choice(MOTORWAYS)
    km = round(chance.uniform(road.junctions[0].km + 7, road.junctions[-1].km - 7), 3)
    is_rising = draw(st.booleans())
    start = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=chance.randrange(10**8))
    total = chance.randint(1, 5)
    optional = {
        "text": TEXTS,
        "start": st.just(start.isoformat()),
        "end": st.just((start + timedelta(minutes=chance.randint(1, 10**5))).isoformat()),
        "severity": st.sampled_from(STANDARD.enumerations["SeverityEnum"]),
        "lanes_closed": st.integers(0, total),
        "lanes_total": st.just(total),
        "queue_length": st.integers(10, 30_000),
        "delay": st.integers(0, 20_000),
        "status": st.sampled_from(["real", "test"]),
    }
    row = {key: draw(each) for key, each in optional.items() if chance.random() < 0.6}
    row["type"] = chance.choice(event_types.names_of(kind))
    form = chance.choice(["coordinates", "km", "both", "stretch"])
    ends = [road.at(km)]
    if form != "km":
        row |= {"latitude": ends[0].latitude, "longitude": ends[0].longitude}
    if form != "coordinates":
        row |= {"road": road.number, "km": km, "towards": road.ends[is_rising]}
    if form == "stretch":
        row["km_end"] = round(km + chance.uniform(0.2, 5) * (1 if is_rising else -1), 3)
        ends.append(road.at(row["km_end"]))
    return row, kind, [(each.longitude, each.latitude) for each in ends]


@pytest.fixture(scope="module")
def examples():
    """They are gathered first, so that one publication carries them all."""
    found = []

    @settings(max_examples=120, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(events())
    def gather(example):
        found.append(example)

    gather()
    return {f"E/{number}": each for number, each in enumerate(found)}


def same_fields(row, kind, features):
    own, *queue = [each["properties"] for each in features]
    value = own["data"][kind.element]
    assert (own["type"], value) in ((kind.record, kind.value), (kind.record, [kind.value]))
    assert own["comments"].get("it") == row.get("text")
    assert own["information_status"] == row.get("status", "real")
    for key in ("severity", "lanes_closed", "lanes_total", "delay"):
        assert own[key] == row.get(key), key
    assert (queue[0] if queue else own)["queue_length"] == row.get("queue_length")
    assert (own["end"] is None) == ("end" not in row)
    for each in (own, *queue):
        for key in row.keys() & {"start", "end"}:
            assert datetime.fromisoformat(each[key]) == datetime.fromisoformat(row[key]), key
        for key in row.keys() & {"road", "km", "km_end", "towards"}:
            assert each[key] == row[key], key


@pytest.mark.parametrize("has_table", [True, False])
async def test_an_event_arrives_with_the_same_fields_and_position(
    rig, tmp_path, examples, has_table
):
    table, posts = location_table.write(tmp_path)
    places = {"location_tables": [table], "km_posts": posts} if has_table else {}
    client = await rig.client(A14, **places)
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"), **places)
    rows = [row | {"id": id} for id, (row, _, _) in examples.items()]
    for fate in ("changed", "unchanged"):
        assert (await supplier.ok("POST", "/api/v1/events", json=rows)).json[fate] == len(rows) > 99
    await supplier.delivered()

    path = "/api/v1/suppliers/a14/feeds/SituationPublication.geojson"
    found = {}
    for feature in (await client.ok("GET", path)).json["features"]:
        found.setdefault(feature["properties"]["situation_id"], []).append(feature)
    assert found.keys() == examples.keys()
    for id, (row, kind, ends) in examples.items():
        same_fields(row, kind, found[id])
        feature = found[id][0]
        if has_table and "towards" in row:
            assert re.search("AlertCMethod4", str(feature["properties"]["data"])), row
        if not has_table and "latitude" not in row:
            assert feature["geometry"] is None
            continue
        drawn = feature["geometry"]["coordinates"]
        drawn = [drawn] if feature["geometry"]["type"] == "Point" else [drawn[0], drawn[-1]]
        # With no km posts, nothing tells where a stretch ends.
        for position, expected in zip(drawn, ends if has_table else ends[:1], strict=True):
            assert distances.between(tuple(position), expected) < 50, row
