"""The reader's short cut gives exactly what the tree gives, or stands aside."""

import random
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from datex_codec import reader, writer
from datex_codec.checks import FeedCheck
from datex_codec.errors import DocumentError
from datex_codec.exchange import Extension, Identity
from datex_codec.feeds import SITUATION_FEED
from datex_codec.numbers import SequenceStyle
from datex_codec.parsing import Limits
from datex_codec.plain_text import UnusualError
from datex_codec.splitting import restyle
from tests.support import build, reference
from tests.support.build import record, situation

ROME = ZoneInfo("Europe/Rome")
PERIOD = "<overrunning>true</overrunning><validityTimeSpecification>"
SITUATIONS = build.situations(
    situation("A", end_time="2026-03-01T10:00:00", text="Forlì & <dintorni>"),
    situation("B", 2, [record("B-1", private="x"), record("B-2", kind="works", number=7)]),
    situation("C", end_time=build.TIME).replace("<validityTimeSpecification>", PERIOD),
    situation("Città", ended=True),
    soap=True,
)
DOCUMENTS = [
    SITUATIONS,
    build.signs(build.vms_unit("1"), build.vms_unit("2/%", "A > B")),
    build.measurements(*map(build.measurement, "121")),
    build.sections(build.section("L"), build.section("M")),
    build.travel_times(build.travel_time("L"), defaults="<periodDefault>60</periodDefault>"),
]
# Each is put at a tag's edge or a space, where it may be harmless, meaningful or fatal.
SPLICES = [
    *(
        " ",
        "\n",
        "\t",
        "\r\n",
        ">",
        "<",
        "&amp;",
        "&#65;",
        "&quot;",
        "&apos;",
        "&x;",
        '"',
        "'",
        "é",
    ),
    *("<!-- </situation> -->", "<![CDATA[<a>]]>", "<?pi?>", "]]>", "<a></a>", "<a> </a>", "<a/>"),
    *(
        ' b="2" a="1"',
        " a='1'",
        ' a = "1"',
        ' a="x>y"',
        ' a="é"',
        ' a="&quot;%s"',
        ' xml:lang="it"',
    ),
    *(f' xmlns="{build.DATEX}"', f' xmlns:xsi="{build.XSI}"', ' xmlns="urn:x"', ' xmlns:xsi="u:x"'),
    *(' xmlns:p="urn:x"', '<p:a xmlns:p="urn:x" z="1" p:b="2"/>', "<p:a/>", "<s:a/>", "<xsi:a/>"),
    *('<a xsi:type="s:T"/>', '<a xsi:type=" T "/>', ' xml:space="preserve"', ' xmlns=""'),
    *(
        "<situation/>",
        '<situation id="N"></situation>',
        "<vmsUnit>x</vmsUnit>",
        "<siteMeasurements/>",
    ),
    *("</p><p>", "<a>&#32;<b/></a>"),
    *(record("N"), build.END, "<validity/>", "<source/>", "<impact/>", "<groupOfLocations/>"),
    *("<situationRecordExtension/>", "<siteMeasurementsExtension/>", "<overallEndTime/>"),
    f"<situationRecordExtension>{build.sequence(5)}</situationRecordExtension>",
    "<validityExtension><validityStatusExtended>closed</validityStatusExtended></validityExtension>",
    "<situationRecordVersionTime>2020-01-01T00:00:00Z</situationRecordVersionTime>",
]


def agrees(data, **options):
    """Returns whether the short cut was taken."""
    try:
        plain = reader.read_plain(data, ROME, trusting=True, **options)
    except (UnusualError, DocumentError):
        return False
    tree = reader.read_as_tree(data, ROME, **options)
    assert plain == tree
    assert [item.line for item in plain.payload.items] == [i.line for i in tree.payload.items]
    return True


def as_we_send(data, style):
    payload = reader.read(data).payload
    stored = []
    for item in payload.items:
        item = item.having(tuple(r.marked(r.mark.numbered(70)) for r in item.records))
        stored.append(
            (item.header.pack(), restyle(item.publication, item.xml(numbered=True), style))
        )
    supplier, extension = (
        Identity("it", "X"),
        Extension(self_check=True, feeds=(FeedCheck(SITUATION_FEED, 70),)),
    )
    return writer.write_items(
        payload.publication, stored, supplier, datetime.now(UTC), None, extension
    )


@pytest.mark.parametrize("data", DOCUMENTS, ids=range(len(DOCUMENTS)))
def test_it_is_taken_for_tidy_indented_and_numbered_documents(data):
    assert agrees(data)
    assert agrees(data.replace(b"\n<", b"<"))
    assert agrees(data.replace(b"><", b">\r\n  <"))
    assert all(agrees(as_we_send(data, style)) for style in SequenceStyle)


@pytest.mark.parametrize("data", DOCUMENTS, ids=range(len(DOCUMENTS)))
def test_it_never_differs_from_the_tree(data):
    chance, taken = random.Random(1), 0
    sources = [data, data.replace(b"\n<", b"<"), as_we_send(data, SequenceStyle.ITALIAN)]
    sources[2] = sources[2].replace(b"dn:feed", b"dn:other")
    for splice in SPLICES * 8:
        source = chance.choice(sources)
        edge = rb"/?>" if splice.startswith(" ") and "=" in splice else rb"(?<=>)|(?=[<> ])"
        edge = rb"(?=<)" if splice.startswith("<") else edge
        at = chance.choice([found.start() for found in re.finditer(edge, source)])
        taken += agrees(source[:at] + splice.encode() + source[at:])
    assert taken > 40


def test_it_accepts_nothing_past_the_limits():
    deep = SITUATIONS.replace(b"<accidentType>", b"<a>" * 20 + b"</a>" * 20 + b"<accidentType>", 1)
    for data in (deep, deep.replace(b"\n<", b"<").replace(b"<a></a>", b"<a/>")):
        taken = [agrees(data, limits=Limits(depth)) for depth in range(20, 32)]
        assert (taken[0], taken[-1]) == (False, True)
    assert not agrees(SITUATIONS, limits=Limits(elements=50))


def test_a_peer_that_falsely_vouches_for_its_items_gets_nothing_malformed_stored():
    data = as_we_send(SITUATIONS, SequenceStyle.STANDARD)
    for splice in (b"<a>", b"<p:a/>", b"&x;", b"\xff"):
        with pytest.raises((UnusualError, DocumentError)):
            reader.read_plain(data.replace(b"<validity>", splice + b"<validity>"), trusting=True)
    assert agrees(data.replace(b"<validity>", b"<!--</situation><situation>--><validity>"))


def test_text_that_closes_the_padding_hides_no_item():
    assert not agrees(SITUATIONS.replace(b'<situation id="C"', b'</p><p><situation id="C"'))


def test_brackets_alone_take_no_quadratic_search():
    """It would outlast the test's time limit."""
    brackets = b"<" * 900_000 + b">" * 900_000
    assert not agrees(SITUATIONS.replace(b"\n", b"").replace(b"<validity>", brackets, 1))


def test_only_a_trusting_reader_takes_a_peers_word():
    data = as_we_send(SITUATIONS, SequenceStyle.NONE).replace(
        b"<accidentType>", b"<a></a><accidentType>"
    )
    assert reader.read_plain(data) == reader.read_as_tree(data)
    assert reader.read_plain(data, trusting=True) != reader.read_as_tree(data)


def test_real_samples():
    taken = [agrees(path.read_bytes()) for path in sorted(reference.path("samples").glob("*.xml"))]
    assert sum(taken) > 40
