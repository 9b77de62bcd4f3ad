"""A cause names the mistake, as the caller sees it."""

import pytest

from tests.security.authority import Authority
from tests.service.calling.stand_ins import answering, calling, failure, http
from tests.support.nodes import A14, LOGIN, READER, eventually, pushing_to

PROBLEM = b"Content-Type: application/problem+json\r\nWWW-Authenticate: Bearer\r\n"


async def both_say(rig, url, words, login=LOGIN):
    """A link and a poller."""
    pusher = await rig.supplier(pushing_to(f"{url}/push", login=login))
    poller = await rig.client(A14 | {"mode": "lcp", "url": url, "login": login})

    async def check():
        for node in (pusher, poller):
            assert words in (await node.peer())["cause"]

    await eventually(check, 10)


async def test_http_against_an_https_port(rig, tmp_path):
    server = await rig.client(tls=Authority(tmp_path, "ours").issue())
    await both_say(rig, server.peer_url.replace("https", "http"), "must begin with https://")


async def test_https_against_an_http_port(rig):
    server = await rig.client()
    await both_say(rig, server.peer_url.replace("http", "https"), "does not speak TLS")


@pytest.mark.parametrize("node", [{}, {"admin_token": "chiave"}], ids=["open", "with a token"])
async def test_the_admin_port_in_place_of_the_peer_port(rig, node):
    server = await rig.client(**node)
    await both_say(rig, server.admin_url, "the admin port of a datex node; call its `listen` port")


async def test_credentials_that_are_wrong_missing_or_from_the_wrong_address(rig):
    elsewhere = {"name": "far", "accept": LOGIN, "allow": ["192.0.2.0/24"]}
    url = (await rig.supplier(READER, elsewhere)).peer_url + "/lcp/SituationPublication.xml"
    for login, words in [
        (LOGIN | {"password": "no"}, "401 Unauthorized; the peer does not accept the username and"),
        (None, "401 Unauthorized; the peer asks for credentials: give `login`"),
        (LOGIN, "403 Forbidden; the peer does not allow this call"),
    ]:
        assert words in str(await failure(await calling(rig.stack, login=login), url))


async def test_a_port_that_wants_a_client_certificate(rig, tmp_path):
    ours = Authority(tmp_path, "ours")
    tls = ours.issue() | {"client_ca": ours.file, "require_client_certificate": True}
    url = (await rig.client(tls=tls)).peer_url
    error = await failure(await calling(rig.stack, tls={"ca": ours.file}), url)
    assert "may want a client certificate" in str(error)


@pytest.mark.parametrize(
    ("answer", "peer", "words"),
    [
        (
            http(b"301 Moved", b"Location: https://u:chiave@127.0.0.1/new?key=chiave#chiave\r\n"),
            {},
            "HTTP 301 Moved; it redirects to https://127.0.0.1/new?***, and the node follows no",
        ),
        (http(b"302 Found", b"Location: /login\r\n"), {}, "it redirects to {url}/login, and"),
        (http(b"302 Found", b"Location: http://[\r\n"), {}, "an address that is not valid"),
        (
            http(b"400 Bad Request", body=b"The plain HTTP request was sent to HTTPS port"),
            {},
            "the port speaks TLS",
        ),
        (b"\x15\x03\x03\x00\x02\x02\x50", {}, "the reply is not HTTP; the port speaks TLS"),
        (http(b"401 No", b"WWW-Authenticate: Bearer\r\n"), {"login": LOGIN}, "give `oauth2`"),
        (
            http(b"401 No", PROBLEM, b'{"title": "No", "status": 401, "detail": "expired"}'),
            {"headers": {"Authorization": "Bearer chiave"}},
            "does not accept what is in `headers`",
        ),
    ],
    ids=["redirect", "relative", "bad target", "nginx", "TLS alert", "Bearer", "a gateway"],
)
async def test_the_answers_of_other_servers(stack, answer, peer, words):
    url = await answering(stack, answer)
    cause = str(await failure(await calling(stack, **peer), url))
    assert words.format(url=url) in cause
    assert "chiave" not in cause


async def test_a_missing_wsdl_is_not_blamed_on_the_feed(rig):
    supplier = await rig.supplier(READER)
    polling = {"mode": "pull", "url": supplier.peer_url, "login": READER["accept"]}
    client = await rig.client(A14 | polling | {"wsdl": f"{supplier.peer_url}/nope?key=hunter2"})

    async def named():
        wsdl = f"the WSDL at {supplier.peer_url}/nope?*** cannot be fetched: HTTP 404"
        assert wsdl in (await client.peer())["cause"]

    await eventually(named)
