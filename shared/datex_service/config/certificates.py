"""What the certificates in a PEM file say, and the pins that name one certificate."""

import base64
import hashlib
import re
import warnings
from datetime import datetime
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import PlainValidator, ValidationInfo

from datex_service.config.values import beside_the_configuration

_BLOCK = re.compile(rb"-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)-----END")
# As `openssl x509 -fingerprint -sha256` and Windows write it, with or without its label.
_FINGERPRINT = re.compile(r"(?:sha-?256(?: fingerprint)?[:=])?([0-9a-f: ]{32,})", re.IGNORECASE)


class Certificate(NamedTuple):
    fingerprint: bytes
    # The rest is unknown for a pin that is only a fingerprint, and for a malformed certificate.
    subject: str = ""
    expires: datetime | None = None
    # Its common name and DNS names, in lower case.
    names: frozenset[str] = frozenset()
    names_a_host: bool = False
    can_sign: bool = False


def fingerprint(der: bytes) -> bytes:
    return hashlib.sha256(der).digest()


def read(path: Path) -> tuple[Certificate, ...]:
    """Raises `OSError`. A key in the same file is passed over."""
    return tuple(_parse(block) for block in _BLOCK.findall(path.read_bytes()))


def _parse(block: bytes) -> Certificate:
    """OpenSSL takes some certificates that break the standard, so those must not stop a node."""
    from cryptography import x509  # slow, and a node without TLS never needs it

    der = b""
    try:
        der = base64.b64decode(block)
        with warnings.catch_warnings(action="ignore"):
            parsed = x509.load_der_x509_certificate(der)
            subject, extensions = parsed.subject, [each.value for each in parsed.extensions]
    except (ValueError, x509.InvalidVersion, x509.DuplicateExtension):
        return Certificate(fingerprint(der))
    names = [str(each.value) for each in subject.get_attributes_for_oid(x509.OID_COMMON_NAME)]
    hosts = [each for each in extensions if isinstance(each, x509.SubjectAlternativeName)]
    dns = [name for each in hosts for name in each.get_values_for_type(x509.DNSName)]
    # OpenSSL lets a self-signed certificate of version 1 sign others.
    is_old_root = parsed.version is x509.Version.v1 and parsed.issuer == subject
    is_authority = any(isinstance(each, x509.BasicConstraints) and each.ca for each in extensions)
    return Certificate(
        fingerprint(der),
        subject.rfc4514_string(),
        parsed.not_valid_after_utc,
        frozenset(name.lower() for name in names + dns),
        names_a_host=bool(dns),
        can_sign=is_authority or is_old_root,
    )


def _pin(value: object, info: ValidationInfo) -> Certificate:
    if isinstance(value, Certificate):
        return value
    if not isinstance(value, str):
        raise ValueError("must be a SHA-256 fingerprint or a certificate's file, or a list of them")
    if match := _FINGERPRINT.fullmatch(value):
        digits = re.sub("[: ]", "", match[1])
        if len(digits) != 64:
            raise ValueError(f"a SHA-256 fingerprint has 64 hex digits, and this has {len(digits)}")
        return Certificate(bytes.fromhex(digits))
    path = beside_the_configuration(Path(value), info)
    try:
        chain = read(path)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    if not chain:
        raise ValueError(f"{path} holds no certificate in PEM form")
    return chain[0]


def _pins(value: object, info: ValidationInfo) -> tuple[Certificate, ...]:
    if value == []:
        raise ValueError("must name one or more certificates; leave the key out to pin none")
    return tuple(_pin(each, info) for each in (value if isinstance(value, list) else [value]))


Pins = Annotated[tuple[Certificate, ...], PlainValidator(_pins)]
