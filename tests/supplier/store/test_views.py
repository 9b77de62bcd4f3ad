import random

import pytest

from datex_codec.model.revisions import active_ids
from datex_codec.wire import reader
from datex_compat.adapters.precedence import Arrival, decide
from datex_supplier.audience import Audience
from tests.support import inspect, reference
from tests.support.build import information, record, situation, situations
from tests.support.desk import Desk

FILTERS = ["", "Roadworks", "NotRoadworks", "ImmediateDanger"]


def sent(desk, audience="all"):
    return [[inspect.short(each) for each in desk.sent_on(name, audience)] for name in FILTERS]


def test_a_situation_that_leaves_a_feed_is_delivered_there_once_with_filter_end():
    desk = Desk()
    desk.publish(situation("A", 1, [record("A-1"), record("A-2", kind="works")]))
    assert sent(desk) == [["A.1[1,2]"], ["A.1[1,2]"], ["A.1[1,2]"], []]
    desk.publish(situation("A", 2, [record("A-1")]))
    assert sent(desk) == [["A.2[1,2!]"], ["A.2[1!,2!]"], ["A.2[1,2!]"], []]
    message = situations(desk.items_on("Roadworks")[0].xml(numbered=True).decode())
    reference.assert_valid(message)
    assert inspect.texts(message, "filterEnd") == ["true", "true"]
    assert inspect.texts(message, "end") == ["true"]
    desk.publish(situation("A", 3))
    assert sent(desk) == [["A.3"], [], ["A.3"], []]


@pytest.mark.parametrize(
    ("kind", "in_both"),
    [
        ("Accident", True),
        ("AnimalPresenceObstruction", True),
        ("EnvironmentalObstruction", True),
        ("GeneralObstruction", True),
        ("InfrastructureDamageObstruction", True),
        ("VehicleObstruction", True),
        ("AbnormalTraffic", False),
        ("SpeedManagement", False),
    ],
)
def test_roadworks_are_not_roadworks_too_while_they_have_an_accident_or_obstruction(kind, in_both):
    def publish(version, **options):
        other = record("A-2", version, **options).replace('"Accident"', f'"{kind}"')
        desk.publish(situation("A", version, [record("A-1", kind="works"), other]))
        return sent(desk)[1:3]

    desk = Desk()
    assert publish(1) == [["A.1[1,2]"], ["A.1[1,2]"] * in_both]
    assert publish(2, ended=True) == [["A.2[1,2!]"], ["A.2[1!,2!]"] * in_both]


@pytest.mark.parametrize(
    ("item", "values", "expected"),
    [
        (situation("A", kind="wrong-way"), None, True),
        (situation("A", header=information(urgency=" extremelyUrgent ")), None, True),
        (situation("A", header=information(urgency="urgent")), None, False),
        (situation("A", text="vehicleOnWrongCarriageway"), None, False),
        (situation("A", 1, [record("1"), record("2", kind="wrong-way", ended=True)]), None, False),
        (situation("A"), ["accident"], True),
        (situation("A", kind="wrong-way"), [], False),
    ],
    ids=lambda value: "",
)
def test_what_is_an_immediate_danger(item, values, expected):
    desk = Desk() if values is None else Desk(values)
    desk.publish(item)
    assert bool(desk.items_on("ImmediateDanger")) is expected


def test_a_hidden_record_does_not_decide_a_public_feed():
    desk = Desk()
    desk.publish(
        situation("A", 1, [record("A-1"), record("A-2", kind="works", override="internalUse")])
    )
    assert sent(desk, "public") == [["A.1"], [], ["A.1"], []]


def test_declassifying_a_situation_does_not_publish_the_records_that_it_drops():
    desk = Desk()
    desk.publish(
        situation("A", 1, [record("A-1"), record("A-2")], information("real", "internalUse"))
    )
    assert desk.publish(situation("A", 2, [record("A-1")])) == ["A.2[1,2!]"]
    assert sent(desk, "public") == [["A.2"], [], ["A.2"], []]


def test_a_situation_with_no_labels_is_not_public():
    desk = Desk()
    desk.publish(situation("A", header=" "))
    assert sent(desk, "public") == [[], [], [], []]


def test_the_usual_version_is_stored_once():
    desk = Desk()
    desk.publish(situation("A", kind="wrong-way"))
    assert [len(change.renditions) for change in desk.changes] == [1]


def random_situation(chance):
    records = [
        record(
            f"A-{n}",
            kind=chance.choice(["accident", "works", "wrong-way"]),
            ended=chance.random() < 0.2,
            override=chance.choice([None, None, "internalUse"]),
            private=chance.choice([None, "riservato"]),
        )
        for n in chance.sample(range(3), chance.randint(1, 3))
    ]
    return situation("A", 1, records, information(chance.choice(["real", "real", "real", "test"])))


def expected_records(xml, name, audience):
    """What the rules say that a view holds, worked out afresh from the whole situation."""
    (whole,) = inspect.situations(situations(xml.decode())) if xml else [None]
    if whole is None or (audience == "public" and ">test<" in xml.decode()):
        return set()
    records = [
        each
        for each in inspect.records(whole)
        if audience == "all" or each.find("d:confidentialityOverride", inspect.NS) is None
    ]
    types = {each.xpath("string(@*[local-name() = 'type'])") for each in records}
    works, danger = "MaintenanceWorks" in types, "VehicleObstruction" in types
    others = bool(types - {"MaintenanceWorks"})  # each of which is an accident or an obstruction
    belongs = dict(zip(FILTERS, [True, works, others, danger], strict=True))[name]
    return {each.get("id") for each in records if belongs}


@pytest.mark.parametrize("seed", range(10))
def test_a_reader_of_any_view_stays_in_sync_by_its_numbers_alone(seed):
    chance, desk, mirrors = random.Random(seed), Desk(), {}
    for _ in range(40):
        update = chance.choice(["allElementUpdate", "singleElementUpdate"])
        desk.publish(random_situation(chance), update=update)
        for view in [(name, audience) for name in FILTERS for audience in Audience]:
            for item in desk.items_on(*view):
                message = situations(item.xml(numbered=True).decode())
                assert view[1] == "all" or not (
                    b"riservato" in message or b"internalUse" in message
                )
                (arrived,) = reader.read(message).payload.items
                assert arrived.number == desk.head
                revision, doubt = decide(arrived, mirrors.get(view), None, Arrival())
                assert doubt is None
                mirrors[view] = revision.held() if revision else mirrors[view]
            held = set(active_ids(mirrors[view].marks)) if view in mirrors else set()
            assert held == expected_records(desk.stored["A"].held.xml, *view)
