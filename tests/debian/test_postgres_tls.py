"""A URL's demands on TLS, against Debian's Postgres: the embedded one has no TLS.

Run by `make test-postgres`.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme

from datex_service.errors import StartupError
from datex_service.postgres.connecting.check import findings
from tests.support.build import situation, situations
from tests.support.nodes import free_address
from tests.support.server import Server

ACCESS = """
hostssl all certified 127.0.0.1/32 cert
host all all 127.0.0.1/32 scram-sha-256
"""
USERS = """
CREATE ROLE datex LOGIN PASSWORD 'se/greta';
CREATE ROLE certified LOGIN IN ROLE datex;
CREATE DATABASE datex OWNER datex;
"""


@pytest.fixture(scope="module")
def server():
    """Its certificate is for 127.0.0.1, and so not for `localhost`."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    assert installed, "install Debian's postgresql"
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    port = free_address().partition(":")[2]
    with tempfile.TemporaryDirectory() as name:
        folder, authority = Path(name), trustme.CA()

        def run(program, *arguments, given=""):
            command = [installed[-1].with_name(program), *arguments]
            environment = {"PGDATA": f"{folder}/data", "LC_ALL": "C"}
            subprocess.run(
                command, input=given, text=True, cwd=folder, env=environment, user=user, check=True
            )

        authority.cert_pem.write_to_path(folder / "ours.pem")
        trustme.CA().cert_pem.write_to_path(folder / "foreign.pem")
        for file, issued in {
            "server.pem": authority.issue_cert("127.0.0.1"),
            "client.pem": authority.issue_cert("node.example", common_name="certified"),
        }.items():
            issued.private_key_and_cert_chain_pem.write_to_path(folder / file)
            (folder / file).chmod(0o600)
        (folder / "hba.conf").write_text(ACCESS)
        if user:
            for path in (folder, *folder.iterdir()):
                shutil.chown(path, user)
        run("initdb", "--encoding=UTF8", "--auth=reject", "--no-sync")
        run("postgres", "--single", "postgres", given=USERS)
        options = (
            f"-h 127.0.0.1 -p {port} -k {folder} --hba_file={folder}/hba.conf --ssl=on"
            f" --ssl_cert_file={folder}/server.pem --ssl_key_file={folder}/server.pem"
            f" --ssl_ca_file={folder}/ours.pem"
        )
        run("pg_ctl", "start", "--log=log", "-o", options)
        try:
            url = f"postgresql://datex:se%2Fgreta@127.0.0.1:{port}/datex"
            yield SimpleNamespace(url=url, folder=folder)
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def trust(server, monkeypatch):
    """Makes one of the two authorities the system's."""
    return lambda name: monkeypatch.setenv("SSL_CERT_FILE", f"{server.folder}/{name}.pem")


async def said(url):
    return " ".join(await findings(url, "supplier"))


async def test_a_node_runs_on_the_url_of_a_managed_service(rig, server, trust):
    trust("ours")
    options = "sslmode=verify-full&sslrootcert=system&connect_timeout=10&channel_binding=prefer"
    supplier = await rig.supplier(database=f"{server.url}?{options}")
    assert (await supplier.publish(situations(situation("A"))))["changed"] == 1
    ours = await supplier.service.database.fetch(
        "SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'datex'"
    )
    assert len(ours) > 1
    assert all(ssl for (ssl,) in ours)


@pytest.mark.parametrize("options", ["sslrootcert=system", "sslmode=verify-full"])
async def test_the_systems_authorities_and_the_name_are_checked(server, trust, options):
    url = f"{server.url}?{options}"
    trust("ours")
    assert "with TLS" in await said(url)
    with pytest.raises(StartupError, match=r"not accepted: .*not valid for 'localhost'"):
        await said(url.replace("127.0.0.1", "localhost"))
    trust("foreign")
    with pytest.raises(StartupError, match="certificate was not accepted"):
        await said(url)


@pytest.mark.parametrize("mode", ["require", "verify-ca", "verify-full"])
async def test_a_file_of_authorities_replaces_the_systems(server, trust, mode):
    trust("ours")
    url = f"{server.url}?sslmode={mode}&sslrootcert={server.folder}"
    assert "with TLS" in await said(f"{url}/ours.pem")
    with pytest.raises(StartupError, match="certificate was not accepted"):
        await said(f"{url}/foreign.pem")


async def test_the_weaker_modes(server):
    assert "without TLS" in await said(f"{server.url}?sslmode=disable")
    assert "with TLS" in await said(server.url)
    unused = await said(f"{server.url}?sslrootcert={server.folder}/foreign.pem")
    assert "sslrootcert has no effect" in unused
    with pytest.raises(StartupError, match="root certificate file"):
        await said(f"{server.url}?sslmode=verify-ca")


async def test_a_server_without_tls_is_not_used_where_tls_is_demanded(tmp_path):
    async with Server(tmp_path) as plain:
        for demand in ("sslmode=require", "ssl=true", "sslrootcert=system"):
            with pytest.raises(StartupError, match="rejected SSL upgrade"):
                await said(f"{plain.url}?{demand}")


async def test_logins(server):
    for login in ("datex:altra@", "datex@", "certified@"):
        with pytest.raises(StartupError, match="the login was refused"):
            await said(server.url.replace("datex:se%2Fgreta@", login))
    url = server.url.replace("datex:se%2Fgreta@", "certified@")
    pem = server.folder / "client.pem"
    assert "lets certified into" in await said(f"{url}?sslmode=require&sslcert={pem}&sslkey={pem}")
