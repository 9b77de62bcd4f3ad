"""Runs Debian's nginx on a loopback port."""

import asyncio
import os
import shutil
from contextlib import asynccontextmanager

from tests.support.nodes import eventually, free_address

# As docs/security.md gives them.
FORWARDING = """
    proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
    proxy_set_header X-Forwarded-Host $http_host;
    proxy_set_header X-Forwarded-Proto $scheme;
"""
_CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    log_format short '$uri $status'; access_log access.log short;
    types {{ text/xml xml; }}
    gzip on; gzip_types text/xml;
    server {{ listen {address}; {server} }}
}}
"""


@asynccontextmanager
async def serving(folder, server, address=None):
    """Gives its URL. `server` has the directives of its one server."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "install Debian's nginx-light"
    address = address or free_address()
    (folder / "nginx.conf").write_text(_CONFIGURATION.format(address=address, server=server))
    process = await asyncio.create_subprocess_exec(
        program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"
    )

    async def listens():
        return (folder / "nginx.pid").exists()

    try:
        await eventually(listens)
        yield f"http://{address}"
    finally:
        process.terminate()
        await process.wait()
