"""The flat properties of features, and what is said of those that cannot be read."""

import re

import pytest

from datex_codec import read
from datex_codec.content import situations, tables
from datex_codec.xml import values
from tests.support import build, reference
from tests.support.reading import content
from tests.support.reading.content import ROME, items, properties, tags


def case(name):
    return reference.path(f"cases/{name}.xml").read_bytes()


def changed(document, old, new):
    assert old.encode() in document
    return document.replace(old.encode(), new.encode())


def event(**options):
    return build.situations(build.situation("A", **options))


def comment(text, kind=None):
    more = f"<commentType>{kind}</commentType>" if kind else ""
    inner = f"<comment>{build.words(text)}</comment>{more}"
    return f"<generalPublicComment>{inner}</generalPublicComment>"


TEST = build.information("test")
DEFAULTS = tags(forecastDefault="true", timeDefault=build.TIME)
WHEN = {"information_status": "test", "time": "2026-03-01T07:00:00Z"}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (
            changed(
                event(header=TEST, end_time="2026-04-01T10:00:00+02:00", kind="wrong-way"),
                "<validity>",
                "<severity>high</severity><validity>",
            ),
            WHEN
            | {"start": "2026-03-01T07:00:00Z", "end": "2026-04-01T08:00:00Z", "severity": "high"}
            | {"validity_status": "active", "wrong_way": True},
        ),
        (build.signs(build.vms_unit("U"), header=TEST), WHEN | {"working": True}),
        (build.measurements(build.measurement("M"), header=TEST), WHEN),
        (
            build.travel_times(build.travel_time("T"), defaults=DEFAULTS, header=TEST),
            WHEN | {"forecast": True},
        ),
        (build.site_tables(build.site_table("T"), header=TEST), {"information_status": "test"}),
    ],
    ids=["situations", "signs", "measurements", "elaborated", "sites"],
)
def test_an_attribute_on_a_leaf_changes_no_property(document, expected):
    head, start, payload = document.partition(b"</publicationCreator>")
    typed = re.sub(rb"<(\w+)>([^<]+)</\1>", rb'<\1 xsi:type="String">\2</\1>', payload)
    assert typed != payload
    for each in (document, head + start + typed):
        (found,) = properties(each)
        assert {key: found[key] for key in expected} == expected


def test_the_reported_cases_give_their_right_values():
    (typed,) = properties(case("typed-leaves"))
    assert [typed[key] for key in ("start", "end", "severity", "information_status")] == [
        "2026-03-01T09:00:00Z",
        "2026-04-01T08:00:00Z",
        "high",
        "test",
    ]
    comments = [each["comments"] for each in properties(case("comment-kinds"))]
    assert comments == [{"it": "Corsia di marcia chiusa"}] * 3
    both, one = (content.read(case(f"generic-table{n}"))[0] for n in ("", "-without-first"))
    assert both[1]["id"] == one[0]["id"] != both[0]["id"]
    table, status = (items(case(f"generic-{n}"))[0] for n in ("table", "status-same-name"))
    assert table.id != status.id


@pytest.mark.parametrize(
    ("kinds", "shown"),
    [
        (["internalNote", "description"], "description"),
        (["locationDescriptor", "warning"], "warning"),
        (["dataProcessingNote", None], "None"),
        ([None, "description"], "description"),
        (["internalNote", "locationDescriptor"], "locationDescriptor"),
        (["internalNote", "dataProcessingNote"], "dataProcessingNote"),
        (["locationDescriptor", "dataProcessingNote"], "dataProcessingNote"),
        (["internalNote"], None),
    ],
)
def test_the_comment_is_the_one_that_describes_the_event(kinds, shown):
    comments = "".join(comment(str(kind), kind) for kind in kinds)
    (found,) = properties(changed(event(text="x"), comment("x"), comments))
    assert found["comments"] == ({"it": shown} if shown else {})


@pytest.mark.parametrize(
    ("moment", "by_times"),
    [("03-01T07:59", False), ("03-01T08:00", True), ("03-01T11:59", True), ("03-01T12:00", False)],
)
def test_by_times_the_status_active_does_not_override_the_times(moment, by_times):
    (item,) = items(event(end_time="2026-03-01T12:00:00+01:00"))
    at = values.known_instant(f"2026-{moment}", ROME)
    for rule, expected in ((False, True), (True, by_times)):
        (record,) = situations.read(item, {}, ROME, by_times=rule).records
        assert record.validity.active_at(at) is expected


def test_by_times_the_reported_night_works_are_in_force_only_at_night():
    night, over = (
        situations.read(item, {}, ROME, by_times=True).records[0].validity
        for item in items(case("active-with-period"))
    )
    moments = ["03-01T11:00", "03-10T21:59", "03-10T22:00", "03-11T05:00"]
    at = [values.known_instant(f"2026-{each}", ROME) for each in moments]
    assert list(map(night.active_at, at)) == [False, False, True, False]
    assert list(map(over.active_at, at)) == [True, False, False, False]


def parks(*ids):
    place = f'<parkingLocation xsi:type="Point">{build.POINT}</parkingLocation>'
    listed = "".join(f'<park id="{each}">{place}</park>' for each in ids)
    return [each["id"] for each in content.read(build.generic("Sosta", listed))[0]]


def test_a_generic_feature_keeps_its_id_and_shares_it_with_no_other():
    assert parks("P1", "P2")[1:] == parks("P2")
    assert len(set(parks("", "1", "X", "X", "4"))) == 5


def with_impact(impact="", lanes=None, kind="accident"):
    document = changed(event(kind=kind), "</validity>", f"</validity><impact>{impact}</impact>")
    if lanes is None:
        return document
    affected = tags(carriageway="mainCarriageway", lane=lanes)
    described = (
        "<supplementaryPositionalDescription><affectedCarriagewayAndLanes>"
        f"{affected}</affectedCarriagewayAndLanes></supplementaryPositionalDescription>"
    )
    return changed(document, "<pointByCoordinates>", described + "<pointByCoordinates>")


def counts(restricted="", usable="", total=""):
    return tags(
        numberOfLanesRestricted=restricted,
        numberOfOperationalLanes=usable,
        originalNumberOfLanes=total,
    )


@pytest.mark.parametrize(
    ("impact", "lanes", "closed", "total"),
    [
        ("", None, None, None),
        (counts(1, 2, 3), None, 1, 3),
        (counts(2, 1), None, 2, 3),
        (counts(0, 1, 4), None, 3, 4),
        (counts(0), None, 0, None),
        (counts("", 5, 3), None, None, 3),
        (counts(2), "lane1", 2, None),
        (counts(total=3), "lane1 lane2 lane2 hardShoulder", 2, 3),
        ("", "hardShoulder", 0, None),
        (counts(total=2), "allLanesCompleteCarriageway", 2, 2),
        ("", "allLanesCompleteCarriageway", None, None),
        ("", "", None, None),
    ],
)
def test_lanes_are_counted_from_the_impact_or_else_from_the_location(impact, lanes, closed, total):
    (found,) = properties(with_impact(impact, lanes))
    assert (found["lanes_closed"], found["lanes_total"]) == (closed, total)
    assert found["lanes"] == list(dict.fromkeys((lanes or "").split()))
    assert found["carriageway"] == (None if lanes is None else "mainCarriageway")


def test_the_lane_of_a_wrong_way_driver_is_not_closed():
    (found,) = properties(with_impact(lanes="lane3", kind="wrong-way"))
    assert found["lanes_closed"] is None
    assert found["what"]["it"] == "veicolo contromano, terza corsia"


@pytest.mark.parametrize(
    ("written", "value"), [("900", 900), ("90.5", 90.5), ("1.2E3", 1200), (" +60.0 ", 60)]
)
def test_a_delay_is_a_number(written, value):
    document = with_impact(f"<delays><delayTimeValue>{written}</delayTimeValue></delays>")
    (found,), notices = content.read(document)
    assert (found["properties"]["delay"], notices) == (value, [])


@pytest.mark.parametrize("written", ["NaN", "INF", "1e999", "1_0", "2,5", "-1", "2147483647", "x"])
def test_an_unreadable_number_is_null_and_raises_a_notice(written):
    document = changed(event(), "<accidentType>", tags(queueLength=written) + "<accidentType>")
    (found,), notices = content.read(document)
    assert found["properties"]["queue_length"] is None
    assert notices == [
        f"unreadable: situation 'A': queueLength is {written!r}, which is not a number from 0 to"
        " a billion; it counts as unknown"
    ]


@pytest.mark.parametrize(
    ("document", "key", "named"),
    [
        (with_impact(counts("1.5")), "lanes_closed", "numberOfLanesRestricted is '1.5'"),
        (changed(build.signs(build.vms_unit("U")), ">true<", ">si<"), "working", "vmsWorking"),
        (build.signs(build.vms_unit("U").replace(build.TIME, "ieri")), "time", "timeLastSet"),
        (
            build.measurements(build.measurement("M").replace(build.TIME, "ieri")),
            "time",
            "measurementTimeDefault is 'ieri'",
        ),
        (
            build.travel_times(build.travel_time("T"), defaults=tags(timeDefault="ieri")),
            "time",
            "timeDefault is 'ieri'",
        ),
    ],
    ids=["lanes", "working", "sign", "measurement", "default"],
)
def test_every_feed_tells_of_an_unreadable_value(document, key, named):
    (found,), notices = content.read(document)
    assert found["properties"][key] is None
    assert [named in each for each in notices if each.startswith("unreadable")] == [True]


def test_a_time_that_the_reader_has_told_of_raises_no_second_notice():
    (found,), notices = content.read(event(end_time="domani"))
    assert (found["properties"]["end"], notices) == (None, [])


def test_the_notices_of_a_place_name_its_item():
    external = tags(externalLocationCode="7", externalReferencingSystem="ours")
    unknown = f"<externalReferencing>{external}</externalReferencing>"
    _, (notice,) = content.read(changed(event(), build.POINT, unknown))
    assert notice.startswith("location: situation 'A' is not placed")
    (item,) = items(changed(build.site_tables(build.site_table("T")), build.POINT, unknown))
    site = tables.index(item.feed.publication, item.id, item.xml, {})["T", "T-1"]
    assert site.place.notices[0].detail.startswith("site 'T-1' of table 'T' is not placed")


def test_a_default_table_is_known_through_hubs_too():
    assert tables.default_ids("SPIRE") == [""]
    assert tables.default_ids("eu:it:centre:a14:SPIRE") == ["", "eu:it:", "eu:it:centre:a14:"]
    (table,) = read(build.site_tables(build.site_table("centre:a14:SPIRE"))).payload.items
    sites = tables.index(table.publication, table.id, table.xml(), {})
    assert {key[0] for key in sites} == {"centre:a14:SPIRE", "centre:a14:", ""}
