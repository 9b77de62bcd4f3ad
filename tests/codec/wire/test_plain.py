"""The reader's short cut gives exactly what the tree gives, or stands aside."""

import random
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import SITUATION_FEED
from datex_codec.model.numbers import SequenceStyle
from datex_codec.model.splitting import restyle
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Extension, Identity
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.parsing import Limits
from datex_codec.xml.plain_text import UnusualError
from tests.support import build, reference
from tests.support.build import record

ROME = ZoneInfo("Europe/Rome")
UNITS = [build.vms_unit(id, "Forlì & <dintorni>") for id in ("A", "B", "C", "Città")]
SIGNS = build.signs(*UNITS, soap=True)
DOCUMENTS = [
    SIGNS,
    build.signs(build.vms_unit("1"), build.vms_unit("2/%", "A > B")),
    build.measurements(build.measurement("1"), table=""),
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
        plain = reader.read_plain(data, ROME, **options)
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
    deep = SIGNS.replace(b"<vmsWorking>", b"<a>" * 20 + b"</a>" * 20 + b"<vmsWorking>", 1)
    for data in (deep, deep.replace(b"\n<", b"<").replace(b"<a></a>", b"<a/>")):
        taken = [agrees(data, limits=Limits(depth)) for depth in range(20, 32)]
        assert (taken[0], taken[-1]) == (False, True)
    assert not agrees(SIGNS, limits=Limits(elements=50))


def test_what_passes_for_one_of_our_pushes_gets_nothing_malformed_stored():
    data = as_we_send(SIGNS, SequenceStyle.STANDARD)
    for splice in (b"<a>", b"<p:a/>", b"&x;", b"\xff"):
        with pytest.raises((UnusualError, DocumentError)):
            reader.read_plain(data.replace(b"<vmsWorking>", splice + b"<vmsWorking>"))
    assert agrees(data.replace(b"<vmsWorking>", b"<!--</vmsUnit><vmsUnit>--><vmsWorking>"))


def test_text_that_closes_the_padding_hides_no_item():
    assert not agrees(SIGNS.replace(UNITS[2].encode(), b"</p><p>" + UNITS[2].encode()))


def test_brackets_alone_take_no_quadratic_search():
    """It would outlast the test's time limit."""
    brackets = b"<" * 900_000 + b">" * 900_000
    assert not agrees(SIGNS.replace(b"\n", b"").replace(b"<vmsWorking>", brackets, 1))


def test_it_keeps_the_spaces_of_mixed_content():
    assert agrees(
        SIGNS.replace(b"</vmsUnit>", b"<aExtension><p><b/> <i/></p></aExtension></vmsUnit>")
    )


def test_real_samples():
    paths = sorted(reference.path("samples").glob("*.xml"))
    taken = [path.name for path in paths if agrees(path.read_bytes())]
    assert {"nl-ndw-vms-1.xml", "gb-ntis-measureddata-1.xml"} <= set(taken)
