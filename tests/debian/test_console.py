"""The console in headless Chromium. Every test also fails if a request leaves the node."""

import re
from functools import partial

import pytest
from aiohttp import web
from playwright.async_api import async_playwright, expect

from datex_codec.model.notices import Kind
from tests.debian.support.browser import Consoles, chromium, refresh
from tests.support import build, peers, reference
from tests.support.build import information, situation, situations
from tests.support.nodes import A14, LOGIN, READER, eventually, free_address, holds, pushing_to

MARKUP = "<img src=x onerror=alert(1)><u>'&amp;\""
expect.set_options(timeout=15_000)


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as url:
        yield url


@pytest.fixture
async def consoles(address, rig):
    async with async_playwright() as driver:
        browser = await driver.chromium.connect_over_cdp(address)
        opened = Consoles(browser)
        yield opened
        await browser.close()
    assert opened.faults == []


def press(page, name):
    return page.get_by_role("button", name=name, exact=True).first.click()


async def shows_as_text(page, selector, text=MARKUP):
    await expect(page.locator(selector)).to_contain_text(text)
    assert await page.locator("img, u").count() == 0


async def test_a_peers_markup_stays_text_in_events_signs_and_the_map(rig, consoles):
    supplier, client, _ = await rig.pair()
    await supplier.publish(build.signs(build.vms_unit(MARKUP, MARKUP)))
    alert = situation(MARKUP, text=MARKUP, kind="wrong-way", header=information("test"))
    planned = situation("P", kind="works").replace(">active<", ">suspended<")
    await supplier.publish(situations(planned, situation("A"), alert))
    await supplier.delivered()
    for node in (supplier, client):
        page = await consoles.open(node)
        for selector in ("#alerts", "#events .wrong-way .code", "#signs .face", "#signs .caption"):
            await shows_as_text(page, selector)
        kinds = [r"Wrong-way driver\s*Test", "^Accident$", r"works\s*Not in force now"]
        await expect(page.locator("#events .kind")).to_have_text([*map(re.compile, kinds)])
        await page.locator(".pin").hover()
        await shows_as_text(page, ".leaflet-tooltip")
        await press(page, "Show on map")
        await shows_as_text(page, ".leaflet-popup dl")
        if node is supplier:
            await page.close()
    await page.get_by_label("Search events").fill("nothing like it")
    await expect(page.locator("#events .kind")).to_have_text([re.compile("Wrong-way")])
    assert "Wrong-way driver" in await page.title()


async def test_updates_keep_focus_selection_scroll_and_the_popup(rig, consoles):
    supplier = await rig.supplier()
    await supplier.publish(situations(*(situation(f"S{n}", text=f"T{n}") for n in range(10, 50))))
    page = await consoles.open(supplier)
    row = page.locator("#events tr", has_text="T30")
    await row.get_by_role("button").click()
    await row.get_by_text("T30").select_text()
    await row.get_by_role("button").focus()
    state = "[getSelection().toString(), document.activeElement.dataset.feature]"
    before, top = await page.evaluate(state), (await row.bounding_box())["y"]
    assert before == ["T30", "event IT-A14/S30/S30-1"]

    await supplier.publish(
        situations(situation("A", text="Nuovo"), situation("S30", 2, text="T30"))
    )
    await expect(page.locator("#events")).to_contain_text("Nuovo")
    await expect(page.locator(".leaflet-popup")).to_contain_text("S30-1 (v2)")
    assert await page.evaluate(state) == before
    assert (await row.bounding_box())["y"] == pytest.approx(top, abs=2)

    supplier.settings["node"]["admin_listen"] = supplier.admin_url.removeprefix("http://")
    await rig.database.go_away()
    await refresh(page)
    await expect(page.locator("#troubles")).to_contain_text("cannot reach its database")
    await rig.database.come_back()
    await supplier.stop()
    await refresh(page)
    await expect(page.locator("#troubles")).to_contain_text("The node cannot be reached")
    await supplier.start()
    await refresh(page)
    await expect(page.locator("#troubles")).to_be_empty()


async def test_the_token_is_asked_for_and_the_language_is_remembered(rig, consoles):
    token = "gettone-è"
    page = await consoles.open(await rig.client(admin_token=token), locale="it-IT")
    await page.get_by_label("Token di amministrazione").fill("altro")
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("Il nodo non ha accettato il token")).to_be_visible()
    await page.get_by_label("Token di amministrazione").fill(token)
    await page.keyboard.press("Enter")
    await press(page, "Riallinea: snapshot")
    await expect(page.locator("#notice")).to_contain_text("sarà chiesto uno snapshot a a14")
    await press(page, "English")
    await expect(page.locator("#peers")).to_contain_text("Waiting")

    await page.reload()
    await expect(page.locator("#peers")).to_contain_text("Waiting")
    kept = "[Object.values(sessionStorage), Object.values(localStorage), document.cookie]"
    assert await page.evaluate(kept) == [[token], ["en"], ""]
    assert not [url for url in consoles.urls if "gettone" in url]
    await press(page, "Sign out")
    await expect(page.get_by_label("Admin token")).to_be_visible()
    assert await page.evaluate("sessionStorage.length") == 0


async def test_an_operator_pauses_resumes_and_retries_parked_items(rig, consoles):
    dislikes = [b"veleno"]

    async def fussy(request):
        body = await request.read()
        if any(each in body for each in dislikes):
            fault = (
                f"<faultcode>S:Client</faultcode><faultstring><![CDATA[{MARKUP}]]></faultstring>"
            )
            envelope = f'<S:Envelope xmlns:S="{build.SOAP}"><S:Body><S:Fault>{fault}</S:Fault>'
            return peers.soap_response(f"{envelope}</S:Body></S:Envelope>".encode(), 500)
        return peers.reply("delta" if peers.kind(body) == "open" else "ack")

    dead = pushing_to(f"http://{free_address()}/push", "dead", retry=5, retry_max=5)
    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, fussy)), dead)
    await supplier.publish(situations(situation(MARKUP, text="veleno"), situation("A")))

    async def has(key, count):
        async def check():
            assert (await supplier.peer())[key] == count

        await eventually(check)
        await refresh(page)

    page = await consoles.open(supplier)
    centre = page.locator("#peers [data-key=centre]")
    await expect(page.locator("[data-key=dead] .hint")).to_contain_text("connection was refused")
    await has("parked", 1)
    await centre.get_by_text("Parked: 1").click()
    await shows_as_text(page, ".parked .cause")
    await shows_as_text(page, ".parked .code")

    await press(centre, "Pause")
    await expect(centre).to_contain_text("Paused")
    await supplier.publish(situations(situation("B")))
    await has("backlog", 1)
    await expect(centre).to_contain_text("oldest: ")
    await expect(page.locator(".parked .cause")).to_be_visible()
    await press(centre, "Resume")
    await supplier.delivered()
    dislikes.clear()
    await press(centre, "Retry parked")
    await has("parked", 0)
    await expect(page.locator(".parked")).to_have_count(0)


async def test_an_operator_realigns_and_the_supplier_shows_feedback(rig, consoles):
    client = await rig.client()
    polled = {"url": f"{client.peer_url}/lcp/Feedback.xml", "login": LOGIN, "poll": 0.1}
    link = pushing_to(f"{client.peer_url}/push", keepalive=0.1)
    supplier = await rig.supplier(link | {"feedback": polled})
    await supplier.publish(situations(situation("A")))
    await holds(client, "A.1")
    report = {"supplier": "a14", "record": "A-1", "status": "notCompliant", "application": "PMV"}
    await client.ok("POST", "/api/v1/feedback", json=report | {"reason": MARKUP})

    counted = supplier.service.monitor.peers["centre"].realignments

    async def has_grown(kind, before):
        return counted[kind] > before

    page = await consoles.open(client)
    for kind in ("delta", "snapshot"):
        await supplier.delivered()
        before = counted[kind]
        await press(page, f"Realign: {kind}")
        await eventually(partial(has_grown, kind, before))

    page = await consoles.open(supplier, "#feedback")
    await shows_as_text(page, "#feedback")
    await expect(page.locator("#feedback")).to_contain_text("Not compliant")


async def test_the_xml_of_a_failure_is_marked_copied_and_downloaded(rig, consoles):
    client = await rig.client(
        A14, A14 | {"name": "a & b?", "id": "B", "accept": None, "anonymous": True}
    )
    broken = situations(situation("A"), f"<evento><![CDATA[{MARKUP}]]></evento>\n")
    await client.push(broken)
    await client.push(b"", login=LOGIN | {"password": "altra"})
    page = await consoles.open(client, permissions=["clipboard-read"])
    await page.locator("[data-key=a14]").get_by_role("link", name="Exchanges").click()
    await expect(page.locator("#failures")).to_contain_text("line 6")
    await client.push(broken)  # the failure on the page now has another id
    await press(page, "Show XML")
    await shows_as_text(page, "mark", "<img src=x onerror=alert(1)>")
    await expect(page.locator("mark")).to_be_in_viewport()
    await press(page, "Copy")
    assert await page.evaluate("navigator.clipboard.readText()") == broken.decode()
    async with page.expect_download() as download:
        await press(page, "Download")
    assert (await (await download.value).path()).read_bytes() == broken
    await page.get_by_role("button", name="Response").click()
    await expect(page.locator(".xml")).to_contain_text("requestDenied")

    await page.keyboard.press("Escape")
    await page.get_by_label("Exchanges with").select_option(label="Unrecognised callers")
    await expect(page.locator("#failures")).to_contain_text("password was missing or wrong")
    await page.get_by_label("Exchanges with").select_option(label="a & b?")
    await expect(page.locator("#failures")).to_have_text("No exchange has failed.")


@pytest.mark.parametrize(("role", "peer"), [("supplier", "centre"), ("client", "a14")])
async def test_notices_are_in_the_overview_newest_first_and_as_text(rig, consoles, role, peer):
    node = await (rig.supplier(READER) if role == "supplier" else rig.client())
    page = await consoles.open(node, viewport={"width": 380, "height": 800})
    await expect(page.locator("#notices-count")).to_have_text("None.")
    node.service.monitor.notice(Kind.SETTING, "x" * 400)
    for _ in range(3):
        node.service.monitor.peers[peer].notice(Kind.STALE, MARKUP)
    await refresh(page)
    rows = page.locator("#notices tbody tr")
    wanted = [rf"\d\d:\d\d.*Older version{peer}3.<img", r"Setting.*[Tt]his node1.xxx"]
    await expect(rows).to_have_text([*map(re.compile, wanted)])
    await shows_as_text(page, "#notices")
    assert await page.evaluate("document.documentElement.scrollWidth") == 380
    await press(page, "Italiano")
    await expect(page.locator("#notices-count")).to_have_text(
        "Versione superata: 1 · Impostazione: 1"
    )
    await page.get_by_label("Cerca avvisi").fill("superata")
    await expect(rows).to_have_text([re.compile(peer)])


async def test_a_silent_control_centre_and_its_refused_document_are_shown(rig, consoles):
    supplier = await rig.supplier(READER | {"name": "source"}, source_timeout=60)
    broken = situations(situation("A"), f"<situation><![CDATA[{MARKUP}]]></situation>\n")
    await supplier.admin("POST", "/api/v1/publications", broken)
    await rig.database.execute("UPDATE datex_supplier.source SET heard_at = now() - interval '1 h'")
    page = await consoles.open(supplier)
    await expect(page.locator("#troubles")).to_contain_text("The control centre is silent")
    await expect(page.locator("#facts")).to_contain_text("Last publication none recorded")
    assert "Control centre silent" in await page.title()

    await page.locator("#notices").get_by_role("link", name="Exchanges").click()
    await press(page, "Show XML")
    await expect(page.locator("#messages-title")).to_contain_text("Control centre · POST")
    await shows_as_text(page, "mark", "<img src=x onerror=alert(1)>")
    await page.keyboard.press("Escape")
    await page.get_by_label("Exchanges with").select_option(label="source")
    await expect(page.locator("#failures")).to_have_text("No exchange has failed.")

    await supplier.publish(situations(situation("A")))
    await refresh(page)
    await expect(page.locator("#troubles")).to_be_empty()
    await expect(page.locator("#facts")).to_contain_text(re.compile(r"Last publication \d"))


async def test_a_country_of_events_with_tiles_on_a_narrow_screen(rig, consoles):
    async def tile(_request):
        svg = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'
        return web.Response(text=svg, content_type="image/svg+xml")

    tiles = await peers.serve(rig.stack, tile)
    supplier = await rig.supplier(map_tiles=tiles + "/{z}/{x}/{y}", map_attribution=MARKUP)
    await supplier.publish(reference.sample("nl-ndw-situation-13.xml"))
    narrow = {"width": 380, "height": 800}
    page = await consoles.open(supplier, also=[tiles, "data:image"], viewport=narrow)
    await expect(page.locator("#events tbody tr")).to_have_count(100)
    await press(page.locator("#events"), "Show more")
    await expect(page.locator("#events tbody tr")).to_have_count(200)
    await expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    await expect(page.locator("#map-note")).to_have_text(MARKUP)
    assert await page.evaluate("document.documentElement.scrollWidth") == narrow["width"]
