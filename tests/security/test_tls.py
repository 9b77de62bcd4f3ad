import aiohttp
import pytest

from datex_service.config import loading
from datex_service.errors import StartupError
from datex_supplier.settings import SupplierSettings
from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, eventually, pushing_to
from tests.support.processes import datex, toml

FILE = "/lcp/SituationPublication.xml"


async def test_push_over_mutual_tls_with_no_password(rig, ours):
    peer = {key: A14[key] for key in ("name", "country", "id")} | {"certificate": "a14.example"}
    listening = ours.issue() | {"client_ca": ours.file, "require_client_certificate": True}
    client = await rig.client(peer, tls=listening)
    link = {"url": f"{client.peer_url}/push", "tls": {"ca": ours.file} | ours.issue("a14.example")}
    supplier = await rig.supplier({"name": "centre", "push": [link]})
    await supplier.publish(situations(situation("A")))
    await supplier.delivered()
    assert client.peer_url.startswith("https://")
    assert inspect.summary(await client.feed()) == ["A.1"]
    with pytest.raises(aiohttp.ClientError):
        await client.request("GET", f"{client.peer_url}/push?wsdl", ssl=ours.trusting())


@pytest.mark.parametrize("fault", ["private authority", "another authority", "another host"])
async def test_outgoing_calls_verify_the_peer(rig, ours, foreign, fault):
    tls = ours.issue("elsewhere.example" if fault == "another host" else "127.0.0.1")
    trust = {"private authority": {}, "another authority": {"tls": {"ca": foreign.file}}}
    trust = trust.get(fault, {"tls": {"ca": ours.file}})
    server = await rig.supplier(READER, tls=tls)
    poller = await rig.client(A14 | {"mode": "lcp", "url": server.peer_url} | trust)
    pusher = await rig.supplier(pushing_to(server.peer_url, **trust))

    async def both_refuse():
        for node in (poller, pusher):
            assert "certificate verify failed" in (await node.peer())["cause"]

    await eventually(both_refuse)


async def test_a_certificate_counts_only_from_our_authority_and_for_its_own_name(
    rig, log, ours, foreign
):
    both = READER | {"certificate": "centre.example"}
    supplier = await rig.supplier(both, tls=ours.issue() | {"client_ca": ours.file})

    async def status(presenting, **login):
        return (await supplier.read("GET", FILE, ssl=ours.trusting(presenting), **login)).status

    assert await status(ours.issue("centre.example")) == 200
    assert await status(ours.issue("centre.example"), login=None) == 401
    assert await status(ours.issue("other.example")) == 401
    assert ["other.example"] in [entry.get("names") for entry in log]
    assert await status(None) == 401
    with pytest.raises(aiohttp.ClientError):
        await status(foreign.issue("centre.example"))

    calling = {"mode": "pull", "url": supplier.peer_url, "login": READER["accept"]}
    client = await rig.client(
        A14 | calling | {"tls": {"ca": ours.file} | ours.issue("centre.example")}
    )
    await client.reaches("ON")


async def test_the_admin_port_and_the_command_line(rig, ours):
    listening = ours.issue() | {"client_ca": ours.file, "require_client_certificate": True}
    supplier = await rig.supplier(pushing_to("http://127.0.0.1:1"), admin_tls=listening)
    assert "certificate verify failed" in (await datex("status", "--url", supplier.admin_url)).err
    operator = ours.issue("operator.example")
    flags = ["--ca", ours.file, "--cert", operator["cert"], "--key", operator["key"]]
    assert "Opening" in (await datex("status", "--url", supplier.admin_url, *flags)).out


def test_unusable_tls_settings_are_named(ours, tmp_path):
    one, other = ours.issue(), ours.issue("other.example")
    for node, clients, message in (
        (
            {"tls": one | {"key": other["key"]}},
            [],
            "node.tls: .* cannot be used: .*key values mismatch",
        ),
        ({"admin_tls": {"cert": "absent.pem"}}, [], "node.admin_tls: .*absent.pem cannot be used"),
        ({"tls": one | {"require_client_certificate": True}}, [], "needs client_ca"),
        ({"tls": one}, [{"name": "c", "certificate": "c"}], "needs `client_ca`"),
        ({}, [pushing_to("https://127.0.0.1:1", tls={"verify": False})], "tls.verify: unknown key"),
        ({}, [{"name": "c", "accept": LOGIN, "allow": ["rete"]}], r"clients\[0\].allow\[0\]: "),
    ):
        path = tmp_path / "supplier.toml"
        path.write_text(toml({"node": {"country": "it", "id": "X", **node}, "clients": clients}))
        with pytest.raises(StartupError, match=message):
            loading.load(path, SupplierSettings)
