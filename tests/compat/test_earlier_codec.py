"""The codec as a program written against the last release calls it."""

import codecs

from datex_codec.feeds import SITUATIONS, VMS
from datex_codec.items import Header

from datex_codec import encoding, headers, numbers, parsing, reader
from tests.support import build

SIGNS = build.signs(build.vms_unit("1"), build.vms_unit("2"))


def test_the_three_readers_give_one_result():
    assert (
        reader.read_plain(SIGNS, trusting=True) == reader.read_as_tree(SIGNS) == reader.read(SIGNS)
    )


def test_parse_hands_over_the_elements_asked_for():
    taken = []
    root = parsing.parse(SIGNS, tags=["{*}vmsUnitReference"], take=lambda e: taken.append(e) or 0)
    assert [each.get("id") for each in taken] == ["1", "2"]
    assert root.tag.endswith("d2LogicalModel")


def test_encodings():
    latin = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<a>Forlì</a>'.encode("latin-1")
    assert encoding.to_utf8(latin) == "\n<a>Forlì</a>".encode()
    documents = (SIGNS, latin, codecs.BOM_UTF8 + SIGNS)
    assert [encoding.claims_utf8(each, None) for each in documents] == [True, False, False]


def test_the_tags_of_a_new_number():
    opening, closing = numbers.new_tags(VMS, numbers.SequenceStyle.STANDARD)
    assert opening == b"<vmsUnitExtension><vmsUnitExtension><vmsUnitReferenceSequence>"
    assert closing == b"</vmsUnitReferenceSequence></vmsUnitExtension></vmsUnitExtension>"
    assert b"<dn:" in numbers.new_tags(SITUATIONS, numbers.SequenceStyle.STANDARD)[0]


def test_headers_clash_by_their_labels_and_not_by_their_defaults():
    real, test = (Header("it", build.information(each).encode()) for each in ("real", "test"))
    timed = real._replace(fields=b"<periodDefault>60</periodDefault>" + real.fields)
    assert (headers.clash(real, test), headers.clash(real, timed)) == (True, False)
