"""Writes a first configuration, and finds a node's admin port from an existing one."""

import json
import os
import secrets
from enum import StrEnum
from importlib import resources
from pathlib import Path
from string import Template

from pydantic import ConfigDict

from datex_cli.admin_api import AdminApi, CommandError
from datex_client.settings import ClientNodeSettings, ClientSettings
from datex_service.config import loading
from datex_service.config.credentials import Scope, Token
from datex_service.config.settings import NodeSettings
from datex_service.config.tls import CallingTls
from datex_service.config.values import Listen, Secret, Section
from datex_supplier.settings import SupplierSettings

_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Role(StrEnum):
    SUPPLIER = "supplier"
    CLIENT = "client"

    @property
    def file(self) -> Path:
        return Path(f"{self}.toml")


class _AdminPort(Section):
    """Only these keys, so that a mistake in another does not hide the running node's status."""

    model_config = ConfigDict(extra="ignore")

    admin_listen: Listen | None = None
    admin_token: Secret | None = None
    tokens: tuple[Token, ...] = ()
    admin_tls: object = None


class _Reachable(Section):
    model_config = ConfigDict(extra="ignore")

    node: _AdminPort


def fresh(role: Role, peer: Path | None = None) -> str:
    """`peer` is the other role's configuration, whose password for pushes is then used."""
    password = _push_password(role, peer) if peer else secrets.token_urlsafe(18)
    template = resources.files(__package__).joinpath("templates", role.file.name).read_text("utf-8")
    return Template(template).substitute(admin_token=secrets.token_urlsafe(24), password=password)


def _push_password(role: Role, peer: Path) -> str:
    """As it is written within a TOML string."""
    if ("suppliers" in loading.read(peer)) != (role is Role.SUPPLIER):
        raise CommandError(f"{peer} has no peer that is a {role}; give the other role's file")
    if role is Role.CLIENT:
        clients = loading.load(peer, SupplierSettings).clients
        logins = [link.login for each in clients for link in each.push]
    else:
        logins = [each.accept for each in loading.load(peer, ClientSettings).suppliers]
    passwords = {each.password.get_secret_value() for each in logins if each}
    if len(passwords) != 1:
        raise CommandError(
            f"{peer} has {len(passwords)} passwords for pushes, and --peer needs one"
        )
    return json.dumps(passwords.pop(), ensure_ascii=False)[1:-1].replace("${", "$${")


def write_new(path: Path, text: str) -> None:
    """Readable by its owner alone, and never over an existing file."""
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
    except FileExistsError:
        raise CommandError(f"{path} exists already; move it, or give --output") from None
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}") from None


def admin_api(
    url: str | None,
    token: str | None,
    config: Path | None,
    tls: CallingTls | None,
    *roles: Role,
    scope: Scope = Scope.READ,
) -> AdminApi:
    """Flags come first, then `--config`, then a configuration in the working directory."""
    if config is None and url is None:
        config = in_this_folder(*roles)
    if config is None:
        return AdminApi(url or "http://127.0.0.1:8081", token, tls)
    node = loading.load(config, _Reachable).node
    usual = ClientNodeSettings if role_of(config) is Role.CLIENT else NodeSettings
    address = node.admin_listen or usual.model_fields["admin_listen"].default
    address = address._replace(host=_ANY_ADDRESS.get(address.host, address.host))
    own = node.admin_token or next(
        (each.token for each in node.tokens if scope in each.scopes), None
    )
    own_token = own.get_secret_value() if own else None
    scheme = "https" if node.admin_tls else "http"
    return AdminApi(url or f"{scheme}://{address}", token or own_token, tls)


def in_this_folder(*roles: Role) -> Path | None:
    return next((role.file for role in roles if role.file.exists()), None)


def role_of(path: Path) -> Role:
    """By its tables. A file that has only `[node]` goes by its name."""
    tables = loading.read(path).keys() - {"node"}
    if tables & ClientSettings.model_fields.keys():
        return Role.CLIENT
    if tables & SupplierSettings.model_fields.keys():
        return Role.SUPPLIER
    return Role.CLIENT if Role.CLIENT in path.stem.lower() else Role.SUPPLIER
