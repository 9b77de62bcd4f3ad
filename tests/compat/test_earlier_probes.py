"""The probes, run on a bench as a program of the last release runs them."""

from contextlib import asynccontextmanager

import pytest
from datex_cli.probe.bench import Bench
from datex_cli.probe.of_client import ClientProbe
from datex_cli.probe.of_pusher import PusherProbe
from datex_codec.exchange import Identity, Pattern
from datex_service.documents import DocumentReader
from datex_service.outgoing import Caller
from datex_service.sections import Address
from datex_service.settings import CalledPeer

from datex_cli.probe import of_server
from datex_cli.probe.rules import StoppedError
from tests.support.build import situation, situations
from tests.support.nodes import A14, LOGIN, READER, free_address


@asynccontextmanager
async def bench_for(node, path, login, wait=5):
    settings, (host, port) = node.service.node, free_address().split(":")
    documents, identity = DocumentReader(settings), Identity(A14["country"], A14["id"])
    peer = CalledPeer.model_validate({"login": login})
    async with Caller(documents, peer) as caller:
        url, listen = node.peer_url + path, Address(host, int(port))
        yield Bench(identity, settings.timezone, documents, caller, url, listen, None, wait)


def passed(bench):
    return bench.report.counts["PASS"] > 0 and bench.report.counts["FAIL"] == 0


async def test_the_probes_of_a_server_take_a_bench(rig):
    supplier = await rig.supplier(READER)
    await supplier.publish(situations(situation("A")))
    async with bench_for(supplier, "/lcp/SituationPublication.xml", READER["accept"]) as bench:
        await of_server.probe_lcp(bench=bench)
    assert passed(bench)
    async with bench_for(supplier, "/pull/SituationPublication", READER["accept"]) as bench:
        await of_server.probe_pull(bench=bench, delta=False)
    assert passed(bench)


async def test_the_probes_of_a_client_and_of_a_pusher_take_a_bench(rig):
    client = await rig.client()
    async with bench_for(client, "/push", LOGIN) as bench:
        await ClientProbe(bench=bench, pattern=Pattern.PUSH_2017).run()
    assert passed(bench)
    async with bench_for(client, "", LOGIN, wait=0.1) as bench:
        with pytest.raises(StoppedError):  # nobody pushes to it
            await PusherProbe(bench=bench, pattern=Pattern.PUSH_2017).run()
    assert bench.report.counts["FAIL"] == 1
