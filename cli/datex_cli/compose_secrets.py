"""Writes the secrets of docker-compose.yml: `python -m datex_cli.compose_secrets FOLDER`.

Each is the environment's value, else the one from an earlier run, else a new random one. The
simulator's location table goes into the same volumes.
"""

import os
import secrets
import sys
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from datex_cli.simulation import location_table

_ROLES = ("supplier", "client")
_SHARED = {"admin-token": "DATEX_ADMIN_TOKEN", "peer-password": "PEER_PASSWORD"}


def write(folder: Path, environment: Mapping[str, str]) -> None:
    """Each role has a folder of its own, so that it never sees the other's database password."""
    for name, variable in _SHARED.items():
        files = [folder / role / name for role in _ROLES]
        value = environment.get(variable) or _held(*files) or secrets.token_hex(16)
        for file in files:
            _store(file, value)
    for role in _ROLES:
        file, variable = folder / role / "database-password", f"{role.upper()}_DATABASE_PASSWORD"
        held = _held(file)
        value = environment.get(variable) or held or secrets.token_hex(16)
        if held and value != held:
            print(f"{variable} has changed, but {role}-db keeps its own: see docs/deployment.md")
        _store(file, value)
        url = f"postgresql://datex:{quote(value, safe='')}@{role}-db/datex"
        _store(file.with_name("database-url"), url)


def write_places(folder: Path) -> None:
    for role in _ROLES:
        location_table.write(folder / role / "places")


def _held(*files: Path) -> str:
    return next((file.read_text("utf-8").rstrip("\n") for file in files if file.exists()), "")


def _store(file: Path, value: str) -> None:
    """By renaming, because a running node may read it at any moment."""
    new = file.with_suffix(".new")
    with os.fdopen(os.open(new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as opened:
        opened.write(f"{value}\n".encode())
        opened.flush()
        os.fsync(opened.fileno())
    new.replace(file)


if __name__ == "__main__":
    write(Path(sys.argv[1]), os.environ)
    write_places(Path(sys.argv[1]))
    print("The admin token: docker compose exec supplier cat /run/datex/admin-token")
