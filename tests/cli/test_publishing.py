import asyncio
import gzip
import os
import socket
import tomllib
from pathlib import Path

import pytest
from aiohttp import web

from datex_cli import configuration, display, publishing
from datex_cli.admin_api import AdminApi, CommandError
from datex_cli.configuration import Role
from datex_codec.flat.rows import RowKind
from datex_codec.wire import reader
from tests.support import peers, reference
from tests.support.reference import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, data):
    Path(name).write_bytes(data)
    return Path(name)


def test_a_dry_run_needs_no_node_and_no_configuration(capfd):
    publishing.preview([EXAMPLES / "eventi-excel.csv"], None, None)
    out, err = capfd.readouterr()
    assert len(reader.read(out.encode()).payload.items) == 3
    assert "Forlì" in out
    assert ">IT-EXAMPLE<" in out
    assert "placeholder identity" in err


def test_a_dry_run_uses_the_configuration_and_warns_once(capfd):
    written("supplier.toml", b'[node]\ncountry = "it"\nid = "MINE"\ntimezone = "Asia/Tokyo"')
    rows = b"site;time;lat;lon;speed;note\ns;25/03/2026 09:30;44;11;80;x\n"
    publishing.preview([written("r.gz", gzip.compress(rows))], None, None)
    out, err = capfd.readouterr()
    assert out.index("MeasurementSiteTablePublication") < out.index("MeasuredDataPublication")
    assert ">MINE<" in out
    assert "2026-03-25T00:30:00" in out or "2026-03-25T09:30:00+09:00" in out
    assert err.count("r.gz: warning: 'note' is not a column of readings") == 1
    assert "placeholder" not in err


def test_a_dry_run_prints_xml_that_can_be_read(capfd):
    publishing.preview([EXAMPLES / "events.xml"], None, None)
    assert capfd.readouterr() == ((EXAMPLES / "events.xml").read_text("utf-8"), "")


def test_the_xml_example_is_valid():
    reference.assert_valid((EXAMPLES / "events.xml").read_bytes())


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"<html/>", "f: line 1: there is no d2LogicalModel"),
        (gzip.compress(b"[]")[:-3], "f: the gzip data is damaged or cut off"),
        (b"id;tipo;strada;km\n1;coda;A1;x\n2;coda;A1;y\n", "f: row 2, .*\nf: row 3, "),
    ],
    ids=["xml", "gzip", "csv"],
)
def test_a_dry_run_of_a_bad_file_prints_nothing(data, error, capfd):
    with pytest.raises(CommandError, match=error):
        publishing.preview([written("f", data)], None, None)
    assert capfd.readouterr().out == ""


async def test_each_file_goes_to_the_route_for_its_content(rig, capfd):
    supplier = await rig.supplier()
    signs = written("signs", gzip.compress((EXAMPLES / "signs.csv").read_bytes()))

    async def send(path, kind=None, update=None, dry_run=False):
        async with AdminApi(supplier.admin_url) as api:
            await publishing.send(api, path, kind, update, None, dry_run=dry_run)
        return capfd.readouterr().out

    assert "EXAMPLE-1" in await send(EXAMPLES / "events.json", dry_run=True)
    assert "EXAMPLE-4" in await send(EXAMPLES / "events.xml", dry_run=True)
    assert ": 3 changed" in await send(EXAMPLES / "events.json")
    assert ": 0 changed, 3 unchanged" in await send(EXAMPLES / "eventi-excel.csv")
    assert " 3 ended" in await send(written("none", b"[]"), RowKind.EVENTS, "snapshot")
    assert ": 1 changed" in await send(EXAMPLES / "events.xml")
    assert " 0 unchanged" in await send(signs)
    assert ": 0 changed" in await send(EXAMPLES / "signs.json")
    with pytest.raises(CommandError, match="none: cannot tell"):
        await send(Path("none"))


async def test_a_dash_is_standard_input(capfd):
    saved = os.dup(0)
    try:
        with (EXAMPLES / "events.json").open() as file:
            os.dup2(file.fileno(), 0)
        await asyncio.to_thread(publishing.preview, [Path("-")], None, None)
    finally:
        os.dup2(saved, 0)
        os.close(saved)
    assert "EXAMPLE-3" in capfd.readouterr().out


async def test_waiting_ends_when_the_node_is_ready_or_the_time_is_up(rig):
    statuses = [200, 503]

    async def starting(_request):
        return web.Response(status=statuses.pop())

    async with AdminApi(await peers.serve(rig.stack, starting)) as api:
        await api.wait(0)
        assert len(statuses) == 2
        await api.wait(60)
    assert statuses == []
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        async with AdminApi(f"127.0.0.1:{deaf.getsockname()[1]}") as api:
            await api.wait(0.01)
            with pytest.raises(CommandError, match="cannot reach"):
                await api.status()


@pytest.mark.parametrize(("first", "second"), [list(Role), list(Role)[::-1]])
def test_init_takes_the_password_of_its_peer(first, second):
    first.file.write_text(configuration.fresh(first))
    second.file.write_text(configuration.fresh(second, first.file))
    supplier, client = (tomllib.loads(each.file.read_text()) for each in Role)
    assert supplier["clients"][0]["push"][0]["login"] == client["suppliers"][0]["accept"]
    assert supplier["node"]["admin_token"] != client["node"]["admin_token"]
    with pytest.raises(CommandError, match="the other role's file"):
        configuration.fresh(first, first.file)


def test_status_shows_a_source_and_its_error(capfd):
    source = {"name": "sala", "kind": "folder", "online": False, "last_publication": None}
    node = {"role": "supplier", "country": "it", "id": "S", "database": True, "peers": []}
    display.status(node | {"sources": [source | {"last_error": "gone"}]})
    last = capfd.readouterr().out.splitlines()[-1]
    assert last.split() == ["sala", "-", "Source", "(folder)", "OFF", "-", "-", "gone"]
