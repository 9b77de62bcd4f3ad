"""The vocabulary of an operator's XSD, merged over the standard's."""

import asyncio
from datetime import UTC, datetime

import pytest

from datex_codec.content import entries, record_types, situations
from datex_codec.model.feeds import SITUATION_FEED
from datex_codec.vocabulary import xsd
from datex_codec.vocabulary.table import STANDARD
from datex_codec.wire import reader
from tests.support import build, profile, reference


@pytest.fixture
def tolls(tmp_path):
    return STANDARD.extended(xsd.read(profile.written(tmp_path)))


EVENT = build.situation("A", extension=profile.TOLL).replace('"Accident"', '"TollAccident"')


async def test_a_client_finds_a_type_of_its_xsd_by_its_ancestors_and_keeps_the_json(rig, tmp_path):
    client = await rig.client(schema=str(profile.written(tmp_path)))
    await client.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
    await client.push(build.situations(EVENT, exchange="<deliveryBreak>false</deliveryBreak>"))
    answer = await client.ok("GET", "/api/v1/situations?type=Accident")
    (found,) = answer.json["situations"]
    assert found["data"]["situationRecord"][0]["situationRecordExtension"] == {
        "toll": [{"plaza": ["Forlì"], "gate": ["cash"], "note": ["a"]}]
    }


def test_a_record_type_of_a_profile_has_its_standard_ancestors(tolls):
    (item,) = reader.read(build.situations(EVENT)).payload.items
    packed, now = item.header.pack(), datetime.now(UTC)
    stored = entries.Stored("s", SITUATION_FEED, "A", "", packed, item.xml(), now)

    def types(vocabulary):
        return situations.read(stored, {}, UTC, vocabulary).records[0].types

    assert types(tolls) == ("TollAccident", "Accident", "TrafficElement", "SituationRecord")
    assert types(STANDARD) == ("TollAccident", "SituationRecord")
    assert record_types.known(tolls) - record_types.STANDARD == {"TollAccident"}


def test_a_profile_that_narrows_the_standard_changes_no_shape(tolls):
    assert tolls.declared("urlLink", "situationRecord", "Accident").repeats


def test_every_real_xsd_is_read_and_leaves_the_standard_shapes_alone():
    paths = sorted(reference.path("schemas").rglob("*.xsd"))
    assert len(paths) >= 5
    names = {child.name for kind in STANDARD.types.values() for child in kind.children}
    for path in paths:
        merged = STANDARD.extended(xsd.read(path))
        is_official = path == reference.path(reference.OFFICIAL_XSD)
        assert (merged.types == STANDARD.types) == is_official, path.name
        changed = [
            (parent, name)
            for name in names
            for parent, child in STANDARD.places(name).items()
            if merged.declared(name, parent).repeats != child.repeats
        ]
        assert changed == [], path.name


def test_an_included_file_is_read(tmp_path):
    folder = tmp_path / "Forlì #1"
    folder.mkdir()
    profile.written(folder, name="tolls.xsd")
    found = xsd.read(profile.written(folder, '<xs:include schemaLocation="tolls.xsd"/>'))
    assert found.enumerations["GateEnum"] == ("telepass", "cash")


async def test_nothing_is_fetched(tmp_path):
    callers = []

    def note(_reader, writer):
        callers.append(writer)
        writer.close()

    async with await asyncio.start_server(note, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/other.xsd"
        imported = f'<xs:import namespace="urn:example:other" schemaLocation="{url}"/>'
        found = await asyncio.to_thread(
            xsd.read, profile.written(tmp_path, imported + profile.TOLLS)
        )
    assert callers == []
    assert "Toll" in found.types


@pytest.mark.parametrize("included", [False, True])
def test_no_entity_is_expanded(tmp_path, included):
    prolog = '<!DOCTYPE xs:schema [<!ENTITY money "cash">]>'
    path = profile.written(tmp_path, profile.TOLLS.replace('"cash"', '"&money;"'), prolog, "a.xsd")
    if included:
        path = profile.written(tmp_path, '<xs:include schemaLocation="a.xsd"/>')
    with pytest.raises(ValueError, match=r"cannot be read: .*[Ee]ntit"):
        xsd.read(path)
