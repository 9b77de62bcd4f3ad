"""The image, the compose files and docs/deployment.md. Run by `make test-image`, as root."""

import os
import re
import shlex
import shutil
import ssl
import tempfile
from contextlib import AsyncExitStack
from pathlib import Path

import aiohttp
import asyncpg
import pytest

from tests.debian.support.checkout import fresh_clone, run
from tests.debian.support.engine import Project, published, services_of
from tests.debian.support.image import Image
from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import Api, eventually, holds
from tests.support.reference import ROOT

pytestmark = pytest.mark.timeout(600)

ADMIN_PORT = {"supplier": 8081, "client": 8091}
HOST = {"supplier": "datex.a14.example", "client": "datex.centre.example"}


@pytest.fixture(scope="module")
def image():
    assert os.geteuid() == 0, "the chroot needs root"
    for program in ("buildah", "mmdebstrap", "docker-compose", "openssl"):
        assert shutil.which(program), f"install Debian's {program}"
    with tempfile.TemporaryDirectory(prefix="datex-image-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        yield Image(folder, fresh_clone(folder / "clone"))


@pytest.fixture
def clone(image):
    shutil.rmtree(image.context)
    return fresh_clone(image.context)


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


def manual(heading):
    """The commands under a heading of the manual."""
    text = (ROOT / "docs/deployment.md").read_text().replace("\\\n", "")
    section = text.split(f"# {heading}\n")[1].split("\n#")[0]
    return "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL)).splitlines()


async def follow(commands, project):
    """Run them as their reader would, waiting for `ON` in a status. Returns the last output."""
    for command in commands:
        match shlex.split(command):
            case ["docker", "compose", "up", "-d", *_]:
                output = await project.up()
            case ["docker", "compose", "exec", service, *arguments]:

                async def attempt(service=service, arguments=arguments):
                    result = project.execute(service, *arguments)
                    assert result.returncode == 0, result.stderr + project.log(service)
                    assert "status" not in arguments or re.search(r"\bON\b", result.stdout)
                    return result.stdout

                await project.healthy(service)
                output = await eventually(attempt)
            case ["cd", folder]:
                assert project.image.context / folder == project.folder
            case _:
                output = run("sh", "-c", command, cwd=project.folder, umask=0o077)
    return output


async def api(stack, project, role, token, certificate=None):
    context, scheme = True, "http"
    if certificate:
        context, scheme = ssl.create_default_context(cafile=certificate), "https"
        context.check_hostname = False  # we call it by its loopback address
    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=context),
        headers={"Authorization": f"Bearer {token.strip()}"},
    )
    await stack.enter_async_context(session)
    return Api(session, f"{scheme}://{project.address[role]}:{ADMIN_PORT[role]}")


def database_url(project):
    url = (project.folder / "private/etc/secrets/database-url").read_text().strip()
    return url.replace("@db/", f"@{project.address['db']}/")


async def traffic_arrives(client):
    async def check():
        assert any(each.startswith("SIM-") for each in inspect.summary(await client.feed()))
        features = (await client.ok("GET", "/api/v1/situations.geojson")).json["features"]
        assert all(each["geometry"] for each in features)

    await eventually(check)


def test_the_image_adds_the_pinned_node_and_nothing_of_this_machine(image):
    outside = {path for path in image.added if not path.startswith("/opt/datex")}
    assert outside - {"/opt"} == {"/etc/datex", "/volumes", "/volumes/client", "/volumes/supplier"}
    assert [each.split("=")[0] for each in image.config["Env"]] == ["PATH"]

    pins = re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "requirements/service.txt").read_text())
    installed = {each.stem.lower() for each in image.root.glob("opt/datex/lib/*/*/*.dist-info")}
    ours = {each for each in installed if each.startswith("datex_node-")}
    assert installed - ours == {f"{name.replace('-', '_')}-{version}" for name, version in pins}
    sizes = [int(run("du", "-sm", each).split()[0]) for each in (image.root, image.base)]
    print(f"image: {sizes[0]} MiB unpacked, of which the base is {sizes[1]}")


def test_only_the_peer_port_of_a_real_node_faces_the_network(clone):
    def exposed(folder):
        ports = [port for each in services_of(clone / folder).values() for port in published(each)]
        assert all(outer == inner for _, outer, inner in ports)
        return [outer for address, outer, _ in ports if address != "127.0.0.1"]

    assert [exposed(each) for each in (".", "deploy/supplier", "deploy/client")] == [
        [],
        [8080],
        [8090],
    ]
    (clone / "deploy/client/.env").write_text("DATEX_ADMIN_ADDRESS=0.0.0.0\n")
    assert exposed("deploy/client") == [8090, 8091]


async def test_a_fresh_clone_comes_up_with_traffic(image, clone, tmp_path, stack):
    project = Project(image, clone, tmp_path / "state", stack)
    token = await follow(manual("Try both roles"), project)
    await traffic_arrives(await api(stack, project, "client", token))
    for name in ("supplier", "client", "traffic"):
        process = project.process(name)
        assert "/opt/datex/bin/datex" in process.cmdline()
        assert 0 not in (*process.uids(), *process.gids())

    assert set((await project.stop()).values()) == {0}
    for role in ADMIN_PORT:
        assert "not ready" in project.health(role).stderr


async def test_databases_made_with_the_passwords_of_dot_env_still_open(
    image, clone, tmp_path, stack
):
    run("make", ".env", cwd=clone)
    chosen = dict(line.split("=") for line in (clone / ".env").read_text().split())
    project = Project(image, clone, tmp_path / "state", stack)
    for role in ADMIN_PORT:
        password = chosen[f"{role.upper()}_DATABASE_PASSWORD"]
        await project.start_database(f"{role}-db", password, existing_user="datex")
    await project.up()
    await project.healthy("client")
    await traffic_arrives(await api(stack, project, "client", chosen["DATEX_ADMIN_TOKEN"]))
    with pytest.raises(asyncpg.InvalidPasswordError):
        await asyncpg.connect(f"postgresql://datex:another@{project.address['client-db']}/datex")


async def test_the_manual_connects_two_separate_nodes(image, clone, tmp_path, stack, monkeypatch):
    names, projects, etc = {}, {}, {}
    for role, host in HOST.items():
        projects[role] = Project(image, clone / "deploy" / role, tmp_path / role, stack, names)
        names[host] = projects[role].address[role]
        etc[role] = projects[role].folder / "private/etc"

    async def admin(role, certificate=None):
        token = (etc[role] / "secrets/admin-token").read_text()
        return await api(stack, projects[role], role, token, certificate)

    await follow(manual("1. Centre: prepare the client"), projects["client"])
    await follow(manual("2. Centre: start the client"), projects["client"])
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "from-centre").mkdir()
    for name in ("tls/node.pem", "secrets/accept-password"):
        shutil.copy(etc["client"] / name, tmp_path / "from-centre")
    await follow(manual("3. Concession: prepare the supplier"), projects["supplier"])
    await follow(manual("4. Concession: start the supplier"), projects["supplier"])
    for role, command in zip(HOST, manual("5. Both: check the link"), strict=True):
        await follow([command], projects[role])
    await (await admin("supplier")).publish(situations(situation("A")))
    await holds(await admin("client"), "A.1")
    assert [each.parent.stat().st_mode & 0o777 for each in etc.values()] == [0o700, 0o700]
    run("git", "init", clone)
    assert "private" not in run("git", "status", "--short", "--untracked-files", cwd=clone)

    for role, project in projects.items():
        url = database_url(project)
        connection = await asyncpg.connect(url)
        assert await connection.fetchval("SHOW is_superuser") == "off"
        await connection.close()
        with pytest.raises(asyncpg.InvalidPasswordError):
            await asyncpg.connect(url, user="postgres")

        # That role is enough for a backup and a restore.
        assert await project.stop() == {role: 0}
        dump, login = tmp_path / f"{role}.dump", ("-U", "datex")
        project.in_database("db", "pg_dump", *login, "--format=custom", "--file", dump, "datex")
        project.in_database("db", "dropdb", *login, "datex")
        project.in_database("db", "createdb", *login, "datex")
        project.in_database("db", "pg_restore", *login, "--dbname=datex", dump)

    # "Changing a node": polling in place of pushes, and TLS on the admin ports.
    shutil.copy(etc["supplier"] / "tls/node.pem", etc["client"] / "tls/peer-ca.pem")
    shutil.copy(
        etc["supplier"] / "secrets/accept-password", etc["client"] / "secrets/login-password"
    )
    for role, project in projects.items():
        file = etc[role] / f"{role}.toml"
        text = file.read_text().partition("[[clients.push]]")[0]
        file.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", text))
        await follow(["../prepare", "docker compose up -d"], project)
        await project.healthy(role)
    supplier, client = [await admin(role, etc[role] / "tls/node.pem") for role in HOST]
    await supplier.publish(situations(situation("B")))
    await client.admin("POST", "/api/v1/suppliers/a14/realign?kind=delta")
    await holds(client, "A.1", "B.1")
    assert (await client.peer())["polls"]


async def test_a_volume_whose_superuser_is_the_nodes_role_still_opens(
    image, clone, tmp_path, stack
):
    project = Project(image, clone / "deploy/client", tmp_path / "state", stack)
    await follow(manual("1. Centre: prepare the client"), project)
    await project.start_database("db", existing_user="datex")
    await follow(manual("2. Centre: start the client"), project)
    await project.healthy("client")


@pytest.mark.parametrize(
    ("heading", "role"),
    [
        ("1. Centre: prepare the client", "client"),
        ("3. Concession: prepare the supplier", "supplier"),
    ],
)
async def test_a_certificate_of_the_manual_cannot_sign_another_peers_name(
    rig, tmp_path, heading, role
):
    (command,) = [each for each in manual(heading) if each.startswith("openssl")]
    folder = tmp_path / "private/etc/tls"
    folder.mkdir(parents=True)
    run("sh", "-c", command, cwd=tmp_path)
    signing = "-CA node.pem -CAkey node.key -subj /CN=other.example"
    files = "-keyout forged.key -out forged.pem"
    run(*f"openssl req -x509 -newkey rsa:2048 -nodes {signing} {files}".split(), cwd=folder)

    own = {"cert": str(folder / "node.pem"), "key": str(folder / "node.key")}
    supplier = await rig.supplier(
        {"name": "partner", "certificate": HOST[role]},
        {"name": "other", "certificate": "other.example"},
        tls=own | {"client_ca": own["cert"]},
    )

    async def read(name):
        context = ssl.create_default_context(cafile=own["cert"])
        context.check_hostname = False  # we call it by its loopback address
        context.load_cert_chain(folder / f"{name}.pem", folder / f"{name}.key")
        return await supplier.read("GET", "/lcp/SituationPublication.xml", ssl=context, login=None)

    assert (await read("node")).status == 200
    with pytest.raises(aiohttp.ClientError):
        await read("forged")
