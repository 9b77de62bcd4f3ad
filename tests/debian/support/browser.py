"""One headless Chromium for a whole run, and consoles opened in it."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-software-rasterizer",
    "--disable-extensions",
    "--disable-field-trial-config",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI",
    "--hide-scrollbars",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-port=0",
]


@contextmanager
def chromium(folder):
    """Gives its address. Each test has an event loop of its own, so each connects anew."""
    program = shutil.which("chromium")
    assert program, "install Debian's chromium"
    command = [program, *_FLAGS, f"--user-data-dir={folder}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port, deadline = folder / "DevToolsActivePort", time.monotonic() + 30
            while not (port.exists() and port.read_text()):
                assert process.poll() is None, "Chromium has exited"
                assert time.monotonic() < deadline, "Chromium has not started"
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port.read_text().split()[0]}"
        finally:
            process.terminate()


class Consoles:
    """Notes script errors, breaches of the policy, and requests to anywhere but the node."""

    def __init__(self, browser):
        self._browser = browser
        self.faults, self.urls = [], []

    async def open(self, node, fragment="", *, also=(), script=None, **options):
        # With no GPU, a large window and animations take most of a test's time.
        usual = {"viewport": {"width": 1100, "height": 760}, "reduced_motion": "reduce"}
        context = await self._browser.new_context(**usual | {"locale": "en-GB"} | options)
        page = await context.new_page()
        if script:
            await page.add_init_script(script)
        page.set_default_timeout(15_000)
        allowed = tuple(f"{url}/" for url in (node.admin_url, *also))

        def requested(request):
            self.urls.append(request.url)
            if not request.url.startswith(allowed):
                self.faults.append(request.url)

        def logged(message):
            if "Content Security Policy" in message.text:
                self.faults.append(message.text)

        page.on("request", requested)
        page.on("console", logged)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        await page.goto(f"{node.admin_url}/{fragment}")
        return page


async def refresh(page):
    """Saves waiting for the next poll: the console asks at once when its tab is shown."""
    await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
