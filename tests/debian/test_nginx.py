"""Debian's nginx serves plain files, and stands before a node. Run by `make test-nginx`."""

import asyncio
from datetime import UTC, datetime

import aiohttp
import pytest
import zeep

from tests.debian.support.nginx import FORWARDING, serving
from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, READER, basic, eventually, free_address, holds


@pytest.fixture
async def nginx(tmp_path):
    (tmp_path / "www" / "lcp").mkdir(parents=True)
    async with serving(tmp_path, "root www;") as url:
        yield url


@pytest.mark.parametrize("metadata", [True, False], ids=["metadata", "no metadata"])
@pytest.mark.parametrize("soap", [True, False], ids=["envelope", "bare"])
async def test_the_client_mirrors_plain_files(rig, nginx, tmp_path, soap, metadata):
    folder = tmp_path / "www" / "lcp"

    def put(name, content):
        (folder / "new").write_bytes(content)
        return (folder / "new").rename(folder / name)

    def publish(feed, document):
        modified = datetime.fromtimestamp(put(f"{feed}.xml", document).stat().st_mtime, UTC)
        now = datetime.now(UTC)
        times = f'confirmationTime="{now.isoformat()}" confirmedTime="{modified.isoformat()}"'
        if metadata:
            put(f"{feed}_metadata.xml", f"<MetaData {times}/>".encode())

    publish("SituationPublication", situations(situation("A"), situation("B"), soap=soap))
    publish("MeasuredDataPublication", build.measurements(build.measurement("1", 88), soap=soap))
    feeds = ["SituationPublication", "MeasuredDataPublication"]
    client = await rig.client(A14 | {"mode": "lcp", "url": nginx, "feeds": feeds, "poll": 0.05})
    await client.reaches("ON")
    assert inspect.texts(await client.feed(feeds[1]), "speed") == ["88"]

    # Files of one size within one second: nginx gives them the same ETag.
    for id in "CDEF":
        publish("SituationPublication", situations(situation("A", 2), situation(id), soap=soap))
        await holds(client, "A.2", f"{id}.1")

    async def downloads_stop():
        last = [
            line
            for line in (tmp_path / "access.log").read_text().splitlines()
            if "Situation" in line
        ][-6:]
        spared = "_metadata.xml 200" if metadata else "Publication.xml 304"
        assert sum(line.endswith(spared) for line in last) == (6 if metadata else 3)

    await eventually(downloads_stop)
    put("SituationPublication.xml", situations(situation("G"), soap=soap)[:-40])
    (folder / "SituationPublication_metadata.xml").unlink(missing_ok=True)
    await client.reaches("OFF")
    await holds(client, "A.2", "F.1")


@pytest.mark.parametrize("key", ["public_url", "trusted_proxies"])
async def test_a_soap_stack_follows_the_wsdl_through_a_path_prefix(rig, tmp_path, key):
    address = free_address()
    root = f"http://{address}/datex"
    setting = {"public_url": root, "trusted_proxies": ["127.0.0.1"]}[key]
    supplier = await rig.supplier(READER, **{key: setting})
    await supplier.publish(situations(situation("A")))
    headers = f"{FORWARDING} proxy_set_header X-Forwarded-Prefix /datex;" * (key != "public_url")

    def pull():
        transport = zeep.Transport()
        transport.session.trust_env = False
        transport.session.auth = tuple(READER["accept"].values())
        stack = zeep.Client(f"{root}/private/pull/SituationPublication?wsdl", transport=transport)
        with transport.session, stack.settings(raw_response=True):
            return stack.service.getDatex2Data()

    location = f"location /datex/ {{ proxy_pass {supplier.peer_url}/; {headers} }}"
    async with serving(tmp_path, location, address):
        answer = await asyncio.to_thread(pull)
    assert answer.url == f"{root}/private/pull/SituationPublication"
    assert inspect.summary(answer.content) == ["A.1"]


async def test_allow_and_the_log_have_the_address_that_nginx_saw(rig, log, tmp_path):
    supplier = await rig.supplier(READER | {"allow": ["127.0.0.2"]}, trusted_proxies=["127.0.0.1"])
    headers = basic(**READER["accept"]) | {"X-Forwarded-For": "127.0.0.2"}
    location = f"location /datex/ {{ proxy_pass {supplier.peer_url}/; {FORWARDING} }}"
    async with serving(tmp_path, location) as url:
        for source, status in (("127.0.0.2", 200), ("127.0.0.3", 403)):
            connector = aiohttp.TCPConnector(local_addr=(source, 0))
            async with aiohttp.ClientSession(connector=connector, headers=headers) as session:
                assert (await session.get(f"{url}/datex/lcp/VmsPublication.xml")).status == status
    assert [each["remote"] for each in log if "remote" in each] == ["127.0.0.3"]
