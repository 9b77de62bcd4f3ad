"""The JSON of an element, and our tables against the official XSD."""

from functools import cache

import pytest
from lxml import etree

from datex_codec.content import json_form, record_types, repeats
from datex_codec.xml import fragments
from tests.support import build, reference

XS = "{http://www.w3.org/2001/XMLSchema}"


def convert(xml):
    return json_form.convert(fragments.parse(xml.encode())[0])


@cache
def xsd():
    root = etree.parse(reference.path(reference.OFFICIAL_XSD)).getroot()
    return root, {each.get("name"): each for each in root.iterchildren(XS + "complexType")}


def type_of(element, attribute="type"):
    return element.get(attribute, "").rpartition(":")[2]


@cache
def lineage(name):
    extension = xsd()[1][name].find(f"{XS}complexContent/{XS}extension")
    return (name, *(() if extension is None else lineage(type_of(extension, "base"))))


def declarations():
    """Each child that each element can have, under each `xsi:type` that it can take."""
    root, types = xsd()
    for parent in root.iter(XS + "element"):
        for kind in (name for name in types if type_of(parent) in lineage(name)):
            written = "" if kind == type_of(parent) else kind
            for child in (e for each in lineage(kind) for e in types[each].iter(XS + "element")):
                yield child, parent.get("name"), {written, kind}


def test_what_repeats_is_what_the_xsd_says():
    found = list(declarations())
    assert len(found) > 3000
    wrong = {
        (parent, kind, child.get("name"))
        for child, parent, kinds in found
        for kind in kinds
        if repeats.repeats(child.get("name"), parent, kind) != (child.get("maxOccurs", "1") != "1")
        or repeats.is_national(child.get("name"), parent)
    }
    assert wrong == set()


def test_extension_points_and_texts_with_attributes_are_known_by_their_names():
    root, types = xsd()

    def having(tag):
        kinds = {name for name, each in types.items() if each.find(f".//{XS}{tag}") is not None}
        return {e.get("name") for e in root.iter(XS + "element") if type_of(e) in kinds}

    assert having("simpleContent") == {"value"}
    assert {name[-9:] for name in having("any")} == {"Extension"}


def test_the_record_types_are_those_of_the_xsd():
    official = {name: lineage(name) for name in xsd()[1] if "SituationRecord" in lineage(name)}
    assert {name: record_types.lineage(name) for name in record_types.STANDARD} == official


def test_one_occurrence_is_a_list_only_where_more_could_be():
    data = convert(build.vms_unit("1", " 007 "))
    sign = data["vms"][0]
    page = sign["vms"]["vmsMessage"][0]["vmsMessage"]["textPage"][0]
    assert (sign["@vmsIndex"], sign["vms"]["vmsWorking"]) == ("1", "true")
    assert page["vmsText"]["vmsTextLine"] == [
        {"@lineIndex": "1", "vmsTextLine": {"vmsTextLine": " 007 "}}
    ]


@pytest.mark.parametrize(
    ("xml", "expected"),
    [
        ("<speed>NaN</speed>", "NaN"),
        ("<source/>", None),
        (
            "<values><value>a</value><value/></values>",
            {"value": [{"#text": "a"}, {"#text": ""}]},
        ),
        (
            '<point xsi:type="TpegJunction"><name>a</name></point>',
            {"@xsi:type": "TpegJunction", "name": "a"},
        ),
        (
            '<point xsi:type="TpegNonJunctionPoint"><name>a</name></point>',
            {"@xsi:type": "TpegNonJunctionPoint", "name": ["a"]},
        ),
        ("<a><b>1</b><b>2</b><b>3</b></a>", {"b": "1", "b#more": ["2", "3"]}),
        ("<a>x<b>1</b>y</a>", {"b": "1", "#text": "xy"}),
        (
            '<a xmlns:v="urn:v" xsi:type="v:T" v:k="1"><v:b>2</v:b><b>3</b></a>',
            {"@xsi:type": "{urn:v}T", "@{urn:v}k": "1", "{urn:v}b": ["2"], "b": "3"},
        ),
        (
            f"<aExtension><toll><km>5</km>{build.words('è')}</toll></aExtension>",
            {"toll": [{"km": ["5"], "values": {"value": [{"@lang": "it", "#text": "è"}]}}]},
        ),
    ],
)
def test_the_rules(xml, expected):
    assert convert(xml) == expected
