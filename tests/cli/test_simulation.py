"""The simulator speaks as the Italian profile prescribes, and its own table places all of it."""

import re
from types import SimpleNamespace

import pytest

from datex_cli import display
from datex_cli.admin_api import CommandError
from datex_cli.simulation import location_table
from datex_cli.simulation.motorways import MOTORWAYS
from datex_cli.simulation.roadside import Roadside
from datex_cli.simulation.traffic import Traffic
from datex_codec.content import situations, tables
from datex_codec.content.categories import Category
from datex_codec.geo import distances
from datex_codec.wire.exchange import Identity
from datex_service.config import geography
from tests.support import build, reference
from tests.support.reading import content

ROADS = {each.number: each for each in MOTORWAYS}


@pytest.fixture(scope="module")
def places(tmp_path_factory):
    written = location_table.write(tmp_path_factory.mktemp("places"))
    return SimpleNamespace(location_tables=[written.table], km_posts=written.km_posts)


@pytest.fixture(scope="module")
def story():
    """Each step's event as the simulator meant it, and the step's documents."""
    traffic = Traffic(Identity("it", "IT-A14"), seed=3)
    roadside, events, steps = Roadside(traffic, seed=3), {}, []
    for _ in range(120):
        documents = roadside.next_documents(content.NOW)
        events |= traffic.active
        event = events[content.items(documents[0])[0].id]
        steps.append((event.kind, [event.span, event.queue], documents))
    return steps


def test_it_is_valid_and_keeps_to_the_italian_profile(story):
    profile = reference.schema("schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd")
    for _, _, documents in story:
        for document in documents:
            reference.assert_valid(document)
        # The profile's XSD has no way to end a record.
        profile.assertValid(reference.model_of(documents[0].replace(build.END.encode(), b"")))


def test_it_uses_codes_and_seldom_coordinates_or_comments(story):
    documents = [documents[0].decode() for _, _, documents in story]
    methods = {each for text in documents for each in re.findall(r'"AlertCMethod(\w+)"', text)}
    assert methods == {"2Point", "4Point", "2Linear", "4Linear"}
    assert all("<alertCLocationCountryCode>F<" in text for text in documents)
    for optional in ("<latitude>", "<generalPublicComment>"):
        assert 0 < sum(optional in text for text in documents) < len(documents) / 2
    found = [each for text in documents for each in content.properties(text.encode())]
    assert {each["category"] for each in found} == set(Category)
    assert {each["lanes_closed"] for each in found} == {None, 0, 1, 2}
    names = [each.name for road in MOTORWAYS for each in road.junctions] + list(ROADS)
    comments = " ".join(each["comments"].get("it", "") for each in found)
    assert [name for name in names if name in comments] == []


def metres_off(position, motorway, km):
    expected = motorway.at(km)
    return distances.between(position, (expected.longitude, expected.latitude))


@pytest.mark.parametrize("with_posts", [True, False])
def test_every_event_is_placed_on_its_road_at_its_km(story, places, with_posts):
    node = SimpleNamespace(**vars(places) | ({} if with_posts else {"km_posts": None}))
    loaded = geography.load(node)
    for kind, spans, documents in story:
        found, notices = content.read(documents[0], geography=loaded)
        assert notices == []
        for feature, span in zip(found, filter(None, spans), strict=True):
            flat, line = feature["properties"], feature["geometry"]["coordinates"]
            line = [line] if feature["geometry"]["type"] == "Point" else line
            assert (flat["road"], flat["located"] != "approximate") == (span.motorway.number, True)
            assert metres_off(line[0], span.motorway, span.start) < 50
            assert metres_off(line[-1], span.motorway, span.end) < 50
            city = span.motorway.ends[span.increasing]
            way = "in entrambe le direzioni" if kind.both_ways else f"direzione {city}"
            assert flat["summary"]["it"].startswith(f"{span.motorway.number} {way}, ")


def test_a_record_can_be_selected_by_the_road_of_its_codes(story, places):
    _, (span, _), documents = story[2]
    assert b"roadNumber" not in documents[0]
    (item,) = content.items(documents[0])
    found = situations.read(item, {}, content.ROME, geography=geography.load(places))
    assert found.records[0].roads == (span.motorway.number,)


def test_signs_and_sites_are_placed_by_their_codes(story, places):
    _, sign_table, site_table, signs, readings = story[0][2]
    assert b"<latitude>" not in sign_table + site_table
    loaded = geography.load(places)
    for table, document in ((sign_table, signs), (site_table, readings)):
        (item,) = content.items(table)
        sites = tables.index(item.feed.publication, item.id, item.xml, {}, loaded)
        found = content.read(document, sites, loaded)[0] + content.read(table, {}, loaded)[0]
        assert len(found) == 32
        for feature in found:
            flat, position = feature["properties"], feature["geometry"]["coordinates"]
            assert metres_off(position, ROADS[flat["road"]], flat["km"]) < 50
            assert flat["name"].endswith(flat["towards"])


def test_signs_announce_the_events_ahead(story):
    shown = [each for _, _, documents in story for each in documents if b"<vmsUnit>" in each]
    pages = {tuple(sign["pages"][0]) for each in shown for sign in content.properties(each)}
    assert any(page[0] == "INCIDENTE" and re.fullmatch(r"DOPO \d+ KM", page[1]) for page in pages)


def test_the_table_says_that_it_is_invented(places):
    (table,) = geography.load(places).tables
    assert (table.country, str(table.number)) == ("F", "63")
    assert "INVENTED" in (places.location_tables[0] / "README.DAT").read_text()


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CommandError, match="file/invented-table: Not a directory"):
        location_table.write(tmp_path / "file")


@pytest.mark.parametrize(
    ("document", "line"),
    [
        (
            build.situations(build.situation("A", text="[red]Soccorsi")),
            "lat 44,252 lon 12,087: incidente - [red]Soccorsi",
        ),
        (build.signs(build.vms_unit("U")), "Sign: CODE A TRATTI"),
        (build.measurements(build.measurement("M", 97)), "Speed: 97 km/h"),
        (build.site_tables(build.site_table("T")), "MeasurementSitesPublication"),
    ],
    ids=["situation", "sign", "reading", "table"],
)
def test_the_demo_prints_a_line_for_a_change_in_either_format(document, line):
    (item,) = content.items(document)
    entry = {"feed": item.feed.name, "id": "A", "ended": False, "received_at": build.TIME}
    for form in ({"xml": item.xml.decode()}, {"features": content.read(document)[0]}):
        with display.out.capture() as printed:
            display.change(entry | form, known=False)
        assert printed.get().endswith(f" {line}\n")
