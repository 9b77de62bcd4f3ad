"""Faults of the node itself, as against those of a peer or a document."""


class StartupError(Exception):
    """The node cannot start, or cannot go on. The message tells the operator why."""


class UnavailableError(Exception):
    """The node cannot serve just now. A peer may be told this message."""


class DatabaseAwayError(Exception):
    """Postgres cannot serve just now. Nothing was acknowledged, and the caller may try again."""


class NotOwnerError(DatabaseAwayError):
    """This replica no longer has a duty, or cannot be sure that it has."""


def describe(error: BaseException) -> str:
    """Some exceptions, timeouts among them, have no text."""
    return str(error) or type(error).__name__
