"""What other SOAP stacks put around a message: HEAD requests, headers and passwords."""

import bz2
import gzip
import zlib
from xml.sax.saxutils import escape

import pytest
from lxml import etree

from datex_codec.wire.soap import NotUnderstoodError, Soap, check_headers
from datex_service.monitoring.trace import Call, Trace
from tests.support import build, inspect, peers
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, eventually, holds

PULL = "/pull/SituationPublication"
OPENING = build.document(exchange="<deliveryBreak>true</deliveryBreak>", soap=True)
ASKING = f'<s:Envelope xmlns:s="{build.SOAP}"><s:Body></s:Body></s:Envelope>'.encode()
WSSE = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
WSA = "http://www.w3.org/2005/08/addressing"
SECRET = "parolàccia"
SECURITY = (
    f'<o:Security s:mustUnderstand="1" xmlns:o="{WSSE}"><o:UsernameToken>'
    f'<o:Username>a14</o:Username><o:Password Type="urn:x#PasswordText">{SECRET}</o:Password>'
    "</o:UsernameToken></o:Security>"
)


def toll(attributes='s:mustUnderstand="1"'):
    return f'<v:Pedaggio xmlns:v="urn:example:vendor" {attributes}/>'


def addressing(name, content, namespace=WSA):
    return f'<{name} xmlns="{namespace}" s:mustUnderstand="1">{content}</{name}>'


def headed(message, header, soap=Soap.V1_1):
    message = message.replace(b"<s:Body>", f"<s:Header>{header}</s:Header><s:Body>".encode())
    return message.replace(build.SOAP.encode(), soap.value.encode(), 1)


async def test_head_is_answered_as_a_post_would_be_admitted(rig):
    client = await rig.client(A14 | {"feeds": ["SituationPublication"]})
    supplier = await rig.supplier(READER | {"feeds": ["SituationPublication"]})
    for node, path, login in ((client, "/push", LOGIN), (supplier, "/pull", READER["accept"])):
        challenged = await node.read("HEAD", f"{path}/SituationPublication", login=None)
        assert (challenged.status, challenged.headers["WWW-Authenticate"][:5]) == (401, "Basic")
        for rest, status in (("SituationPublication", 200), ("VmsPublication", 403), ("X", 404)):
            assert (await node.read("HEAD", f"{path}/{rest}", login=login)).status == status
        described = await node.read("HEAD", f"{path}/SituationPublication?WSDL", login=None)
        assert (described.status, described.headers["Content-Type"][:8]) == (200, "text/xml")
    assert (await client.read("HEAD", "/push", login=LOGIN)).status == 200
    assert (await client.peer())["state"] == "Waiting"


@pytest.mark.parametrize("soap", Soap)
async def test_an_unknown_mandatory_header_is_a_fault_and_changes_nothing(rig, soap):
    client, supplier = await rig.client(), await rig.supplier(READER)
    await client.push(OPENING)
    data = situations(situation("A"), exchange="<deliveryBreak>false</deliveryBreak>", soap=True)
    for node, answer in (
        (client, await client.push(headed(data, toll(), soap))),
        (supplier, await supplier.read("POST", PULL, headed(ASKING, toll(), soap))),
    ):
        fault = etree.fromstring(answer.body)
        (code,) = fault.iter("faultcode", "{*}Value")
        prefix, name = code.text.split(":")
        assert (answer.status, code.nsmap[prefix], name) == (500, soap.value, "MustUnderstand")
        named = [(e.nsmap["h"], e.get("qname")) for e in fault.iter("{*}NotUnderstood")]
        assert named == ([("urn:example:vendor", "h:Pedaggio")] if soap is Soap.V1_2 else [])
        await node.noticed("refused", "{urn:example:vendor}Pedaggio", "mustUnderstand")
    assert (await client.peer())["state"] == "Realigning"
    assert await client.changes() == []


async def test_addressing_and_security_are_taken_and_security_is_noticed(rig):
    client, supplier = await rig.client(), await rig.supplier(READER)
    header = addressing("Action", "urn:put") + addressing("To", "urn:centre") + SECURITY
    pushed = await client.push(headed(OPENING, header))
    assert inspect.exchange(pushed.body)["requestType"] == "requestData"
    assert (await supplier.read("POST", PULL, headed(ASKING, header))).status == 200
    for node in (client, supplier):
        await node.noticed("skipped", "WS-Security")
        assert len(await node.notices("skipped")) == 1
    assert (await client.push(headed(OPENING, header), login=None)).status == 401


async def test_an_answer_with_a_mandatory_header_is_taken_with_a_notice(rig):
    async def serve(_request):
        return peers.soap_response(headed(situations(situation("A"), soap=True), toll()))

    urls = {"SituationPublication": await peers.serve(rig.stack, serve)}
    client = await rig.client(A14 | {"mode": "pull", "urls": urls})
    await holds(client, "A.1")
    await client.noticed("skipped", "Pedaggio")


@pytest.mark.parametrize(
    ("soap", "attributes", "is_refused"),
    [
        (Soap.V1_1, "", False),
        (Soap.V1_1, 's:mustUnderstand="0"', False),
        (Soap.V1_1, 'mustUnderstand="1"', False),
        (Soap.V1_1, 's:mustUnderstand="1" s:actor="urn:gateway"', False),
        (
            Soap.V1_1,
            's:mustUnderstand="1" s:actor="http://schemas.xmlsoap.org/soap/actor/next"',
            True,
        ),
        (Soap.V1_2, 's:mustUnderstand="false"', False),
        (Soap.V1_2, 's:mustUnderstand=" true "', True),
        *(
            (Soap.V1_2, f's:mustUnderstand="1" s:role="{Soap.V1_2.value}/role/{role}"', is_ours)
            for role, is_ours in (("next", True), ("ultimateReceiver", True), ("none", False))
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_only_a_header_that_is_meant_for_us_counts(soap, attributes, is_refused, encoding):
    message = headed(ASKING, toll(attributes), soap).decode().encode(encoding)
    if is_refused:
        with pytest.raises(NotUnderstoodError, match="Pedaggio"):
            check_headers(message)
    else:
        assert check_headers(message) == []


def test_a_reply_that_is_wanted_elsewhere_is_noticed():
    here = addressing("ReplyTo", f"<Address>{WSA}/anonymous</Address>")
    assert check_headers(headed(ASKING, here)) == []
    (notice,) = check_headers(headed(ASKING, addressing("ReplyTo", "<Address>urn:x</Address>")))
    assert "ReplyTo" in notice.detail


def test_a_header_is_found_after_a_long_one():
    with pytest.raises(NotUnderstoodError):
        check_headers(headed(ASKING, f"<a>{'<b/>' * 50_000}</a>{toll()}"))


FAILING = headed(OPENING, SECURITY).replace(b"</exchange>", b"</scambio>").decode()


async def test_the_trace_of_a_failed_push_has_no_password(rig):
    client = await rig.client()
    for body, encoding in (
        (FAILING.encode(), "utf-8"),
        (gzip.compress(FAILING.encode("utf-16")), "utf-16"),
        (zlib.compress(FAILING.encode()), "utf-8"),
    ):
        await client.push(body)
        failure = (await client.ok("GET", "/api/v1/trace?peer=a14")).json["failures"][0]
        kept = await client.ok("GET", f"/api/v1/trace/{failure['id']}/request")
        assert kept.body.decode(encoding) == FAILING.replace(SECRET, "***")
        assert not (await client.ok("GET", f"/api/v1/trace/{failure['id']}")).json["cut"]


def kept(message, error="failed"):
    call = Call(True, "POST", request=message, response=message, error=error)
    Trace().add(call)
    assert call.request == call.response
    return call


@pytest.mark.parametrize(
    "encoding", ["latin-1", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-be"]
)
@pytest.mark.parametrize(
    "pack",
    [bytes, lambda b: gzip.compress(gzip.compress(b)), lambda b: zlib.compress(b, wbits=-15)],
    ids=["plain", "gzip twice", "bare deflate"],
)
def test_a_password_is_masked_in_any_encoding(encoding, pack):
    masked = FAILING.replace(SECRET, "***")
    assert kept(pack(FAILING.encode(encoding))).request == masked.encode(encoding)


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("<Password\n>a\nb</Password\n><x/>", "<Password\n>***</Password\n><x/>"),
        ("<Password><![CDATA[a</Password>b]]></Password>", "<Password>***</Password>"),
        ("<w:Password>cut of", "<w:Password>***"),
        (
            "<Password/><x>1</x><Password>a</Password>",
            "<Password/><x>1</x><Password>***</Password>",
        ),
        (escape("<w:Password>a</w:Password>b"), escape("<w:Password>***</w:Password>b")),
        ("<BinarySecurityToken>a</BinarySecurityToken>", "<BinarySecurityToken>***</Binary"),
        ("Κλειστός δρόμος", "Κλειστός δρόμος"),
        ("<value>password\x01 scaduta</value>", "<value>password\x01 scaduta</value>"),
    ],
)
def test_a_password_is_masked_however_it_is_written(given, shown):
    call = kept(given.encode(), error=given)
    assert (call.request.decode()[: len(shown)], call.error[: len(shown)]) == (shown, shown)


@pytest.mark.parametrize("message", [bz2.compress(FAILING.encode()), FAILING.encode("cp500")])
def test_a_message_that_cannot_be_searched_is_not_kept(message):
    call = kept(message)
    assert (call.request, call.sizes[0]) == (b"(not kept, since it is not text)", len(message))


def test_a_compressed_message_is_cut_like_any_other():
    call = kept(gzip.compress(FAILING.encode() + b" " * 2**24))
    assert b">***<" in call.request
    assert len(call.request) < call.sizes[0] < 2**21


@pytest.mark.parametrize("name", ["inputMessage", "getDatex2DataRequest"])
async def test_a_pull_may_be_named_after_its_message(rig, name):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(situation("A")))
    answer = await supplier.read(
        "POST", PULL, ASKING.replace(b"></s:B", f"><{name}/></s:B".encode())
    )
    assert inspect.summary(answer.body) == ["A.1"]


@pytest.mark.parametrize("what", ["a feed", "Feedback"])
async def test_our_pull_is_named_only_while_a_server_needs_that(rig, what):
    npm = "TypeError: Cannot read properties of undefined (reading 'outputName')"
    reasons, are_named = ["busy", npm, "no such operation"], []

    async def serve(request):
        are_named.append(b"<inputMessage/>" in await request.read())
        reason = reasons.pop(0) if reasons else "busy"
        return peers.soap_response(Soap.V1_1.fault(reason, ours=True), 500)

    async def has_asked_four_times():
        return len(are_named) >= 4

    url, how = await peers.serve(rig.stack, serve), {"mode": "pull", "poll": 0.05}
    if what == "Feedback":
        await rig.supplier(READER | {"feedback": how | {"url": url}})
    else:
        await rig.client(A14 | how | {"urls": {"SituationPublication": url}})
    await eventually(has_asked_four_times)
    assert are_named[:4] == [False, False, True, False]


async def test_the_feedback_service_follows_the_same_rules(rig):
    client, path = await rig.client(), "/pull/Feedback"
    assert (await client.read("HEAD", path, login=None)).status == 401
    assert (await client.read("HEAD", path, login=LOGIN)).status == 200
    assert (await client.read("POST", path, headed(ASKING, toll()), login=LOGIN)).status == 500
    assert (await client.read("POST", path, headed(ASKING, SECURITY), login=LOGIN)).status == 200
    await client.noticed("skipped", "WS-Security")
