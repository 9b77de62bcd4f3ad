"""Each option of a URL is obeyed, refused by name, or given a notice."""

import socket
from urllib.parse import quote

import pytest

from datex_service.errors import StartupError
from datex_service.postgres.connecting.check import findings
from datex_service.postgres.database import Database
from tests.support.nodes import free_address


async def shown(url, *names):
    """These settings as a pooled connection has them, and the notices."""
    pool, notices = Database("datex_client"), []
    pool.notice = lambda _kind, detail: notices.append(detail)
    await pool.open(url)
    try:
        return [(await pool.fetch(f"SHOW {name}"))[0][0] for name in names], notices
    finally:
        await pool.close()


async def test_the_options_of_managed_services_are_taken(database):
    options = quote(r"-c statement_timeout=7s --lock-timeout=3s -cdatestyle=ISO,\ DMY -S 5000")
    url = (
        f"{database.url}&connect_timeout=5&channel_binding=prefer&gssencmode=disable&sslsni=1"
        f"&target_session_attrs=read-write&client_encoding=UTF8&options={options}&TimeZone=CET"
    )
    names = "statement_timeout", "lock_timeout", "datestyle", "work_mem", "timezone"
    assert await shown(url, *names) == (["7s", "3s", "ISO, DMY", "5000kB", "CET"], [])


async def test_an_option_with_no_effect_gets_a_notice(database):
    url = f"{database.url}&application_name=mine&keepalives_idle=9&options=-csearch_path%3Dpublic"
    (path, name), notices = await shown(url, "search_path", "application_name")
    assert (path, name.split()[0]) == ("datex_client", "datex_client")
    assert len(notices) == 3
    for option in ("application_name", "keepalives_idle", "search_path"):
        assert any(f"{option} has no effect" in notice for notice in notices)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("channel_binding=require", "option channel_binding=require is not supported"),
        ("gssencmode=require", "option gssencmode=require is not supported"),
        ("require_auth=scram-sha-256", "option require_auth is not supported"),
        ("target_session_attrs=standby", "needs a writable server"),
        ("sslmod=verify-full", "option sslmod is not supported"),
        ("sslmode=verify", "`sslmode` parameter must be one of"),
        ("ssl=true&sslmode=disable", "option ssl is not supported"),
        ("sslmode=require&sslrootcert=system", "needs sslmode=verify-full"),
        ("sslmode=verify-full&sslrootcert=/absent.pem", "sslrootcert cannot be read: /absent.pem"),
        ("connect_timeout=soon", "connect_timeout must be a whole number"),
        ("sslmode", "the URL is not valid"),
    ],
)
async def test_a_demand_that_cannot_be_met_is_refused_before_connecting(option, cause):
    with pytest.raises(StartupError, match=cause):
        await findings(f"postgresql://datex@{free_address()}/datex?{option}", "client")


async def test_a_setting_that_postgres_refuses_stops_the_node(rig):
    with pytest.raises(StartupError, match="option pgbouncer is not supported"):
        await rig.client(database=f"{rig.database.url}&pgbouncer=true")
    with pytest.raises(StartupError, match=r'refuses a setting: .*"lock_timeout": "x"'):
        await rig.client(database=f"{rig.database.url}&lock_timeout=x")


@pytest.mark.parametrize("password", ["12/segreta", "a@segreta", "1#segreta", "segreta?a"])
async def test_a_password_that_is_not_encoded_is_not_quoted(password):
    with pytest.raises(StartupError, match="percent-encode") as error:
        await findings(f"postgresql://localhost:{password}@{free_address()}/datex", "client")
    assert "segreta" not in str(error.value)


async def test_the_database_may_be_named_in_the_query(database):
    url = database.url.replace(f"/{database.name}?", f"?dbname={database.name}&")
    assert f"database {database.name} " in (await findings(url, "client"))[0]


async def test_a_silent_host_is_passed_over_after_connect_timeout(database):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        url = database.url.replace("host=", "host=127.0.0.1,").replace("port=", f"port={port},")
        assert await shown(f"{url}&connect_timeout=1", "search_path") == (["datex_client"], [])


@pytest.mark.parametrize(
    ("given", "used"),
    [("off", "on"), ("local", "on"), ("remote_write", "on"), ("remote_apply", "remote_apply")],
)
async def test_commits_are_at_least_synchronous(database, given, used):
    in_url = await shown(f"{database.url}&synchronous_commit={given}", "synchronous_commit")
    await database.execute(f"ALTER DATABASE {database.name} SET synchronous_commit = {given}")
    for values, notices in (in_url, await shown(database.url, "synchronous_commit")):
        assert values == [used]
        assert [f"synchronous_commit is {given}" in n for n in notices] == [True] * (given != used)
