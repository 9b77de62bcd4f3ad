"""What the scripts of both roles share."""

import asyncio
import re
import shlex
import tomllib

from tests.support import build

_ITEM = re.compile(r"(\w+)\.(\d+)(!?)(?:\[(.+)\])?(?:#(\d+))?(?:@(.+))?")


def lines(path):
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            command, _, rest = line.partition(" ")
            yield number, command, rest.strip()


def covered(path):
    return {tuple(rest.split(" + ")) for _, command, rest in lines(path) if command == "covers"}


def publication(items, time=build.TIME, kind="accident"):
    """The payloadPublication that holds these items, which are written in short."""
    if items and items[0].startswith("sign:"):
        units = "".join(build.vms_unit(*item.split(":")[1:]) for item in items)
        return build.payload("VmsPublication", build.information() + units, time)
    if items and items[0].startswith("table:"):
        tables = (_ITEM.fullmatch(item.removeprefix("table:")).groups() for item in items)
        content = "".join(
            build.vms_table(id, v, units.split(",")) for id, v, _, units, *_ in tables
        )
        return build.payload("VmsTablePublication", build.information() + content, time)
    return build.payload(
        "SituationPublication", "".join(_situation(item, kind) for item in items), time
    )


def _situation(short, kind):
    id, version, ended, listed, number, time = _ITEM.fullmatch(short).groups()
    time = {None: build.TIME, "2062": build.TIME.replace("2026", "2062")}.get(
        time, f"2026-03-01T{time}:00+01:00"
    )
    records = [
        build.record(
            f"{id}-{each.rstrip('!')}",
            version,
            ended=each.endswith("!"),
            number=number,
            kind=kind,
            time=time,
        )
        for each in (listed or f"1{ended}").split(",")
    ]
    return build.situation(id, version, records).replace(' id="nameless"', "")


class Player:
    """Runs a script: each command is a `do_` method, and `key=value` words are its options."""

    def __init__(self, rig, log, mode):
        self.rig, self.log = rig, log
        self.settings = {"mode": mode}

    async def play(self, path):
        for number, command, rest in lines(path):
            try:
                if command == "set":
                    self.settings |= tomllib.loads(rest)
                elif command != "covers":
                    words = shlex.split(rest)
                    options = dict(word.split("=", 1) for word in words if "=" in word)
                    method = getattr(self, f"do_{command.replace('-', '_')}")
                    await method(*(word for word in words if "=" not in word), **options)
            except BaseException as error:
                error.add_note(f"{path.name}:{number}: {command} {rest}")
                raise

    async def do_state(self, state, online=None):
        await self.node.reaches(state)
        assert online is None or (await self.node.peer())["online"] == (online == "ON")

    async def do_cause(self, text):
        """The last change of state was logged with this cause, and status shows it."""
        changes = [entry for entry in self.log if entry["event"] == "state changed"]
        assert text in changes[-1]["cause"]
        assert text in (await self.node.peer())["cause"]

    async def do_warned(self, text):
        assert any(text in str(entry) for entry in self.log if entry["log_level"] == "warning")

    async def do_noticed(self, kind, *words):
        await self.node.noticed(kind, *words)

    async def do_no_notice(self, kind=None):
        assert await self.node.notices(kind) == []

    async def do_database(self, where):
        database = self.rig.database
        await {"away": database.go_away, "back": database.come_back}[where]()

    async def do_wait(self, seconds):
        await asyncio.sleep(float(seconds))

    async def do_restart(self):
        await self.node.restart()
