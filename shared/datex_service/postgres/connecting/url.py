"""What a database URL asks for. Each option is obeyed, refused by name, or given a notice.

asyncpg would send an option that it does not know to the server, as a setting.
"""

import os
import re
import ssl
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode

from datex_service.errors import StartupError

_URL = re.compile(
    r"postgres(?:ql)?://(?P<login>[^@/?#]*@)?(?P<hosts>[^@/?#]*)(?P<path>/[^?#]*)?"
    r"(?:\?(?P<query>[^#]*))?(?:#[^@]*)?"
)
_HOST = re.compile(r"(?P<name>\[[^\]]+\]|[^:\[\]]+)(?::(?P<port>[0-9]{0,5}))?")
_SETTING = re.compile(r"(?<!\S)(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)")
_FILES = ("sslrootcert", "sslcert", "sslkey", "sslcrl")
_FOR_ASYNCPG = {
    *("host", "port", "dbname", "database", "user", "password", "passfile", "service"),
    *("sslmode", "sslpassword", "sslnegotiation", *_FILES),
    *("ssl_min_protocol_version", "ssl_max_protocol_version", "krbsrvname", "gsslib"),
}
_HOME_ROOTS = os.path.expanduser("~/.postgresql/root.crt")  # noqa: PTH111 (there may be no home)
_VERIFYING = ("require", "verify-ca", "verify-full")
# The values that ask for nothing but what the node does anyway. Any other is refused.
_AS_IT_IS = {
    "channel_binding": ("disable", "prefer"),
    "client_encoding": ("utf8", "utf-8", "auto"),
    "gssdelegation": ("0",),
    "gssencmode": ("disable", "prefer"),
    "load_balance_hosts": ("disable",),
    "sslcertmode": ("allow",),
    "sslcompression": ("0",),
    "sslsni": ("1",),
    "target_session_attrs": ("any", "primary", "read-write"),
}
_REMEDIES = {
    "channel_binding": "sslmode=verify-full also keeps out a false server",
    "target_session_attrs": "the node needs a writable server",
}
# Refused before connecting, since they limit who may be given the password.
_UNSUPPORTED = ("ssl", "gss", "require", "hostaddr", "replication", "oauth_", "scram_")
_WITHOUT_EFFECT = ("keepalives", "tcp_user_timeout", "fallback_application_name")


class UnusableError(StartupError):
    """Waiting would not help: an operator has to change the URL or the database."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"node.database: {cause}")


class Host(NamedTuple):
    name: str  # for messages, and empty if the URL leaves it to the environment
    url: str  # of this host alone, with only what asyncpg understands


class Url(NamedTuple):
    hosts: list[Host]
    connect_timeout: int | None
    # Sent with the login: the part of `options` by which a service's proxy finds the server.
    at_login: dict[str, str]
    # Set after the login, since a pooler refuses them there or drops them.
    settings: dict[str, str]
    doubts: list[str]


def invalid() -> UnusableError:
    """It quotes nothing, since the part that is wrong is often the password."""
    return UnusableError("the URL is not valid; percent-encode its user and password")


def parse(text: str) -> Url:
    parts = _URL.fullmatch(text)
    if not parts or "@" in (parts["path"] or ""):
        raise invalid()
    try:
        options = dict(parse_qsl(parts["query"] or "", strict_parsing=True))
    except ValueError:
        raise invalid() from None
    places = _places(parts["hosts"], options)
    timeout = _timeout(options.pop("connect_timeout", "0"))
    settings, rest = _split(options.pop("options", ""))
    doubts = _settle_tls(options)
    passed = {}
    for name, value in options.items():
        if name in _FOR_ASYNCPG:
            passed[name] = value
        elif name in _AS_IT_IS:
            _require_as_it_is(name, value)
        elif name.startswith(_UNSUPPORTED):
            raise unsupported(name)
        elif name.startswith(_WITHOUT_EFFECT):
            doubts.append(f"the URL's {name} has no effect")
        else:
            settings[name.lower()] = value
    login, path = parts["login"] or "", parts["path"] or ""
    hosts = [
        Host(name, f"postgresql://{login}{authority}{path}?{urlencode(passed | own)}")
        for name, authority, own in places
    ]
    return Url(hosts, timeout, {"options": rest} if rest else {}, settings, doubts)


def unsupported(option: str, remedy: str = "") -> UnusableError:
    return UnusableError(f"the URL's option {option} is not supported{remedy}")


def _places(authorities: str, options: dict[str, str]) -> list[tuple[str, str, dict[str, str]]]:
    """Each host's name, and what selects it before the URL's path and in its query."""
    if authorities:
        for authority in authorities.split(","):
            if not (found := _HOST.fullmatch(authority)) or int(found["port"] or 0) > 65535:
                raise invalid()
        return [(unquote(each), each, {}) for each in authorities.split(",")]
    if "host" not in options:
        return [("", "", {})]
    names = options["host"].split(",")
    if "port" not in options:
        return [(name, "", {"host": name}) for name in names]
    ports = options["port"].split(",")
    if len(ports) not in (1, len(names)) or not all(
        p.isdecimal() and int(p) < 2**16 for p in ports
    ):
        raise UnusableError("the URL's port must be one port number, or one for each host")
    return [
        (f"{name}:{port}", "", {"host": name, "port": port})
        for name, port in zip(names, ports * len(names), strict=False)
    ]


def _timeout(value: str) -> int | None:
    if not re.fullmatch("[0-9]{1,6}", value):
        raise UnusableError("the URL's connect_timeout must be a whole number of seconds")
    return int(value) or None


def _split(options: str) -> tuple[dict[str, str], str]:
    """The settings in a server's command line, and the rest of it."""
    settings = {
        name.replace("-", "_").lower(): re.sub(r"\\(.)", r"\1", value)
        for name, value in _SETTING.findall(options)
    }
    return settings, _SETTING.sub("", options).strip()


def _require_as_it_is(name: str, value: str) -> None:
    if value.lower() not in _AS_IT_IS[name]:
        because = f" ({_REMEDIES[name]})" if name in _REMEDIES else ""
        allowed = " or ".join(_AS_IT_IS[name])
        raise unsupported(f"{name}={value}", f": leave it out, or make it {allowed}{because}")


def _settle_tls(options: dict[str, str]) -> list[str]:
    """Rewrites the options of TLS as asyncpg takes them, and returns the doubts."""
    mode = options.get("sslmode") or os.environ.get("PGSSLMODE")
    roots = options.get("sslrootcert") or os.environ.get("PGSSLROOTCERT")
    if roots == "system":
        if mode not in (None, "verify-full"):  # anyone can get a certificate from those authorities
            raise UnusableError(f"sslrootcert=system needs sslmode=verify-full, not {mode}")
        mode = options["sslmode"] = "verify-full"
    if options.get("ssl") == "true" and mode in (None, *_VERIFYING):
        del options["ssl"]
        mode = options["sslmode"] = mode or "require"
    has_own = roots or "service" in options or os.access(_HOME_ROOTS, os.F_OK)
    if roots == "system" or (mode == "verify-full" and not has_own):
        if not (bundle := ssl.get_default_verify_paths().cafile):
            raise UnusableError("this system has no file of authorities: name one as sslrootcert")
        options["sslrootcert"] = bundle
    for name in _FILES:
        if name in options and mode != "disable" and not os.access(options[name], os.R_OK):
            raise UnusableError(f"the URL's {name} cannot be read: {options[name]}")
    if "sslrootcert" in options and mode not in _VERIFYING and "service" not in options:
        return ["the URL's sslrootcert has no effect: add sslmode=verify-full"]
    return []
