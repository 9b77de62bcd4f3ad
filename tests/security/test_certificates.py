"""Pins, certificates that are replaced or expire, and a server that asks for ours late."""

import asyncio
import hashlib
import socket
import ssl
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from datex_client.settings import ClientSettings
from datex_service.ports import listening, review
from datex_supplier.settings import SupplierSettings
from tests.support import build
from tests.support.nodes import A14, READER, holds, pushing_to

FILE = "/lcp/SituationPublication.xml"
NODE = {"country": "it", "id": "X"}


def sha256(issued):
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(Path(issued["cert"]).read_text())).digest()


def self_signed(folder, name, *, ca, signer=None):
    """With `signer`, it is signed by that certificate's holder instead."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    issuer, signing = subject, key
    if signer:
        issuer = x509.load_pem_x509_certificate(Path(signer["cert"]).read_bytes()).subject
        signing = serialization.load_pem_private_key(Path(signer["key"]).read_bytes(), None)
    made = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), now, now + timedelta(700)
    ).add_extension(x509.BasicConstraints(ca, None), critical=True)
    pem, stem = serialization.Encoding.PEM, folder / f"{name}-{made._serial_number}"
    Path(f"{stem}.pem").write_bytes(made.sign(signing, hashes.SHA256()).public_bytes(pem))
    Path(f"{stem}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return {"cert": f"{stem}.pem", "key": f"{stem}.key"}


def bundle(folder, *issued):
    (folder / "bundle.pem").write_text("".join(Path(each["cert"]).read_text() for each in issued))
    return str(folder / "bundle.pem")


async def test_only_a_pinned_certificate_counts(rig, ours):
    old, new, unpinned = (ours.issue("centre.example") for _ in range(3))
    pins = [old["cert"], "sha256 Fingerprint=" + sha256(new).hex(":").upper()]
    peer = {"name": "centre", "certificate": "centre.example", "pin": pins}
    nameless = ours.issue("other.example")
    peers = [peer, {"name": "other", "pin": sha256(nameless).hex()}]
    supplier = await rig.supplier(*peers, tls=ours.issue() | {"client_ca": ours.file})
    for shown, status in ((old, 200), (new, 200), (nameless, 200), (unpinned, 401), (None, 401)):
        answer = await supplier.read("GET", FILE, login=None, ssl=ours.trusting(shown))
        assert answer.status == status
    await supplier.noticed("access", "not the one in `pin`")
    assert supplier.service.monitor.peers[""].refusals["us"] == 2


async def test_two_nodes_that_trust_only_each_others_leaf(rig, ours, tmp_path):
    leaf = self_signed(tmp_path, "a14.example", ca=False)
    peer = A14 | {"pin": leaf["cert"]}
    own = ours.issue()
    client = await rig.client(peer, tls=own | {"client_ca": leaf["cert"]})
    tls = {"ca": own["cert"]} | leaf
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push", tls=tls))
    await supplier.publish(build.situations(build.situation("A")))
    await holds(client, "A.1")


@pytest.mark.parametrize(
    ("ca", "pinned", "warned"), [(True, False, True), (True, True, False), (False, False, False)]
)
async def test_a_peers_own_ca_certificate_is_noticed(rig, ours, tmp_path, ca, pinned, warned):
    held = {name: self_signed(tmp_path, name, ca=ca) for name in ("one", "two")}
    peers = [
        {"name": name, "certificate": name} | ({"pin": each["cert"]} if pinned else {})
        for name, each in held.items()
    ]
    trusted = bundle(tmp_path, *held.values(), {"cert": ours.file})
    supplier = await rig.supplier(*peers, tls=ours.issue() | {"client_ca": trusted})

    async def status(shown):
        try:
            return (await supplier.read("GET", FILE, login=None, ssl=ours.trusting(shown))).status
        except aiohttp.ClientError:
            return None

    assert await status(held["two"]) == 200
    signed_by_one = self_signed(tmp_path, "two", ca=False, signer=held["one"])
    assert (await status(signed_by_one) == 200) is warned
    details = [each["detail"] for each in await supplier.notices("setting")]
    assert sum("any other peer's name" in each for each in details) == 2 * warned


async def test_new_connections_get_the_new_certificate_and_rules(rig, ours, foreign, reconfigure):
    supplier = await rig.supplier(READER, tls=ours.issue(), admin_tls=ours.issue())

    async def status(context):
        return (await supplier.read("GET", FILE, ssl=context)).status

    assert await status(ours.trusting()) == 200
    strict = {"client_ca": ours.file, "require_client_certificate": True}
    reconfigure(supplier, tls=foreign.issue() | strict, admin_tls=foreign.issue(days=3))
    assert await status(foreign.trusting(ours.issue("centre"))) == 200
    for context in (ours.trusting(ours.issue("centre")), foreign.trusting()):
        with pytest.raises(aiohttp.ClientError):
            await status(context)
    (notice,) = (await supplier.ok("GET", "/api/v1/status", ssl=foreign.trusting())).json["notices"]
    assert notice["detail"].startswith("node.admin_tls.cert: ")

    reconfigure(supplier, tls=foreign.issue() | strict | {"client_ca": foreign.file})
    assert await status(foreign.trusting(foreign.issue("centre"))) == 200
    with pytest.raises(aiohttp.ClientError):
        await status(foreign.trusting(ours.issue("centre")))


async def test_expiry_is_a_gauge_and_a_notice_even_months_later(rig, ours, monkeypatch):
    monkeypatch.setattr(listening, "_REVIEW_SECONDS", 0.05)
    own = ours.issue(days=100)
    client = await rig.client(
        A14 | {"tls": ours.issue("gone.example", days=-1)}, tls=own | {"client_ca": ours.file}
    )
    await asyncio.to_thread(Path(own["cert"]).unlink)  # what counts is the one in use
    text = (await client.ok("GET", "/metrics")).body.decode()
    days = {
        sample.labels["setting"]: round((sample.value - time.time()) / 86400)
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == "datex_certificate_expiry_timestamp_seconds"
    }
    assert days.pop("node.tls.client_ca") > 1000
    assert days == {"node.tls.cert": 100, "suppliers[a14].tls.cert": -1}
    (notice,) = await client.notices("certificate")
    assert all(word in notice["detail"] for word in ("suppliers[a14]", "gone.example", "expired"))

    later = SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(days=80))
    monkeypatch.setattr(listening, "datetime", later)
    await client.noticed("certificate", "node.tls.cert", "expires on")


def test_every_certificate_of_a_configuration_is_found(ours):
    tls, url = {"ca": ours.file}, "https://127.0.0.1:1"
    database = f"postgresql://127.0.0.1:1/d?sslmode=verify-full&sslrootcert={ours.file}"
    client = pushing_to(url, tls=tls | ours.issue()) | {"feedback": {"url": url, "tls": tls}}
    supplier = {
        "node": NODE | {"database": database, "tls": ours.issue() | {"client_ca": ours.file}},
        "clients": [client | {"pin": [ours.issue()["cert"], "ab" * 32]}],
        "sources": [{"name": "hub", "url": url, "tls": tls}],
    }
    assert [k for k, _ in review.certificates_of(SupplierSettings.model_validate(supplier))] == [
        "node.database.sslrootcert",
        "node.tls.cert",
        "node.tls.client_ca",
        "clients[centre].pin",
        "clients[centre].push[0].tls.cert",
        "clients[centre].push[0].tls.ca",
        "clients[centre].feedback.tls.ca",
        "sources[hub].tls.ca",
    ]
    hooked = {"node": NODE, "webhooks": [{"name": "w", "url": url, "secret": "s", "tls": tls}]}
    ((key, _),) = review.certificates_of(ClientSettings.model_validate(hooked))
    assert key == "webhooks[w].tls.ca"


def test_a_bad_pin_is_named(ours):
    issued = ours.issue()
    node = NODE | {"tls": issued | {"client_ca": ours.file}}
    for clients, message in (
        ([{"pin": "AB:" * 19 + "AB"}], "64 hex digits, and this has 40"),
        ([{"pin": "absent.pem"}], "absent.pem cannot be read"),
        ([{"pin": issued["key"]}], "holds no certificate"),
        ([{"pin": []}], "one or more"),
        ([{"pin": 7}], "must be a SHA-256"),
        ([{"pin": issued["cert"], "anonymous": True}], "goes with neither"),
        ([{"pin": issued["cert"]}, {"pin": sha256(issued).hex()}], "given twice"),
    ):
        named = [each | {"name": f"c{index}"} for index, each in enumerate(clients)]
        with pytest.raises(ValidationError, match=message):
            SupplierSettings.model_validate({"node": node, "clients": named})
    with pytest.raises(ValidationError, match="needs `client_ca`"):
        SupplierSettings.model_validate({"node": NODE, "clients": [{"name": "c", "pin": "a" * 64}]})


async def test_our_certificate_is_shown_to_a_server_that_asks_after_the_handshake(rig, ours):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.load_cert_chain(*ours.issue().values())
    context.load_verify_locations(ours.file)
    context.verify_mode, context.post_handshake_auth = ssl.CERT_REQUIRED, True

    def serve(listener):
        """As Apache and IIS do for a path that needs a certificate."""
        with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
            connection.settimeout(20)
            assert connection.recv(4096).startswith(b"GET ")
            assert not connection.getpeercert()
            connection.verify_client_post_handshake()
            connection.do_handshake()
            connection.settimeout(0.05)
            for _ in range(400):  # the answer comes with no data, and no HTTP reply is sent first
                try:
                    connection.recv(1)
                except TimeoutError:
                    if shown := connection.getpeercert():
                        return shown["subjectAltName"]
        return None

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(20)
        url = f"https://127.0.0.1:{listener.getsockname()[1]}"
        tls = {"ca": ours.file} | ours.issue("centre.example")
        await rig.client(A14 | {"mode": "lcp", "url": url, "feeds": [FILE[5:-4]], "tls": tls})
        assert await asyncio.to_thread(serve, listener) == (("DNS", "centre.example"),)
