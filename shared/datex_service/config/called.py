"""How we call a peer."""

from datex_service.config.credentials import Credentials
from datex_service.config.tls import CallingTls
from datex_service.config.values import Seconds, Section


class CalledPeer(Section):
    login: Credentials | None = None
    tls: CallingTls | None = None
    timeout: Seconds = 30
