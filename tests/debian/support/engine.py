"""Does with a compose file what Docker would, as far as a chroot and loopback allow.

Each service has a loopback address of its own, so its ports and host names stay as written.
"""

import graphlib
import itertools
import json
import os
import random
import shutil
import stat
import subprocess
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import psutil

from datex_service.postgres import embedded
from tests.debian.support.checkout import run
from tests.support.nodes import eventually

# PyYAML comes with Debian's docker-compose, for Debian's Python.
_YAML_TO_JSON = "import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)"
_NETWORK = f"127.{random.randrange(1, 255)}.{random.randrange(256)}"
_addresses = (f"{_NETWORK}.{host}" for host in itertools.count(1))


def services_of(folder):
    resolved = run("docker-compose", "config", cwd=folder, env={"PATH": os.environ["PATH"]})
    return json.loads(run("/usr/bin/python3", "-c", _YAML_TO_JSON, input=resolved))["services"]


class Project:
    """`names` are other projects' nodes, by the host names that they are known by."""

    def __init__(self, image, folder, state, stack, names=None):
        self.image, self.folder, self._state, self._stack = image, folder, state, stack
        self.services = services_of(folder)
        self.address = {name: next(_addresses) for name in self.services}
        self.names = {} if names is None else names
        self._running, self._databases = {}, {}
        state.mkdir()
        stack.push_async_callback(self.stop)

    async def up(self):
        hosts = (self.address | self.names).items()
        (self._state / "hosts").write_text("".join(f"{at} {name}\n" for name, at in hosts))
        (self._state / "nsswitch.conf").write_text("hosts: files\n")
        needs = {name: each.get("depends_on", {}) for name, each in self.services.items()}
        for name in graphlib.TopologicalSorter(needs).static_order():
            for other, need in needs[name].items():
                if need["condition"] == "service_completed_successfully":
                    assert self._running[other].wait(60) == 0, self.log(other)
                elif need["condition"] == "service_healthy":
                    await self.healthy(other)
            if "build" in self.services[name]:
                self._start(name)
            elif name not in self._databases:
                await self.start_database(name)

    async def stop(self):
        """Send SIGTERM to our services, and return their exit codes. The databases stay."""
        codes = {}
        while self._running:
            name, buildah = self._running.popitem()  # the last to start stops first
            for process in self._inside(buildah):
                process.terminate()
            codes[name] = buildah.wait(30)
        return codes

    def execute(self, name, *arguments):
        return subprocess.run(self._command(name, arguments), capture_output=True, text=True)

    def health(self, name):
        kind, *arguments = self.image.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return self.execute(name, *arguments)

    async def healthy(self, name):
        if name in self._databases:
            kind, *arguments = self.services[name]["healthcheck"]["test"]
            assert kind == "CMD"
            self.in_database(name, *(a.replace("127.0.0.1", self.address[name]) for a in arguments))
            return

        async def started():
            if self._running[name].poll() is not None:
                raise RuntimeError(f"{name} has stopped: {self.log(name)}")
            assert '"started"' in self.log(name), self.log(name)

        await eventually(started, 60)
        result = self.health(name)
        assert result.returncode == 0, result.stderr

    def process(self, name):
        (process,) = self._inside(self._running[name])
        return process

    def log(self, name):
        return (self._state / f"{name}.log").read_text()

    async def start_database(self, name, password=None, *, existing_user=None):
        """As the postgres image documents it: a superuser, a database of its name, and a password.

        Its scripts run only on a new volume. `existing_user` is the superuser of an older one.
        """
        environment = self.services[name]["environment"]
        user = existing_user or environment.get("POSTGRES_USER", "postgres")
        folder = self._state / name
        password = password or self._read(name, environment["POSTGRES_PASSWORD_FILE"])
        options = ["-h", self.address[name], "-c", "fsync=off"]
        server = self._stack.enter_context(embedded.postgres(folder, options))
        rules = "local all all trust\nhost all all all scram-sha-256\n"
        (folder / "data" / "pg_hba.conf").write_text(rules)
        self._databases[name] = parse_qs(urlsplit(server.url).query)["host"][0]

        def psql(role, *arguments, **variables):
            login = ["-v", "ON_ERROR_STOP=1", "-U", role, "-d", "postgres"]
            self.in_database(name, "psql", *login, *arguments, **variables)

        if user == "postgres":  # the embedded server's first role is `datex`
            psql("datex", "-c", "CREATE ROLE postgres SUPERUSER LOGIN")
            psql(user, "-c", "ALTER ROLE datex RENAME TO embedded")
        else:
            psql(user, "-c", f"CREATE DATABASE {user}")
        psql(user, "-c", f"ALTER ROLE {user} PASSWORD $text${password}$text$")
        psql(user, "-c", "SELECT pg_reload_conf()")
        for source, target, _ in () if existing_user else self._mounts(name):
            if target.startswith("/docker-entrypoint-initdb.d/"):
                assert source.stat().st_mode & stat.S_IROTH, "the image's user must read it"
                psql(user, "-f", source, POSTGRES_PASSWORD=password)

    def in_database(self, name, program, *arguments, **variables):
        """Run a program of Postgres as if in the database's container."""
        environment = {"PGHOST": self._databases[name]} | variables
        return run(embedded.programs() / program, *arguments, env=environment)

    def _start(self, name):
        service = self.services[name]
        assert Path(service["build"]["context"]) == self.image.context
        assert "user" not in service
        for source, target, _ in self._mounts(name):
            for file in [source] if source.is_file() else source.glob("*.toml"):
                if target.startswith("/etc/datex"):
                    self._keep_on_loopback(name, file)
        arguments = service.get("entrypoint", self.image.config["Entrypoint"]) + service["command"]
        with (self._state / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                self._command(name, arguments), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _keep_on_loopback(self, name, configuration):
        text = configuration.read_text().replace('"0.0.0.0:', f'"{self.address[name]}:')
        for _, _, inner in published(self.services[name]):
            assert f'"{self.address[name]}:{inner}"' in text, f"{name} does not listen on {inner}"
        configuration.write_text(text)

    def _command(self, name, arguments):
        mounts = list(self._mounts(name))
        mounts += [(self._state / f, f"/etc/{f}", "ro") for f in ("hosts", "nsswitch.conf")]
        return self.image.command(arguments, self.services[name].get("environment", {}), mounts)

    def _mounts(self, name):
        for mount in self.services[name].get("volumes", []):
            if isinstance(mount, dict):
                mode = "ro" if mount.get("read_only") else "rw"
                source, target = mount["source"], mount["target"]
            else:
                source, target, mode = mount.split(":")
            yield Path(source) if "/" in source else self._volume(source, target), target, mode

    def _volume(self, name, target):
        """A new volume takes the owner of its mount point in the image, else root."""
        folder, inside = self._state / name, self.image.root / target.lstrip("/")
        if not folder.exists():
            folder.mkdir()
            if target in self.image.added:
                shutil.chown(folder, inside.stat().st_uid, inside.stat().st_gid)
        return folder

    def _read(self, name, path):
        (file,) = [
            source / Path(path).relative_to(target)
            for source, target, _ in self._mounts(name)
            if Path(path).is_relative_to(target)
        ]
        return file.read_text().rstrip("\n")

    @staticmethod
    def _inside(buildah):
        """The container's own process, which is the last of buildah's descendants."""
        if buildah.poll() is not None:
            return []
        return psutil.Process(buildah.pid).children(recursive=True)[-1:]


def published(service):
    """Each port as (host address, host port, container port)."""
    for port in service.get("ports", []):
        if isinstance(port, dict):
            yield "0.0.0.0", port["published"], port["target"]
        else:
            address, outer, inner = port.removesuffix("/tcp").split(":")
            yield address, int(outer), int(inner)
