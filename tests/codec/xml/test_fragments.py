import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from datex_codec.wire import reader
from datex_codec.xml import fragments
from tests.support import build, inspect
from tests.support.build import DATEX


def fragment(data):
    return reader.read(data).payload.items[0].xml()


@given(st.text(st.sampled_from("ab ì<>&\"':\t\n€😀"), min_size=1).filter(str.strip))
def test_prefixes_make_no_difference_to_the_bytes(text):
    data = build.situations(build.situation(text, text=text), soap=True)
    assert fragment(build.prefixed(data)) == fragment(data)
    assert inspect.texts(fragment(data), "value") == [text]


@pytest.mark.parametrize(
    "extension",
    [
        '<gb:lane xsi:type="only:Hard" gb:side="left" xml:lang="en">x<gb:b/>y</gb:lane>',
        '<lane xmlns="urn:example:gb"><kind xsi:type="Hard"/></lane>',
        f'<plain xmlns=""><back xmlns="{DATEX}" xsi:type="Point"/><p xsi:type="d:Point"/></plain>',
        '<gb:a><gb:a xmlns:gb="urn:example:other" xsi:type="gb:T"/></gb:a>',
    ],
)
def test_a_fragment_stands_alone_with_its_meaning(extension):
    outside = f'xmlns:gb="urn:example:gb" xmlns:only="urn:example:types" xmlns:d="{DATEX}" '
    data = build.situations(build.situation("A", extension=extension))
    data = data.replace(b"modelBaseVersion", outside.encode() + b"modelBaseVersion")
    alone = fragment(data)
    assert inspect.meaning(etree.fromstring(alone)) == inspect.situation_meanings(data)["A"]
    assert fragments.self_contained(fragments.write(fragments.parse(alone)[0])) == alone
