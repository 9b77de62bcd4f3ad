"""A document that is stored while it is read has the result of one that was read first."""

import pytest

from datex_client.store.mirror import Mirror
from datex_supplier.publishing.transaction import Transaction
from tests.support import build, inspect
from tests.support.nodes import A14, READER

READINGS = "MeasuredDataPublication"
SITES = [build.measurement(str(site)) for site in range(500)]
NAMELESS = build.measurement("x").replace('id="x"', 'id=""')
LATE_HEADER = b"<measuredDataPublicationExtension><a/></measuredDataPublicationExtension>"
END = b"</payloadPublication>"


@pytest.fixture(autouse=True)
def stores(monkeypatch):
    """How many items there were at the start of each attempt to store."""
    monkeypatch.setattr("datex_service.http.documents._OVERLAP_BYTES", 10_000)
    monkeypatch.setattr("datex_codec.xml.parsing._CHUNK", 4000)
    counts, publish, apply = [], Transaction.publish, Mirror.apply

    def publishing(self, payload, *more):
        counts.append(len(payload.items))
        return publish(self, payload, *more)

    def applying(self, feed, items, *more):
        counts.append(len(items))
        return apply(self, feed, items, *more)

    monkeypatch.setattr(Transaction, "publish", publishing)
    monkeypatch.setattr(Mirror, "apply", applying)
    return counts


async def opened(rig, **peer):
    client = await rig.client(A14 | peer)
    for flag in ("true", "false"):
        await client.push(build.document(exchange=f"<deliveryBreak>{flag}</deliveryBreak>"))
    return client


async def test_storing_begins_before_the_end_and_a_snapshot_still_ends_what_it_lacks(rig, stores):
    supplier = await rig.supplier(READER)
    assert (await supplier.publish(build.measurements(*SITES)))["changed"] == 500
    outcome = await supplier.publish(build.measurements(*SITES[:-3]), "snapshot")
    assert (outcome["unchanged"], outcome["ended"]) == (497, 3)
    assert len(stores) == 2
    assert max(stores) < 50
    assert len(inspect.texts(await supplier.file(READINGS), "speed")) == 497


@pytest.mark.parametrize(
    "document",
    [
        build.measurements(*SITES, build.measurement("0", 55)),
        build.measurements(*SITES).replace(END, LATE_HEADER + END),
    ],
    ids=["a site that comes again", "a header after the items"],
)
async def test_a_surprise_at_the_end_has_it_stored_again(rig, stores, document):
    supplier, client = await rig.supplier(READER), await opened(rig)
    assert (await supplier.publish(document))["changed"] == 500
    assert inspect.exchange((await client.push(document)).body)["response"] == "acknowledge"
    assert [count == 500 for count in stores] == [False, True] * 2
    assert len(await client.changes()) == 500
    for served in (await supplier.file(READINGS), await client.feed(READINGS)):
        assert sorted(inspect.texts(served, "speed")) == sorted(inspect.texts(document, "speed"))
        assert (LATE_HEADER in served) == (LATE_HEADER in document)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (build.measurements(*SITES)[:-30], "cut off"),
        (build.measurements(*SITES, "<stranger/>"), "stranger is not expected"),
    ],
    ids=["cut off", "a stranger"],
)
async def test_a_fault_at_the_end_changes_nothing(rig, stores, document, cause):
    supplier, client = await rig.supplier(READER), await opened(rig)
    answer = await supplier.admin("POST", "/api/v1/publications", document)
    assert (answer.status, cause in answer.json["detail"]) == (400, True)
    assert inspect.exchange((await client.push(document)).body)["response"] == "requestDenied"
    await client.noticed("refused", cause)
    assert len(stores) == 2
    for node in (supplier, client):
        assert await node.service.database.fetch("SELECT FROM version") == []


async def test_an_item_that_is_skipped_at_the_end_hides_none_of_the_others(rig):
    supplier, client = await rig.supplier(READER), await opened(rig)
    document = build.measurements(*SITES, NAMELESS)
    answer = await supplier.ok("POST", "/api/v1/publications?on_error=skip", document)
    assert (answer.json["changed"], answer.json["skipped"]) == (500, 1)
    assert inspect.exchange((await client.push(document)).body)["response"] == "requestDenied"
    assert len(await client.changes()) == 500


async def test_a_push_that_is_the_whole_feed_waits_for_all_its_items(rig):
    client = await opened(rig, update="snapshot")
    for sites in (SITES, SITES[1:]):
        await client.push(build.measurements(*sites))
    assert [each["id"] for each in await client.changes() if each["ended"]] == ["SPIRE/0"]
