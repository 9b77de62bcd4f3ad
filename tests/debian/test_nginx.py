"""The client mirrors plain files that Debian's nginx serves. Run by `make test-nginx`."""

import asyncio
import os
import shutil
from datetime import UTC, datetime

import pytest

from tests.support import build, inspect
from tests.support.build import situation, situations
from tests.support.nodes import A14, eventually, free_address, holds

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    log_format short '$uri $status'; access_log access.log short;
    types {{ text/xml xml; }}
    gzip on; gzip_types text/xml;
    server {{ listen {address}; root www; }}
}}
"""


@pytest.fixture
async def nginx(tmp_path):
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "install Debian's nginx-light"
    address = free_address()
    (tmp_path / "www" / "lcp").mkdir(parents=True)
    (tmp_path / "nginx.conf").write_text(CONFIGURATION.format(address=address))
    process = await asyncio.create_subprocess_exec(
        program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"
    )
    yield f"http://{address}"
    process.terminate()
    await process.wait()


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
