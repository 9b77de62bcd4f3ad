"""TLS settings, and the contexts made from them. Verification cannot be turned off."""

import ssl
from abc import abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import model_validator

from datex_service.config import certificates
from datex_service.config.certificates import Certificate
from datex_service.config.values import File, Secret, Section


class _Tls(Section):
    # Our certificate with its chain, and its key unless that is in the same file.
    cert: File | None = None
    key: File | None = None
    password: Secret | None = None

    def _load(self, context: ssl.SSLContext, authority: Path | None) -> ssl.SSLContext:
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        reading = [authority]
        try:
            if authority:
                context.load_verify_locations(authority)
                context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # it need not be a root
            if self.cert:
                reading = [self.cert, self.key]
                # Never None, or OpenSSL would wait for one on the terminal.
                password = self.password.get_secret_value() if self.password else ""
                context.load_cert_chain(self.cert, self.key, password)
        except OSError as error:
            files = " and ".join(str(each) for each in reading if each)
            raise ValueError(f"{files} cannot be used: {error.strerror}") from None
        return context

    @cached_property
    @abstractmethod
    def context(self) -> ssl.SSLContext: ...

    @cached_property
    def certificates(self) -> dict[str, tuple[Certificate, ...]]:
        """By key, as they were when the context was made: a file may since have been replaced."""
        files = {key: getattr(self, key, None) for key in ("cert", "client_ca", "ca")}
        try:
            return {key: certificates.read(file) for key, file in files.items() if file}
        except OSError as error:
            raise ValueError(f"{error.filename} cannot be used: {error.strerror}") from None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("`key` needs `cert`")
        _ = self.context, self.certificates
        return self


class ListeningTls(_Tls):
    cert: File
    # The authority that signs callers' certificates.
    client_ca: File | None = None
    require_client_certificate: bool = False

    @cached_property
    def context(self) -> ssl.SSLContext:
        if self.require_client_certificate and not self.client_ca:
            raise ValueError("require_client_certificate needs client_ca")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if self.client_ca:
            required = self.require_client_certificate
            context.verify_mode = ssl.CERT_REQUIRED if required else ssl.CERT_OPTIONAL
        return self._load(context, self.client_ca)


class CallingTls(_Tls):
    # The peer's private authority, trusted in place of the system's.
    ca: File | None = None

    @cached_property
    def context(self) -> ssl.SSLContext:
        own = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if self.ca else ssl.create_default_context()
        # Under TLS 1.3, a server that wants a certificate only for some paths asks for it later.
        own.post_handshake_auth = self.cert is not None
        return self._load(own, self.ca)
