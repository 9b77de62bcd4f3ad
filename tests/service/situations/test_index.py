"""What Postgres keeps of situations gives the answers that their XML would."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from datex_codec import read
from datex_codec.content import situations as content
from datex_codec.content.entries import Stored
from datex_codec.model.feeds import SITUATION_FEED
from datex_service.postgres import sql
from datex_service.situations import index, stored_form
from tests.support import build, reference
from tests.support.build import record, situation, situations
from tests.support.nodes import eventually

ROME = ZoneInfo("Europe/Rome")
FRIDAY_NIGHTS = (
    '<validPeriod><recurringTimePeriodOfDay xsi:type="TimePeriodByHour">'
    "<startTimeOfPeriod>22:00:00</startTimeOfPeriod><endTimeOfPeriod>06:00:00Z</endTimeOfPeriod>"
    "</recurringTimePeriodOfDay><recurringDayWeekMonthPeriod><applicableDay>friday</applicableDay>"
    "</recurringDayWeekMonthPeriod></validPeriod></validityTimeSpecification>"
)


def on_road(identity, road, longitude=12.087, **options):
    along = (
        f"<pointAlongLinearElement><linearElement><roadNumber>{road}</roadNumber></linearElement>"
        '<distanceAlongLinearElement xsi:type="DistanceFromLinearElementStart">'
        "<distanceAlong>82000</distanceAlong></distanceAlongLinearElement>"
        "</pointAlongLinearElement><pointByCoordinates>"
    )
    placed = record(identity, **options).replace("<pointByCoordinates>", along)
    return placed.replace("12.087", str(longitude))


async def ids(node, **params):
    """Of every page."""
    found, after = [], {}
    while after is not None:
        page = (await node.ok("GET", "/api/v1/situations", params=params | after)).json
        found += [each["id"] for each in page["situations"]]
        after = page["next"] and {"after": page["next"]}
    return found


def assert_unpacks_as_it_was(document):
    packing, since = stored_form.Packing(ROME), datetime(2026, 3, 1, tzinfo=UTC)
    items = [each for each in read(document).payload.items if each.active][::5]
    for item in items:
        stored = Stored("a", SITUATION_FEED, item.id, "", item.header.pack(), item.xml(), since)
        converted = content.read(stored, {}, ROME)._replace(notices=())
        assert packing.unpack(packing.pack(converted), "a", item.id, since) == converted
    assert items


def test_a_converted_situation_is_unpacked_as_it_was():
    timed = on_road("1", "A14", text="a\nb").replace(">active<", ">definedByValidityTimeSpec<")
    timed = timed.replace("</validityTimeSpecification>", FRIDAY_NIGHTS)
    assert_unpacks_as_it_was(situations(situation("A", 1, [timed, record("2")])))


def test_and_so_are_real_ones():
    assert_unpacks_as_it_was(reference.sample("nl-ndw-situation-13.xml"))


async def test_roads_match_however_they_are_spelt_and_only_in_the_same_record(rig):
    supplier, long = await rig.supplier(), "".join(map(str, range(1500)))
    mixed = [on_road("1", "A14"), on_road("2", "A1", kind="works")]
    await supplier.publish(
        situations(
            situation("A", 1, mixed),
            situation("B", 1, [on_road("3", "A 14", kind="works")]),
            situation("C", 1, [on_road("4", long)]),
        )
    )
    for _when in ("before it is indexed", "after"):
        assert await ids(supplier, road="a14") == ["A", "B"]
        assert await ids(supplier, road="A-14", type="Roadworks") == ["B"]
        assert await ids(supplier, road=f"A1,{long}") == ["A", "C"]
        assert await ids(supplier, road="A4") == []


async def test_pages_are_whole_when_most_candidates_fail_the_exact_test(rig, monkeypatch):
    monkeypatch.setattr(index, "_FEWEST_CANDIDATES", 2)
    supplier = await rig.supplier()
    # Each has a record on either side of the box, and every fourth has one within it.
    await supplier.publish(
        situations(
            *(
                situation(
                    name, 1, [on_road(f"{name}{x}", "A1", x) for x in (9, 15, 16 if n % 4 else 12)]
                )
                for n, name in enumerate("ABCDEFGHIJKLMàè")
            )
        )
    )
    for limit in (1, 2, 4, 5):
        assert await ids(supplier, bbox="11,44,13,45", limit=limit) == [*"AEIM"]
    assert await ids(supplier, limit=7) == [*"ABCDEFGHIJKLMàè"]


async def test_a_start_converts_nothing_again_unless_the_settings_have_changed(rig, monkeypatch):
    async def indexed():
        ((left, all_),) = await supplier.service.database.fetch(
            "SELECT count(*) FILTER (WHERE converted IS NULL), count(*) FROM situation_version"
        )
        assert (left, all_) == (0, 1)

    def counting(item, *arguments, **options):
        converted.append(item.id)
        return original(item, *arguments, **options)

    converted, original = [], content.read
    monkeypatch.setattr(content, "read", counting)
    supplier = await rig.supplier()
    local = record("1", end_time="2026-03-02T12:00:00").replace(
        ">active<", ">definedByValidityTimeSpec<"
    )
    await supplier.publish(situations(situation("A", 1, [local])))
    await eventually(indexed)
    await supplier.restart()
    assert await ids(supplier, active_at="2026-03-02T11:30:00Z") == []
    assert converted == ["A"]

    supplier.settings["node"]["timezone"] = "UTC"
    await supplier.restart()
    assert await ids(supplier, active_at="2026-03-02T11:30:00Z") == ["A"]


async def test_a_situation_follows_the_predefined_location_that_it_refers_to(rig):
    supplier = await rig.supplier()
    by_reference = 'xsi:type="LocationByReference">' + build.reference(
        "predefinedLocationReference", "PredefinedLocation", "T"
    )
    await supplier.publish(
        situations(situation("A").replace(f'xsi:type="Point">{build.POINT}', by_reference))
    )
    assert await ids(supplier, bbox="0,0,90,90") == []
    await supplier.publish(build.sections(build.section("T")))
    assert await ids(supplier, bbox="0,0,90,90") == ["A"]


async def test_a_type_outside_the_standard_is_taken_only_while_a_record_has_it(rig):
    supplier = await rig.supplier()
    assert (await supplier.admin("GET", "/api/v1/situations?type=Frana")).status == 400
    await supplier.publish(situations(situation("A").replace('"Accident"', '"Frana"')))
    assert await ids(supplier, type="Frana") == ["A"]


async def test_a_fault_of_ours_with_one_situation_hides_no_other(rig, monkeypatch, log):
    def failing(item, *arguments, **options):
        if item.id == "BAD":
            raise ValueError("a bug")
        return original(item, *arguments, **options)

    original = content.read
    monkeypatch.setattr(content, "read", failing)
    supplier, client, _ = await rig.pair()
    await supplier.publish(situations(situation("BAD"), situation("GOOD")))
    for node in (supplier, client):
        await node.noticed("skipped", "'BAD'", "a bug")
        assert await ids(node) == ["GOOD"]
    changes = (await client.ok("GET", "/api/v1/changes?format=json")).json["changes"]
    assert [len(each["features"]) for each in changes] == [0, 1]
    await supplier.stop()
    await client.stop()
    assert {each["event"] for each in log if each["log_level"] == "error"} == {"conversion failed"}
    log.clear()


@pytest.mark.parametrize("role", ["supplier", "client"])
async def test_a_plan_made_on_an_empty_history_finds_a_situation_by_its_id(rig, role):
    node = await getattr(rig, role)()
    copy, _ = sql.named("datex_service.postgres", "history")["copy"](most=1)
    async with node.service.database.connection() as connection:
        await connection.execute(f"PREPARE copying AS {copy}")
        plan = "\n".join(row[0] for row in await connection.fetch("EXPLAIN EXECUTE copying (1)"))
    assert re.search(r"using situation_(held|version_pkey) .*\n.*Index Cond: .*\(id = ", plan)
    assert "situation_basis" not in plan


async def test_a_site_that_cannot_be_placed_is_noticed_with_no_query(rig, monkeypatch):
    monkeypatch.setattr(index, "_TABLES_SECONDS", 0)
    supplier, client, _ = await rig.pair()
    table = build.site_tables(build.site_table("SPIRE"))
    await supplier.publish(table.replace(b"<latitude>44.252", b"<latitude>0"))
    for node in (supplier, client):
        await node.noticed("location", "'SPIRE'", "latitude 0")
