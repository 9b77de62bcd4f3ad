"""One content gives one fragment, however it is spelt and wherever the parser's chunks end."""

import random
import re
from datetime import UTC, datetime
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import SITUATION_FEED
from datex_codec.model.numbers import SequenceStyle
from datex_codec.model.splitting import restyle
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Extension, Identity
from datex_codec.xml import indentation, parsing, prefixes
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.parsing import Limits
from tests.support import build, inspect, reference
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
    build.situations(build.situation("A"), build.situation("B", text="a <b>")),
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
    *("<a>&#32;<b/></a>", "&#13;\n", "<a> \r\nx</a>", "<a>\r\n</a>", "<a> <![CDATA[x]]></a>"),
    *("<a>x<?pi?>y</a>", "<a> <b/> x <c/> <d/></a>", "<aExtension><p><b/> <i/></p></aExtension>"),
    *('<a> xsi:type="d2:x" xmlns="urn:x"</a>', "<a>d2:x</a>"),
    *("<a>see xmlns:b here</a>", ' a="see xmlns:b"', ' a="x i:type="', ' a="x xmlns="'),
    f'<a xmlns:q="{build.DATEX}" xsi:type="q:T"/>',
    f'<q:a xmlns:q="{build.DATEX}" q:b="1"/>',
    f'<a xmlns:n="{build.XSI}" n:type="T" n:nil="true"/>',
    *(record("N"), build.END, "<validity/>", "<source/>", "<impact/>", "<groupOfLocations/>"),
    *("<situationRecordExtension/>", "<siteMeasurementsExtension/>", "<overallEndTime/>"),
    f"<situationRecordExtension>{build.sequence(5)}</situationRecordExtension>",
    "<validityExtension><validityStatusExtended>closed</validityStatusExtended></validityExtension>",
    "<situationRecordVersionTime>2020-01-01T00:00:00Z</situationRecordVersionTime>",
]


def items(data, **options):
    """None if the document is refused."""
    try:
        return reader.read(data, zone=ROME, **options).payload.items
    except DocumentError:
        return None


def indented(data):
    parser = etree.XMLParser(remove_blank_text=True)
    return etree.tostring(etree.fromstring(data, parser), pretty_print=True)


def spellings(data):
    prefixed = build.prefixed(data)
    return [
        data,
        data.replace(b"\n<", b"<"),
        indented(data),
        prefixed,
        indented(prefixed).replace(b"\n", b"\r\n"),
        # JAXB declares xsi wherever it uses it, and .NET a new prefix for each type.
        data.replace(b" xsi:type=", f' xmlns:xsi="{build.XSI}" xsi:type='.encode()),
        data.replace(b' xsi:type="', f' xmlns:q1="{build.DATEX}" xsi:type="q1:'.encode()),
    ]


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
def test_the_usual_spellings_are_read_alike_and_written_by_libxml2(data, monkeypatch):
    monkeypatch.delattr("datex_codec.xml.fragments._rewrite")
    expected = items(data)
    assert expected
    assert [items(each) for each in spellings(data)] == [expected] * 7


@pytest.mark.parametrize("data", DOCUMENTS, ids=range(len(DOCUMENTS)))
@pytest.mark.parametrize("style", SequenceStyle)
def test_our_numbers_are_no_part_of_the_content(data, style):
    assert [item.xml() for item in items(as_we_send(data, style))] == [
        item.xml() for item in items(data)
    ]


@pytest.mark.parametrize("data", DOCUMENTS, ids=range(len(DOCUMENTS)))
def test_what_libxml2_does_for_us_changes_no_result(data, monkeypatch):
    chance, spliced = random.Random(1), []
    sources = [*spellings(data), as_we_send(data, SequenceStyle.ITALIAN)]
    for splice in SPLICES * 5:
        source = chance.choice(sources)
        edge = rb"/?>" if splice.startswith(" ") and "=" in splice else rb"(?<=>)|(?=[<> ])"
        edge = rb"(?=<)" if splice.startswith("<") else edge
        edges = [found.start() for found in re.finditer(edge, source)]
        at = chance.choice(edges[len(edges) // 2 :])
        spliced.append(source[:at] + splice.encode() + source[at:])
    with monkeypatch.context() as patch:
        patch.setattr(parsing, "_CHUNK", 7)
        found = [items(each) for each in spliced]
    monkeypatch.setattr(indentation, "parser_may_drop", lambda _: False)
    monkeypatch.setattr(indentation, "may_be_in", lambda _: True)
    monkeypatch.setattr(prefixes, "made_usual", lambda *_: None)
    assert found == [items(each) for each in spliced]
    assert sum(map(bool, found)) > 100


MARKUP = [" xmlns:a", " xmlns=", '"', " i:type=", " xsi:type=", "d2:", "<d2:", " ", "x", ">", "/"]


@given(st.lists(st.sampled_from(MARKUP), max_size=6).map("".join))
def test_text_that_looks_like_markup_stays_text(text):
    text = f"a{text}"
    plain = build.situations(build.situation("@ID@", text="@TEXT@"))
    for data in spellings(plain):
        data = data.replace(b"@TEXT@", escape(text).encode())
        (item,) = items(data.replace(b"@ID@", escape(text, {'"': "&quot;"}).encode()))
        assert inspect.texts(item.xml(), "value") == [text]
        assert etree.fromstring(item.xml()).get("id") == text


def test_a_blank_before_the_place_of_our_number_is_indentation():
    extension = (
        b"<vmsUnitExtension><vmsUnitExtension><a>1</a>%b</vmsUnitExtension></vmsUnitExtension>"
    )
    unit = SIGNS.replace(b"</vmsUnit>", extension + b"</vmsUnit>", 1)
    assert items(unit.replace(b"%b", b" ")) == items(unit.replace(b"%b", b""))


def test_a_blank_value_is_kept_wherever_a_chunk_ends(monkeypatch):
    data = indented(SIGNS).replace(b"<vmsWorking>", b"<a> </a><b> \r\nx</b><vmsWorking>", 1)
    for size in range(1, 40):
        monkeypatch.setattr(parsing, "_CHUNK", size)
        assert b"<a> </a><b> \nx</b>" in items(data)[0].xml()


@pytest.mark.parametrize("chunk", [50, 2**16])
def test_the_limits_hold_for_items_that_are_let_go_of(monkeypatch, chunk):
    monkeypatch.setattr(parsing, "_CHUNK", chunk)
    deep = SIGNS.replace(UNITS[1].encode(), UNITS[1].replace("</vmsUnit>", "{}</vmsUnit>").encode())
    deep = deep.replace(b"{}", b"<a>" * 20 + b"</a>" * 20)
    assert [bool(items(deep, limits=Limits(depth))) for depth in (24, 25)] == [False, True]
    many = build.signs(*(build.vms_unit(str(number)) for number in range(100)))
    assert [bool(items(many, limits=Limits(elements=n))) for n in (900, 1100)] == [False, True]


def test_an_item_may_span_many_chunks():
    rows = b'<a version="1" id="x"/>' * 5000
    (item, *_) = items(SIGNS.replace(b"<vmsWorking>", rows + b"<vmsWorking>", 1))
    assert item.xml().count(b'<a id="x" version="1"/>') == 5000


@pytest.mark.parametrize("name", ["nl-ndw-vms-1.xml", "gb-ntis-measureddata-1.xml"])
def test_real_samples_are_read_alike_when_indented(name):
    data = reference.sample(name)
    assert items(indented(data)) == reader.read(data, zone=ROME).payload.items


def test_what_passes_for_one_of_our_pushes_gets_nothing_malformed_stored():
    data = as_we_send(SIGNS, SequenceStyle.STANDARD)
    for splice in (b"<a>", b"<p:a/>", b"&x;", b"\xff"):
        assert items(data.replace(b"<vmsWorking>", splice + b"<vmsWorking>")) is None
    commented = data.replace(b"<vmsWorking>", b"<!--</vmsUnit><vmsUnit>--><vmsWorking>")
    assert items(commented) == reader.read(data).payload.items


def test_brackets_alone_take_no_quadratic_search():
    """It would outlast the test's time limit."""
    brackets = b"<" * 900_000 + b">" * 900_000
    assert items(SIGNS.replace(b"\n", b"").replace(b"<vmsWorking>", brackets, 1)) is None
