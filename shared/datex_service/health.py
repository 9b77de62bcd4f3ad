"""The image's health check: `python -m datex_service.health` exits 0 if the node is ready.

It runs every few seconds, so it imports nothing but a little of the standard library.
"""

import os
import socket
import sys
import tomllib
from pathlib import Path
from typing import Any

_DEFAULT_PORTS = {"supplier": 8081, "client": 8091}
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_SECONDS = 4


def configuration() -> Path:
    """Where the node itself looks by default, unless the environment names another file."""
    if named := os.environ.get("DATEX_HEALTH_CONFIG"):
        return Path(named)
    found = [path for role in _DEFAULT_PORTS if (path := Path(f"{role}.toml")).exists()]
    if len(found) != 1:
        raise ValueError(
            f"{Path.cwd()} needs either supplier.toml or client.toml; or set DATEX_HEALTH_CONFIG"
        )
    return found[0]


def check(path: Path) -> None:
    """Raises `OSError` or `ValueError` unless the node with this configuration is ready."""
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    settings = tomllib.loads(text)
    tls = settings.get("node", {}).get("admin_tls")
    with _connect(_admin_address(settings), secure=tls is not None) as connection:
        # We hold no certificate that such a port accepts: its half of the handshake must do.
        if tls and tls.get("require_client_certificate"):
            return
        connection.sendall(b"GET /readyz HTTP/1.0\r\nHost: localhost\r\n\r\n")
        with connection.makefile("rb") as answer:
            status = answer.readline(200).decode("latin-1").strip().partition(" ")[2]
    if not status.startswith("200"):
        raise ValueError(f"/readyz answers {status or 'nothing'}")


def _admin_address(settings: dict[str, Any]) -> tuple[str, int]:
    default = f"127.0.0.1:{_DEFAULT_PORTS['client' if 'suppliers' in settings else 'supplier']}"
    address: str = os.path.expandvars(settings.get("node", {}).get("admin_listen", default))
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    return _ANY_ADDRESS.get(host, host), int(port)


def _connect(address: tuple[str, int], *, secure: bool) -> socket.socket:
    connection = socket.create_connection(address, _SECONDS)
    if not secure:
        return connection
    import ssl

    # The certificate bears the node's public name; we call our own address and send no secret.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context.wrap_socket(connection)


if __name__ == "__main__":
    try:
        check(configuration())
    except (OSError, ValueError) as error:
        sys.exit(f"not ready: {error}")
