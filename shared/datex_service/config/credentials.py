"""A username and a password; a token of the admin port."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from datex_service.config.values import Name, Secret, Section, Text


class Credentials(Section):
    username: Text
    password: Secret

    @property
    def pair(self) -> str:
        return f"{self.username}:{self.password.get_secret_value()}"

    @model_validator(mode="after")
    def _fits_basic_authentication(self) -> Self:
        if ":" in self.username:
            raise ValueError("Basic authentication allows no colon in the username")
        return self


class Overlapping(Credentials):
    """A list of credentials. Code that expects one sees the first."""

    others: tuple[Credentials, ...]


def _one_or_several(value: object, info: ValidationInfo) -> Credentials:
    """A plain union would report a mistake once for each form."""
    if not isinstance(value, list | tuple):
        return Credentials.model_validate(value, context=info.context)
    if not value:
        raise ValueError("must hold one or more credentials; leave the key out to accept none")
    first, *others = TypeAdapter(list[Credentials]).validate_python(value, context=info.context)
    return Overlapping(username=first.username, password=first.password, others=tuple(others))


Accepted = Annotated[Credentials, PlainValidator(_one_or_several)]


class Scope(StrEnum):
    READ = "read"
    PUBLISH = "publish"
    OPERATE = "operate"


class Token(Section):
    name: Name
    token: Secret
    scopes: Annotated[frozenset[Scope], Field(min_length=1)]

    @model_validator(mode="after")
    def _fits_a_header(self) -> Self:
        token = self.token.get_secret_value()
        if token != token.strip() or not token.isprintable():
            raise ValueError("a token must be printable text, with no spaces around it")
        return self
