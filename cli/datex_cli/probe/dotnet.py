"""Names the likeliest cause of a missing enumeration, boolean or number."""

from datex_codec.wire.exchange import Exchange, Extension, Identity, Push, Reply

_NOBODY = Identity("", "")
# The elements of `exchange` that spell a message, with their fields in `Exchange`.
_FIELDS = {
    "deliveryBreak": "delivery_break",
    "keepAlive": "keep_alive",
    "requestType": "request_type",
    "response": "response",
}


def advice(*names: str) -> str:
    """To follow a cause. .NET's generated classes drop such a value without a word."""
    missing = " and no ".join(f"`{name}`" for name in names)
    flags = " or ".join(f"`{name}Specified`" for name in names)
    return f"; it has no {missing}. If the node is written in .NET, set {flags} to true as well"


def advice_on(exchange: Exchange, *expected: Push | Reply) -> str:
    """Empty unless the message lacks an element that would have made it one of `expected`."""
    spellings = [
        Exchange.of_push(each, _NOBODY, Extension())
        if isinstance(each, Push)
        else Exchange.of_reply(each, _NOBODY, "", Extension())
        for each in expected
    ]
    wanted = set().union(*map(_spelt_with, spellings))
    present = _spelt_with(exchange)
    # A denial is meant as it is, whatever else the message lacks.
    if not wanted or wanted & present or exchange.as_reply() is Reply.FAIL:
        return ""
    return advice(*sorted(wanted))


def _spelt_with(exchange: Exchange) -> set[str]:
    return {name for name, field in _FIELDS.items() if getattr(exchange, field) not in (None, "")}
