"""The console in headless Chromium. Every test also fails if a request leaves the node."""

import re
from functools import partial
from types import SimpleNamespace

import pytest
from aiohttp import web
from playwright.async_api import async_playwright, expect

from datex_codec.model.notices import Kind
from tests.debian.support.browser import Consoles, chromium, refresh
from tests.debian.support.nginx import FORWARDING, serving
from tests.service.console import samples
from tests.service.console.samples import at, coded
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
        for selector in ("#alerts", "#events .wrong-way .code", "#events .wrong-way .comment"):
            await shows_as_text(page, selector)
        kinds = [r"Wrong-way driver\s*Test", "^Accident$", r"[Ww]orks.*Not in force now"]
        await expect(page.locator("#events .kind")).to_have_text([*map(re.compile, kinds)])
        await page.locator(".pin").hover()
        await shows_as_text(page, ".leaflet-tooltip")
        await press(page, "Show on map")
        await shows_as_text(page, ".leaflet-popup")
        await press(page.locator(".leaflet-popup"), "Details")
        for selector in ("#detail dl", "#detail .history"):
            await shows_as_text(page, selector)
        await shows_as_text(page, "#detail .xml", "&lt;img src=x")
        await page.keyboard.press("Escape")
        if node is supplier:
            await page.close()
    await page.get_by_label("Search events").fill("nothing like it")
    await expect(page.locator("#events .kind")).to_have_text([re.compile("Wrong-way")])
    assert "Wrong-way driver" in await page.title()
    await page.get_by_role("link", name="Signs").click()
    for selector in ("#signs .face", "#signs .caption", "#alerts"):
        await shows_as_text(page, selector)


async def test_test_alerts_do_not_push_a_real_one_off_the_banner(rig, consoles):
    supplier = await rig.supplier()
    tests = [situation(f"A{n}", kind="wrong-way", header=information("test")) for n in range(3)]
    await supplier.publish(situations(*tests, situation("REAL", kind="wrong-way")))
    page = await consoles.open(supplier)
    await expect(page.locator("#alerts .alert").first).to_have_attribute(
        "data-key", "event IT-A14/REAL/REAL-1"
    )
    await expect(page.locator("#alerts .tag.test")).to_have_count(2)


async def test_updates_keep_focus_selection_scroll_and_the_popup(rig, consoles):
    supplier = await rig.supplier()
    await supplier.publish(situations(*(situation(f"S{n}", text=f"T{n}") for n in range(10, 50))))
    page = await consoles.open(supplier)
    row = page.locator("#events tr", has_text="T30")
    await press(row, "Show on map")
    await row.get_by_text("T30").select_text()
    await row.get_by_role("button", name="Accident").focus()
    state = "[getSelection().toString(), document.activeElement.dataset.feature]"
    before, top = await page.evaluate(state), (await row.bounding_box())["y"]
    assert before == ["T30", "event IT-A14/S30/S30-1"]

    await supplier.publish(
        situations(
            situation("A", text="Nuovo"),
            situation("S30", 2, text="T30", header=information("test")),
        )
    )
    await expect(page.locator("#events")).to_contain_text("Nuovo")
    await expect(page.locator(".leaflet-popup")).to_contain_text("Test")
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


async def sign_in(page, token):
    await page.get_by_label("Admin token").fill(token)
    await page.keyboard.press("Enter")


@pytest.mark.parametrize("forwarding", [False, True], ids=["plain proxy_pass", "no Sec-Fetch-Site"])
async def test_the_buttons_work_behind_nginx_with_a_path_prefix(
    rig, consoles, tmp_path, forwarding
):
    trust = {"trusted_proxies": ["127.0.0.1"]} if forwarding else {}
    client = await rig.client(admin_token="gettone", **trust)
    # A browser sends that header only over HTTPS or to a loopback address.
    headers = f'{FORWARDING} proxy_set_header Sec-Fetch-Site "";' * forwarding
    location = f"location /datex/admin/ {{ proxy_pass {client.admin_url}/; {headers} }}"
    async with serving(tmp_path, location) as url:
        page = await consoles.open(SimpleNamespace(admin_url=f"{url}/datex/admin"))
        await sign_in(page, "gettone")
        await press(page, "Realign: snapshot")
        await expect(page.locator("#notice")).to_contain_text("asked for a snapshot")
        await page.close()


async def test_a_read_token_shows_all_and_offers_no_order(rig, consoles):
    tokens = [{"name": each, "token": each, "scopes": [each]} for each in ("read", "publish")]
    client = await rig.client(tokens=tokens)
    await client.push(b"", login=LOGIN | {"password": "altra"})
    page = await consoles.open(client)
    await sign_in(page, "publish")
    await expect(page.get_by_text("That token lacks the scope read")).to_be_visible()
    await sign_in(page, "read")
    await expect(page.locator("#peers-count")).to_contain_text("Read only")
    await expect(page.locator("#peers")).to_contain_text("a wrong password")
    await expect(page.locator("#notices")).to_contain_text("Peer turned away")
    await expect(page.locator("#troubles")).to_be_empty()
    assert await page.locator("[data-action=order]").count() == 0


async def test_only_a_listed_page_reads_the_admin_port(rig, consoles):
    async def blank(_request):
        return web.Response(text="<!doctype html><link rel=icon href=/i>", content_type="text/html")

    listed, other = [await peers.serve(rig.stack, blank) for _ in range(2)]
    client = await rig.client(admin_token="gettone", cors_origins=[listed])
    script = """([url, method]) => fetch(url, {method, headers: {Authorization: "Bearer gettone"}})
        .then((answer) => [answer.status, answer.headers.has("ETag")], () => "blocked")"""
    read = [f"{client.admin_url}/api/v1/situations.geojson", "GET"]
    order = [f"{client.admin_url}/api/v1/suppliers/a14/realign", "POST"]
    for origin, expected in ((listed, [200, True]), (other, "blocked")):
        page = await consoles.open(SimpleNamespace(admin_url=origin), also=[client.admin_url])
        assert await page.evaluate(script, read) == expected
        assert await page.evaluate(script, order) == "blocked"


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
    await page.locator("#messages").get_by_role("button", name="Response").click()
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
    readers = [{"name": f"c{n}", "accept": LOGIN | {"username": f"c{n}"}} for n in range(8)]
    supplier = await rig.supplier(
        *readers, map_tiles=tiles + "/{z}/{x}/{y}", map_attribution=MARKUP
    )
    await supplier.publish(reference.sample("nl-ndw-situation-13.xml"))
    await supplier.publish(
        situations(*(at(f"W{n}", 9 + n, 44, kind="wrong-way") for n in range(4)))
    )
    await supplier.publish(situations(at("A", 16.8, 41.1)))
    for number in range(20):
        supplier.service.monitor.notice(Kind.SETTING, f"{number} " * 40)
    narrow = {"width": 390, "height": 844}
    page = await consoles.open(supplier, also=[tiles, "data:image"], viewport=narrow)
    await expect(page.locator("#events tbody tr")).to_have_count(100)
    await press(page.locator("#events"), "Show more")
    await expect(page.locator("#events tbody tr")).to_have_count(200)
    await expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    await expect(page.locator("#map-note")).to_have_text(MARKUP)
    assert await page.evaluate("document.documentElement.scrollWidth") == narrow["width"]
    assert await page.evaluate("document.documentElement.scrollHeight") <= 2 * narrow["height"]
    # Italy's few events are in view beside the Netherlands' many.
    await expect(page.locator("#left-out")).to_have_text("1,249 in view")
    assert await page.locator(".marker").count() < 20


async def test_events_say_where_sort_and_the_map_hides_nothing_in_silence(rig, consoles, tmp_path):
    supplier = await rig.supplier(**samples.table(tmp_path))
    await supplier.publish(
        situations(
            coded("alert", 12, km=7.5, kind="wrong-way"),
            coded("crash", 12, km=10),
            coded("works", 12, km=9, kind="works"),
            coded("lost", 999),
            at("far", 4.9, 52.4),
        )
    )
    page = await consoles.open(supplier, color_scheme="dark")
    banner, left_out = page.locator("#alerts"), page.locator("#left-out")
    ids = page.locator("#events .source .code")

    async def lists(*names):
        await expect(ids).to_have_text([f"{name}-1" for name in names])

    await expect(banner).to_contain_text("Wrong-way driver A90 towards Levante, km 7.5")
    await expect(page.locator("#events tr", has_text="lost-1")).to_contain_text(
        re.compile(r"ALERT-C.*5/1: 999.*Not on the map")
    )
    await expect(page.locator(".motorway")).to_have_attribute("d", re.compile(r"L"))
    # The alert has its own pin, beside the cluster of what is at the same place.
    await expect(page.locator(".pin [data-category=wrong_way]")).to_have_count(1)
    await expect(page.locator(".marker .count")).to_have_text(["2"])
    await page.locator(".marker", has_text="2").press("Enter")
    await expect(page.locator(".leaflet-popup .card")).to_have_count(2)

    await press(banner, "Show on map")
    await press(left_out, "1 out of view")
    await expect(left_out).to_have_text("4 in view1 with no position")
    await press(left_out, "1 with no position")
    await lists("alert", "lost")
    await press(page, "3 hidden: show all")
    await press(page.locator("#legend"), "Roadworks 1")
    await lists("alert", "works")
    await expect(page.locator(".marker")).to_have_count(2)
    await expect(banner).to_be_visible()
    await press(left_out, "3 filtered out")

    await page.get_by_label("Search events").fill("A90 levante")
    for order in (("works", "crash"), ("crash", "works")):
        await press(page, "Where")
        await lists("alert", *order)
    await expect(page.locator("#events [aria-sort=descending]")).to_contain_text("Where")
    await press(page, "Italiano")
    await expect(banner).to_contain_text("Veicolo contromano A90 direzione Levante, km 7,5")

    async def lightness():
        colour = await page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
        return int(re.findall(r"\d+", colour)[1])

    assert await lightness() < 50
    await page.emulate_media(color_scheme="light")
    assert await lightness() > 200


async def test_an_event_opens_to_its_history_and_xml_and_is_followed_to_its_end(rig, consoles):
    supplier, client, _ = await rig.pair(keepalive=0.05)

    async def publish(version, **options):
        await supplier.publish(situations(situation("a/b ?", version, **options)))
        await supplier.delivered()

    await publish(1, text="prima")
    await publish(2, text="seconda")
    page = await consoles.open(client)
    name = page.locator("#events").get_by_role("button", name="Accident")
    history, xml = page.locator("#detail .history li"), page.locator("#detail .xml")
    await name.press("Enter")
    await expect(history).to_contain_text(["seconda", "prima"])
    await expect(xml).to_contain_text("seconda")
    await history.last.get_by_role("button").press("Enter")
    await expect(xml).to_contain_text("prima")
    async with page.expect_download() as download:
        await press(page, "Download")
    assert b">prima<" in (await (await download.value).path()).read_bytes()
    await page.keyboard.press("Escape")
    await expect(name).to_be_focused()

    await page.locator("#events .where").click()
    await expect(history).to_have_count(2)
    await publish(3, ended=True)
    await refresh(page)
    await expect(history).to_contain_text(["Ended", "seconda", "prima"])
    await expect(page.locator("#detail > .bar")).to_contain_text("Ended")
    await expect(xml).to_contain_text("<end>true</end>")
    await press(page, "Close")

    await publish(4, time="2026-03-02T08:00:00Z")
    await page.locator("[data-key=a14]").get_by_role("link", name="Exchanges").click()
    await expect(page.locator("#recent .folded").first).to_contain_text(
        re.compile(r"Keep-alive.*\d. since")
    )
    await expect(page.locator("#recent")).to_contain_text("Open session")

    await supplier.stop()
    await rig.database.execute("UPDATE datex_client.session SET state = 'Waiting'")
    hour = client.service.monitor.peers["a14"].availability
    hour.sample({"state": "Waiting", "online": False})
    hour.took(59)
    await page.get_by_role("link", name="Overview").click()
    await refresh(page)
    await expect(page.locator("#events .kind")).to_contain_text("Supplier OFF")
    await expect(page.locator(".uptime")).to_contain_text(re.compile(r"up \d\d?(\.\d)?%delay 59 s"))
    await expect(page.locator(".uptime .slow")).to_have_count(1)


# Counts the sounds. While `blocked` is set, it is a browser that nobody has touched.
LISTENER = """
window.sounds = 0;
window.blocked = sessionStorage.getItem("blocked");
addEventListener("click", () => (blocked = false), true);
window.AudioContext = class extends AudioContext {
  state = "suspended";
  async resume() {
    if (!blocked) this.state = "running";
    this.dispatchEvent(new Event("statechange"));
  }
  createOscillator() { sounds++; return super.createOscillator(); }
};
"""


async def test_only_a_new_alert_sounds_and_only_if_asked(rig, consoles):
    supplier = await rig.supplier()
    page = await consoles.open(supplier, script=LISTENER)

    async def sounds_after(id, version=1, kind="wrong-way"):
        text = f"{id} v{version}"
        await supplier.publish(situations(situation(id, version, kind=kind, text=text)))
        await refresh(page)
        await expect(page.locator("#events")).to_contain_text(text)
        return await page.evaluate("sounds")

    await expect(page.locator("#events")).to_contain_text("no active events")
    assert await sounds_after("A") == 0
    await press(page, "Sound")
    assert await sounds_after("A", 2) == await sounds_after("B", kind="accident") == 0
    assert await sounds_after("C") == 1

    await page.evaluate("sessionStorage.setItem('blocked', 'yes')")
    await page.reload()
    await expect(page.locator("#sound")).to_have_attribute("aria-pressed", "true")
    await page.get_by_text("The browser is blocking").click()
    await expect(page.locator("#sound-blocked")).to_be_empty()
    await expect(page.locator(".alert")).to_have_count(2)
    assert await sounds_after("D") == 1


async def test_sensors_are_searched_sorted_and_paged_only_in_their_view(rig, consoles):
    supplier = await rig.supplier()
    await supplier.publish(samples.site_table(MARKUP))
    sites = [build.measurement(f"SPIRE-{number}", 200 - number) for number in range(1, 61)]
    await supplier.publish(build.measurements(*sites))
    page = await consoles.open(supplier)
    await expect(page.locator("#events")).to_contain_text("no active events")
    assert not [url for url in consoles.urls if "v1/console/sensors" in url]

    await page.get_by_role("link", name="Sensors").click()
    rows = page.locator("#sensors tbody tr")
    await shows_as_text(page, "#sensors")
    await expect(rows.first).to_contain_text("lane 1 199 km/h")
    await expect(page.locator(".marker [data-category=sensor]")).to_have_count(1)
    await press(page, "Next")
    await expect(page.locator("#sensors-pages")).to_contain_text(re.compile("51.60 of 60"))
    await press(page, "Lowest speed")
    await expect(rows.first).to_contain_text(re.compile("SPIRE-60.*140 km/h"))
    await page.get_by_label("Search sensors").fill("spire-42")
    await expect(rows).to_contain_text(["speed · #1 158 km/h"])
    await expect(page.locator("#sensors-count")).to_have_text("Sites: 1 of 60")
