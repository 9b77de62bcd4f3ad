"""Everything that costs memory in a tree counts, wherever in a document it stands."""

from pathlib import Path

import pytest

from datex_codec.wire import reader, wsdl
from datex_codec.wire.validation import Schema
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.parsing import Limits
from tests.support import build

UNIT = build.vms_unit("1")
LIMITS = Limits(elements=20_000)


def attributes(count, form='a{}=""'):
    return " ".join(form.format(n) for n in range(count))


def in_an_item(xml):
    return build.signs(UNIT.replace("</vmsUnit>", f"{xml}</vmsUnit>"), UNIT)


def padded(xml):
    """So that the payload begins some chunks later."""
    return f"<exchangeExtension>{xml}<a>{' ' * 2**17}</a></exchangeExtension>"


# Each weighs 200, or one more.
PIECES = {
    "elements": "<a/>" * 200,
    "texts": "<a/>x" * 100,
    "texts that look like the end of a tag": "<a/>>" * 100,
    "attributes": f"<a {attributes(100)}/>",
    "spaced attributes": "<a " + attributes(100, "a{}\n=\n''") + "/>",
    "declarations": "<a " + attributes(100, 'xmlns:a{}="urn:a"') + "/>",
}
PLACES = {
    "with no payload": lambda xml: build.document(extension=padded(xml)),
    "before the payload": lambda xml: build.signs(UNIT, UNIT, extension=padded(xml)),
    "in an item": lambda xml: in_an_item(padded(xml)),
    "between items": lambda xml: build.signs(UNIT, f"<feedType>{xml}</feedType>", UNIT),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("piece", PIECES)
def test_each_kind_of_node_counts(piece, place):
    reader.read(PLACES[place](PIECES[piece] * 60), limits=LIMITS)
    with pytest.raises(DocumentError, match=r"max_elements \(20000\)"):
        reader.read(PLACES[place](PIECES[piece] * 110), limits=LIMITS)


@pytest.mark.parametrize(
    "child",
    [
        f"<feedType {attributes(100)}/>",
        UNIT.replace("<vmsUnit>", "<vmsUnit " + attributes(100, 'xmlns:a{}="urn:a"') + ">"),
    ],
    ids=["attributes of a leaf", "declarations that outlive their item"],
)
@pytest.mark.parametrize("validating", [False, True])
def test_what_stays_of_a_child_of_the_payload_counts(child, validating):
    def read(count):
        # The root declares the same prefixes, so that a child's own add nothing to its scope.
        declared = attributes(100, 'xmlns:a{}="urn:a"').encode()
        data = build.signs(child * count).replace(b" modelBase", b" %b modelBase" % declared)
        if validating:
            Schema(wsdl.envelope_schema(), Path()).first_findings(data, None, LIMITS, 1)
        else:
            reader.read(data, limits=LIMITS)

    read(60)
    with pytest.raises(DocumentError, match="max_elements"):
        read(110)


def test_comments_and_cdata_between_items_leave_nothing_to_count():
    data = build.signs((UNIT + "<!---->" * 500 + "<![CDATA[ ]]>" * 500) * 100)
    assert reader.read(data, limits=LIMITS).payload.items


@pytest.mark.parametrize("form", ['a{}=""', "a{} = '>'", 'xmlns:a{}="urn:a"'])
def test_a_tag_has_only_so_many_attributes_wherever_it_begins(form):
    for offset in range(0, 700, 7):
        before = f"<r>\n{'<b/>' * (offset // 4)}{' ' * (offset % 4)}"
        parsing.parse(f"{before}<a {attributes(256, form)}/></r>".encode())
        with pytest.raises(DocumentError, match="line 2: one tag has more than 256 attributes"):
            parsing.parse(f"{before}<a {attributes(257, form)}/></r>".encode())


def test_a_text_that_looks_like_attributes_is_no_tag():
    assert parsing.parse(f"<a>{attributes(2000)}</a>".encode()).text == attributes(2000)


@pytest.mark.parametrize("form", ['xmlns="{}"', "xmlns:x\n= '{}'"])
def test_a_namespace_has_only_so_long_a_name(form):
    reader.read(in_an_item(f"<a {form.format('urn:'.ljust(256, 'a'))}/>"))
    with pytest.raises(DocumentError, match="line 5: the name of a namespace is longer than 256"):
        reader.read(in_an_item(f"<a {form.format('urn:'.ljust(257, 'a'))}/>"))


def test_a_long_name_cannot_hide_across_two_chunks():
    name = "urn:" + "a>" * 2**16
    with pytest.raises(DocumentError, match=r"namespace is longer|not a valid URI"):
        reader.read(in_an_item(f'<a xmlns="{name}"/>'))


@pytest.mark.parametrize("after", [b"?>", b"</vmsUnit>", b"</d2LogicalModel>"])
def test_a_document_has_only_so_many_instructions(after):
    def having(count):
        return build.signs(UNIT, UNIT).replace(after, after + b"<?p?>" * count, 1)

    reader.read(having(10_000))
    with pytest.raises(DocumentError, match="more than 10000 processing instructions"):
        reader.read(having(10_001))


def test_what_was_accepted_before_is_still_read():
    name = "urn:".ljust(300, "a")
    data = in_an_item(f'<a xmlns="{name}" {attributes(300)}/>')
    assert name.encode() in reader.read(data, limits=parsing.WIDEST).payload.items[0].xml()
