"""The commands of docs/recipes.md, run by a shell against real nodes, print what the page shows."""

import asyncio
import base64
import hmac
import os
import re
import shutil
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web

from datex_cli.simulation import location_table, locations
from datex_cli.simulation.motorways import MOTORWAYS
from datex_client.settings import ClientSettings
from datex_service.config import loading
from tests.support import build, peers, processes
from tests.support.build import situations
from tests.support.nodes import eventually, pushing_to
from tests.support.reference import ROOT

PAGE = (ROOT / "docs" / "recipes.md").read_text("utf-8")
BLOCKS = re.findall(r"```(sh|text)\n(.*?)```", PAGE, re.DOTALL)
SETUP, PAST, HISTORY, SITES, SPEED, RULE, PRESENT, ASK, WEBHOOK = (
    text for language, text in BLOCKS if language == "sh"
)
TOKEN = "the-admin-token"
ROME = ZoneInfo("Europe/Rome")


def shown(command):
    language, text = BLOCKS[BLOCKS.index(("sh", command)) + 1]
    assert language == "text"
    return text


def place(tag, km, road="A14"):
    motorway = next(each for each in MOTORWAYS if each.number == road)
    return locations.element(tag, locations.Span(motorway, True, km, km))


def record(id, km, version=1, road="A14", **options):
    """With ALERT-C codes and a kilometre, and no coordinates."""
    given = f'<groupOfLocations xsi:type="Point">{build.POINT}</groupOfLocations>'
    return build.record(id, version, **options).replace(given, place("groupOfLocations", km, road))


def event(id, km, version=1, header=None, **options):
    return build.situation(id, version, [record(f"{id}-1", km, version, **options)], header)


class Desk:
    """A supplier, a client, and a shell on a machine that is far from Rome."""

    def __init__(self, supplier, client, folder):
        self.supplier, self.client, self.folder = supplier, client, folder

    async def publish(self, *documents):
        for each in documents:
            await self.supplier.publish(each)
            await self.supplier.delivered()

    async def run(self, commands, given=b""):
        setup = SETUP.replace("http://127.0.0.1:8091", self.client.admin_url)
        shell = await asyncio.create_subprocess_shell(
            setup + commands,
            cwd=self.folder,
            env={"PATH": os.environ["PATH"], "HOME": str(self.folder), "TZ": "AAA+11"},
            **dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE),
        )
        out, err = await shell.communicate(given)
        assert (shell.returncode, err) == (0, b"")
        return out.decode()


@pytest.fixture
def tools():
    for program in ("curl", "jq"):
        assert shutil.which(program), f"install Debian's {program}"


@pytest.fixture
async def desk(tools, rig, tmp_path):
    table = location_table.write(tmp_path).table
    client = await rig.client(admin_token=TOKEN, location_tables=[str(table)])
    # Its port stays the same through a restart.
    client.settings["node"]["listen"] = client.peer_url.removeprefix("http://")
    supplier = await rig.supplier(pushing_to(f"{client.peer_url}/push"))
    return Desk(supplier, client, tmp_path)


async def test_what_was_on_the_a14_yesterday(desk, rig):
    announced = (
        event("A14-0041", 50, kind="works")
        .replace(">active<", ">definedByValidityTimeSpec<")
        .replace(f"<overallStartTime>{build.TIME}", "<overallStartTime>2999-01-01T00:00:00Z")
    )
    await desk.publish(
        situations(announced, event("A14-0042", 79.5), event("A1-0007", 100, road="A1")),
        situations(event("A14-0042", 79.5, 2, ended=True), event("A14-0043", 120, kind="works")),
    )
    today = await desk.run(PAST.replace("&as_of=$WHEN", ""))
    assert [line.split()[0] for line in today.splitlines()] == ["A14-0043", "missed:"]
    assert await desk.run(PAST) == "missed: versions, next: null\n"  # the node is new

    async def aged():
        """The two documents came a minute before and a minute after, so no other zone will do."""
        day = datetime.now(ROME).date()
        six = datetime.combine(day - timedelta(days=1), time(18), ROME)
        await rig.database.execute(f"""
            UPDATE datex_client.situation_version
            SET since = timestamptz '{six}' + interval '1 minute'
                    * CASE WHEN ended OR id = 'A14-0043' THEN 1 ELSE -1 END,
                until = CASE WHEN until IS NOT NULL THEN timestamptz '{six}' + '1 minute' END;
            UPDATE datex_client.history SET whole_since = timestamptz '{six}' - interval '1 day'
        """)
        answer = await desk.run(PAST)
        return datetime.now(ROME).date() == day and answer  # again, if midnight has passed

    assert await eventually(aged) == shown(PAST) != today
    assert await desk.run(HISTORY) == shown(HISTORY)


async def test_what_is_the_speed_at_this_site(desk):
    def site(id, name, km, road):
        lanes = "".join(
            f'<measurementSpecificCharacteristics index="{n}"><measurementSpecificCharacteristics>'
            f"<specificLane>lane{n}</specificLane></measurementSpecificCharacteristics>"
            "</measurementSpecificCharacteristics>"
            for n in (1, 2)
        )
        return (
            f'<measurementSiteRecord id="{id}" version="1">'
            f"<measurementSiteName>{build.words(name)}</measurementSiteName>{lanes}"
            f"{place('measurementSiteLocation', km, road)}</measurementSiteRecord>"
        )

    sites = site("S-134", "Forlì nord", 81.6, "A14") + site("S-9", "Parma", 110, "A1")
    faulty = (
        '<measuredValue index="2"><measuredValue><basicData xsi:type="TrafficSpeed">'
        "<averageVehicleSpeed><dataError>true</dataError><speed>0</speed></averageVehicleSpeed>"
        "</basicData></measuredValue></measuredValue></siteMeasurements>"
    )
    await desk.publish(
        build.site_tables(
            f'<measurementSiteTable id="SPIRE" version="1">{sites}</measurementSiteTable>'
        ),
        build.measurements(
            build.measurement("S-134", 104.5).replace("</siteMeasurements>", faulty),
            build.measurement("S-9", 60),
        ),
    )
    assert await desk.run(SITES) == shown(SITES)
    assert await desk.run(SPEED) == shown(SPEED)

    await desk.supplier.stop()
    await desk.client.restart()
    assert await desk.run(SPEED) == shown(SPEED).replace("\n", " STALE\n")


async def test_a_system_that_asks_is_told_of_a_wrong_way_driver(desk):
    def driver(version, **options):
        records = [
            record("driver", 30, version, kind="wrong-way", **options),
            record("accident", 31, version),
        ]
        return build.situation("A14-0050", version, records)

    await desk.publish(
        situations(event("gone", 40, kind="wrong-way"), event("A14-0042", 79.5), driver(1)),
        situations(event("gone", 40, 2, kind="wrong-way", ended=True)),
    )
    assert await desk.run(RULE + PRESENT) == shown(PRESENT)
    assert await desk.run(ASK) == ""

    drill = event("A14-0051", 90, header=build.information("test"), kind="wrong-way")
    await desk.publish(
        situations(driver(2, ended=True), event("A14-0042", 79.5, 2)), situations(drill)
    )
    assert await desk.run(ASK) == shown(ASK)
    assert await desk.run(ASK) == ""
    lost = await desk.run("jq -r -f alarms.jq", b'{"missed": "endings", "changes": []}')
    assert lost.startswith("LOST")


async def test_a_webhook_is_told_of_a_wrong_way_driver(desk, rig, monkeypatch):
    messages = asyncio.Queue()

    async def receive(request):
        messages.put_nowait((request.headers, await request.read()))
        return web.Response(status=204)

    url, file = await peers.serve(rig.stack, receive), desk.folder / "client.toml"
    file.write_text(processes.toml(desk.client.settings), "utf-8")
    commands = RULE + WEBHOOK.replace("http://127.0.0.1:9000", url) + "printenv WEBHOOK_SECRET"
    secret = (await desk.run(commands)).strip()
    monkeypatch.setenv("WEBHOOK_SECRET", secret)
    desk.client.settings = loading.load(file, ClientSettings)
    await desk.client.restart()

    alarm = shown(PRESENT)
    for version, line in ((1, alarm), (2, "CLEAR a14 A14-0050\n")):
        driver = event("A14-0050", 30, version, kind="wrong-way", ended=version == 2)
        await desk.publish(situations(event("A14-0042", 79.5, version), driver))
        headers, body = await messages.get()
        assert await desk.run("jq -r -f alarms.jq", body) == line
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = hmac.digest(base64.b64decode(secret.removeprefix("whsec_")), signed, "sha256")
        assert headers["webhook-signature"] == f"v1,{base64.b64encode(digest).decode()}"
