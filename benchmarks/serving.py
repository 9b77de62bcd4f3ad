"""One supplier and many readers."""

import asyncio
import gzip
import re
import sys
from statistics import median

from benchmarks import documents, programs
from benchmarks.stage import Row, Stage, Theatre, cpu_seconds
from tests.support.nodes import READER, basic, eventually, free_address, pushing_to

_FILE = "/lcp/SituationPublication.xml"
_NGINX = """
daemon off; master_process off; pid {0}/pid; error_log {0}/log;
events {{}}
http {{
    access_log off; sendfile on; keepalive_requests 1000000; client_body_temp_path {0};
    proxy_temp_path {0}; fastcgi_temp_path {0}; uwsgi_temp_path {0}; scgi_temp_path {0};
    server {{ listen {1}; root {0}; gzip_static on; }}
}}
"""


async def _rate(stage: Stage, url: str) -> float:
    headers = {"Accept-Encoding": "gzip", **basic(**READER["accept"])}
    flags = [part for name, value in headers.items() for part in ("-H", f"{name}: {value}")]
    wrk = await programs.start(stage, "wrk", "-t1", "-c64", "-d3s", *flags, url)
    report = (await wrk.communicate())[0].decode()
    assert "Non-2xx" not in report, report
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", report)[0])


async def file(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier = await stage.supplier()
        await supplier.publish(documents.situations())
        body = (await supplier.read("GET", _FILE, headers={"Accept-Encoding": "gzip"})).body
        assert gzip.decompress(body).count(b"<situation ") == documents.SITUATIONS
        root, address = stage.folder / "nginx", free_address()
        (root / "lcp").mkdir(parents=True)
        (kept := root / f"{_FILE[1:]}.gz").write_bytes(body)
        (root / "conf").write_text(_NGINX.format(root, address))
        await programs.start(stage, "nginx", "-c", root / "conf", "-e", root / "log")
        await eventually(lambda: supplier.request("GET", f"http://{address}{_FILE}"))
        command = (sys.executable, "-m", "benchmarks.baselines", stage.server.url, kept)
        bare = await programs.first_line(await programs.start(stage, *command))
        urls = [supplier.peer_url + _FILE, f"http://{address}{_FILE}", bare]
        rates = [[await _rate(stage, url) for url in urls] for _ in range(3)]
    ours, theirs, least = (median(each) for each in zip(*rates, strict=True))
    return [
        Row("The unchanged gzip file, with authentication", ours, theirs, "/s", 0.2, True),
        Row("The same bytes from a bare aiohttp handler", least, theirs, "/s", None),
    ]


async def _cpu_to_realign(stage: Stage, count: int) -> float:
    """The listeners hold back their answers to the openings, so that start-up is not counted."""
    listener = await stage.listener(held=True)
    links = [pushing_to(f"{listener.url}/{count}/{n}", f"c{n}", timeout=600) for n in range(count)]
    supplier = await stage.supplier(*links)
    await listener.until(lambda: listener.opened == count)
    before = cpu_seconds(supplier.process.pid)
    listener.go.set()
    await listener.until(lambda: listener.completed == count)
    await asyncio.sleep(0.1)
    spent = cpu_seconds(supplier.process.pid) - before
    assert listener.size > count * len(documents.measurements())
    await supplier.terminate()
    return spent


async def fifty_snapshots(theatre: Theatre) -> list[Row]:
    async with theatre.stage() as stage:
        supplier = await stage.supplier()
        for document in (documents.situations(), documents.measurements()):
            await supplier.publish(document)
        await supplier.terminate()
        pairs = [[await _cpu_to_realign(stage, count) for count in (50, 1)] for _ in range(3)]
    fifty, one = (median(each) for each in zip(*pairs, strict=True))
    return [Row("50 clients realign by snapshot, supplier CPU", fifty, one, "s", 15)]


async def hanging_links(theatre: Theatre) -> list[Row]:
    medians = []
    for hanging in (10, 0):
        async with theatre.stage() as stage:
            listener, hung = await stage.listener(), await stage.listener(hangs=True)
            urls = [f"{each.url}/{n}" for n, each in enumerate([listener] * 40 + [hung] * hanging)]
            supplier = await stage.supplier(
                *(pushing_to(url, f"c{n}", timeout=2) for n, url in enumerate(urls))
            )
            await listener.until(lambda listener=listener: listener.completed == 40)
            medians.append(median([await listener.all_get(supplier, n, 40) for n in range(100)]))
    return [Row("40 links get a situation while 10 hang", *(m * 1000 for m in medians), "ms", 1.5)]
