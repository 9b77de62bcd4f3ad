from datetime import UTC, datetime

import pytest
from lxml import etree

from datex_codec.model import splitting
from datex_codec.model.numbers import SequenceStyle
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Exchange, Identity
from tests.support import build, inspect, reference

US = Identity("it", "IT-A14")
OWN = "<situationRecordExtension><actionId>7</actionId></situationRecordExtension>"
FOREIGN = '<x:note xmlns:x="urn:example:x">nota</x:note>'


def sent(data, style, number=42):
    """The document's one item, numbered, in a message of that style."""
    (item,) = reader.read(data).payload.items
    item = item.having(tuple(r.marked(r.mark._replace(number=number)) for r in item.records))
    xml = splitting.restyle(item.publication, item.xml(numbered=True), SequenceStyle(style))
    content = writer.Content(item.publication, item.header, [xml], US, datetime.now(UTC))
    return writer.write(Exchange(US), content)


def paths(message):
    """Where each number sits: the last four steps, with a star on those outside DATEX."""
    return [
        "/".join(
            inspect.name(step) + "*" * (etree.QName(step).namespace != build.DATEX)
            for step in [*reversed(list(element.iterancestors())), element][-4:]
        )
        for element in etree.fromstring(message).iter()
        if inspect.name(element).endswith("ReferenceSequence")
    ]


@pytest.mark.parametrize("extension", ["", FOREIGN, OWN, OWN + FOREIGN, build.sequence(7)])
@pytest.mark.parametrize(("style", "star"), [("standard", "*"), ("italian", ""), ("none", None)])
def test_a_situation_record_in_each_style(style, star, extension):
    data = build.situations(build.situation("A", ended=True, extension=extension))
    message = sent(data, style)
    place = (
        "situationRecord/situationRecordExtension/"
        f"situationRecordExtension{star}/situationRecordReferenceSequence{star}"
    )
    assert paths(message) == ([] if star is None else [place])
    assert reader.read(message).payload.items[0].number == (None if star is None else 42)
    if style == "italian":
        closed = build.italian_status("closed")
        data = build.situations(
            build.situation("A", ended=True, extension=extension, validity=closed)
        )
    assert inspect.situation_meanings(message) == inspect.situation_meanings(data)
    if style != "italian" and OWN not in extension:
        reference.assert_valid(message)


def test_the_italian_style_shares_the_inner_element_and_precedes_foreign_ones():
    for extension in (FOREIGN, OWN + FOREIGN):
        message = sent(build.situations(build.situation("A", extension=extension)), "italian")
        outer = next(etree.fromstring(message).iter("{*}situationRecordExtension"))
        assert [inspect.name(child) for child in outer] == ["situationRecordExtension", "note"]


@pytest.mark.parametrize("style", ["standard", "italian"])
@pytest.mark.parametrize(
    ("data", "item", "sequence"),
    [
        (build.signs(build.vms_unit("S")), "vmsUnit", "vmsUnit"),
        (build.measurements(build.measurement("S")), "siteMeasurements", "siteMeasurement"),
        (build.travel_times(build.travel_time("L")), "elaboratedData", "elaboratedData"),
    ],
    ids=["vms", "measured", "elaborated"],
)
def test_other_items_are_numbered_in_the_datex_namespace(data, item, sequence, style):
    message = sent(data, style)
    assert paths(message) == [f"{item}/{item}Extension/{item}Extension/{sequence}ReferenceSequence"]
    reference.assert_valid(message)
    assert b"Extension" not in sent(data, "none")


def test_each_reading_of_a_group_has_its_own_number():
    data = build.measurements(build.measurement("S", 90), build.measurement("S", 95))
    assert inspect.numbers(etree.fromstring(sent(data, "italian"))) == [41, 42]


def test_a_number_is_found_at_any_depth():
    deep = (
        '<a xmlns="urn:example:a"><b><situationRecordReferenceSequence> 9 '
        "</situationRecordReferenceSequence></b></a>"
    )
    (item,) = reader.read(build.situations(build.situation("A", extension=deep))).payload.items
    assert item.number == 9
    assert b"Extension" not in item.xml()
