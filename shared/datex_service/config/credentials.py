"""A username and a password."""

from typing import Self

from pydantic import model_validator

from datex_service.config.values import Secret, Section, Text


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
