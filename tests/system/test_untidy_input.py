"""However a document is written or sent, it reads the same as a clean one, by every way in."""

import gzip
import re
from xml.sax.saxutils import escape

import pytest
from aiohttp import web
from lxml import etree

from datex_codec.wire.soap import Soap
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import READER, eventually

TEXT = "Forlì: più code, 2 € d’attesa"  # noqa: RUF001
COMPLETE = "<deliveryBreak>false</deliveryBreak>"
CLEAN = situations(
    situation("A", text=TEXT), situation("B", ended=True), exchange=COMPLETE
).decode()
MODEL = CLEAN.partition("\n")[2]
EXCHANGE = re.search("<exchange>.*</exchange>", CLEAN)[0]
XML = {"Content-Type": "text/xml"}


def declared(encoding):
    return CLEAN.replace("UTF-8", encoding)


def unqualified_root():
    inner = MODEL.replace(f' xmlns="{build.DATEX}"', "")
    return re.sub("<(exchange|payloadPublication)", rf'<\1 xmlns="{build.DATEX}"', inner)


def envelope(soap):
    return f'<s:Envelope xmlns:s="{soap.value}"><s:Header/><s:Body>{MODEL}</s:Body></s:Envelope>'


FORMS = {
    "UTF-8 mark": (CLEAN.encode("utf-8-sig"), XML),
    "UTF-16": (declared("UTF-16").encode("utf-16"), XML),
    "UTF-16, no mark, blank line": (f"\n{declared('UTF-16')}".encode("utf-16-be"), XML),
    "UTF-8 that declares UTF-16": (declared("UTF-16").encode(), XML),
    "ISO-8859-1": (declared("ISO-8859-1").encode("latin-1", "xmlcharrefreplace"), XML),
    "windows-1252": (declared("windows-1252").encode("cp1252"), XML),
    "charset in the header": (MODEL.encode("cp1252"), {"Content-Type": "text/xml; charset=cp1252"}),
    "blank lines first": (f"\r\n \n{CLEAN}".encode(), XML),
    "prefixes on the envelope": (build.prefixed(envelope(Soap.V1_1).encode()), XML),
    "SOAP 1.1": (envelope(Soap.V1_1).encode(), XML),
    "SOAP 1.2": (envelope(Soap.V1_2).encode(), {"Content-Type": "application/soap+xml"}),
    "a wrapper": (f'<v:put xmlns:v="urn:example:v"><v:n>1</v:n>{MODEL}</v:put>'.encode(), XML),
    "a wrapper that quotes": (f"<put><xml>{escape(declared('UTF-16'))}</xml></put>".encode(), XML),
    "a wrapper with CDATA": (f"<put><xml><![CDATA[\n{CLEAN}]]></xml></put>".encode(), XML),
    "a renamed root": (CLEAN.replace("d2LogicalModel", "return").encode(), XML),
    "an unqualified root": (unqualified_root().encode(), XML),
    "gzip": (gzip.compress(CLEAN.encode()), XML | {"Content-Encoding": "gzip"}),
    "gzip with no header": (gzip.compress(CLEAN.encode()), XML),
    "the header with no gzip": (CLEAN.encode(), XML | {"Content-Encoding": "gzip"}),
    "application/xml": (CLEAN.encode(), {"Content-Type": "application/xml"}),
    "comments and CDATA": (CLEAN.replace("Forlì", "<![CDATA[For]]><!-- c -->lì").encode(), XML),
    "1 and 0": (CLEAN.replace(">true<", ">1<").replace(">false<", ">0<").encode(), XML),
    "spaces around values": (re.sub(r">([^<>\n]+)<", r">\n  \1 <", CLEAN).encode(), XML),
    "exchange last": (
        CLEAN.replace(EXCHANGE, "").replace("</d2L", f"{EXCHANGE}</d2L").encode(),
        XML,
    ),
    "exchange out of order": (
        CLEAN.replace(COMPLETE, "").replace("</exchange>", f"{COMPLETE}</exchange>").encode(),
        XML,
    ),
}
# A push must say who sends it, so these two are for ingest and pulled files.
WITHOUT_EXCHANGE = {
    "empty exchange": (CLEAN.replace(EXCHANGE, "<exchange/>").encode(), XML),
    "no exchange": (CLEAN.replace(EXCHANGE, "").encode(), XML),
}
EXPECTED = {"A": inspect.situation_meanings(CLEAN.encode())["A"]}


async def chunked(body):
    for start in range(0, len(body), 97):
        yield body[start : start + 97]


async def test_at_ingest(rig):
    supplier = await rig.supplier(READER)
    for form, (body, headers) in (FORMS | WITHOUT_EXCHANGE).items():
        await rig.database.execute("DELETE FROM datex_supplier.item")
        answer = await supplier.ok("POST", "/api/v1/publications", chunked(body), headers=headers)
        assert (answer.json["changed"], answer.json["ended"]) == (1, 1), form
        pulled = await supplier.read("POST", "/pull/SituationPublication")
        assert inspect.situation_meanings(pulled.body) == EXPECTED, form


async def test_pushed(rig):
    client = await rig.client()
    for form, (body, headers) in FORMS.items():
        await rig.database.execute("DELETE FROM datex_client.item")
        await client.push(build.document(exchange="<deliveryBreak>true</deliveryBreak>"))
        answer = await client.push(chunked(body), headers=headers)
        assert inspect.exchange(answer.body)["response"] == "acknowledge", form
        assert (await client.peer())["state"] == "Receiving", form
        assert inspect.situation_meanings(await client.feed()) == EXPECTED, form


async def test_pulled(rig):
    forms = list((FORMS | WITHOUT_EXCHANGE).values())

    async def serve(request):
        body, headers = forms[int(request.path[1:])]
        return web.Response(body=chunked(body), headers=headers)

    url = await peers.serve(rig.stack, serve)
    shared = {"country": "it", "id": "X", "mode": "lcp"}
    client = await rig.client(
        *(
            shared | {"name": f"s{n}", "urls": {"SituationPublication": f"{url}/{n}"}}
            for n in range(len(forms))
        )
    )
    for n in range(len(forms)):
        await client.reaches("ON", n)
        assert inspect.situation_meanings(await client.feed(supplier=f"s{n}")) == EXPECTED, n


@pytest.mark.parametrize(("zone", "stale"), [(None, 1), ("UTC", 0)])
async def test_a_time_with_no_zone_is_read_in_the_nodes(rig, zone, stale):
    supplier = await rig.supplier(**({"timezone": zone} if zone else {}))
    await supplier.publish(situations(situation("A", "", time="2026-07-01T07:00:00.123456789Z")))
    in_summer = situations(situation("A", "", time="2026-07-01T08:30:00"))  # 06:30 UTC in Rome
    assert (await supplier.publish(in_summer))["stale"] == stale


# Faults that have been reported against other DATEX software.


async def test_one_bad_push_does_not_stop_the_next_good_one(rig):
    client = await rig.client()
    opening = build.document(exchange="<deliveryBreak>true</deliveryBreak>")
    bad = [
        b"",
        b"\xff\xfe\x00",
        b"\x1f\x8b\x00",
        CLEAN.encode()[:300],
        situations(situation("")),
    ]
    for version, body in enumerate(bad, 1):
        assert inspect.exchange((await client.push(body)).body)["response"] == "requestDenied"
        await client.push(opening)
        await client.push(situations(situation("A", version), exchange=COMPLETE))
        assert inspect.summary(await client.feed()) == [f"A.{version}"]


@pytest.mark.parametrize("mode", ["push-2017", "lcp"])
async def test_two_snapshots_with_one_publication_time_and_version_10_after_9(rig, mode):
    reader = {"sequence_style": "none"}
    supplier, client, _ = await rig.connected(mode, ["SituationPublication"], reader=reader)
    times = []
    for items in (["A.9", "B.1"], ["A.10", "C.1"]):
        await supplier.publish(
            situations(*(situation(*each.split(".")) for each in items)), "snapshot"
        )

        async def arrived(items=items):
            return sorted(inspect.summary(await client.feed())) == items

        await eventually(arrived)
        times.append(
            [
                inspect.texts(each, "publicationTime")
                for each in (await supplier.file(), await client.feed())
            ]
        )
    assert all(before < after for before, after in zip(*times, strict=True))


FULL = [
    situations(
        situation(
            "A", ended=True, number=3, end_time=build.TIME, private="x", override="internalUse"
        )
    ),
    build.signs(build.vms_unit("1")),
    build.measurements(build.measurement("1")),
    build.travel_times(build.travel_time("1"), defaults=f"<timeDefault>{build.TIME}</timeDefault>"),
    build.sections(build.section("1")),
    build.generic("Parcheggi"),
]


async def test_no_missing_element_or_attribute_crashes_anything(rig):
    supplier, client, tap = await rig.pair()
    statuses = set()
    for document in FULL:
        for index in range(len(etree.fromstring(document).xpath("//*/* | //@*"))):
            root = etree.fromstring(document)
            missing = root.xpath("//*/* | //@*")[index]
            if isinstance(missing, str):
                del missing.getparent().attrib[missing.attrname]
            else:
                missing.getparent().remove(missing)
            statuses.add(
                (await supplier.admin("POST", "/api/v1/publications", etree.tostring(root))).status
            )
    assert statuses == {200, 400}
    await supplier.delivered()
    assert not any(b"requestDenied" in reply for _, reply in tap.exchanges)
    for feed in client.service.settings.suppliers[0].feeds:
        await client.feed(feed.name)
