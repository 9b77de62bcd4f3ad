"""Whom an item may be shown to: a client that may see everything, or the public."""

from enum import StrEnum


class Audience(StrEnum):
    ALL = "all"
    PUBLIC = "public"
