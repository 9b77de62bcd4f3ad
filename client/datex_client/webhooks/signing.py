"""The headers of Standard Webhooks, by which a receiver knows that a message is ours."""

import base64
import hashlib
import hmac


def message_id(*facts: object) -> str:
    """Equal for equal facts, so that a message which is sent again has the id that it had."""
    return "msg_" + hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


def headers(key: bytes, identity: str, timestamp: int, body: bytes) -> dict[str, str]:
    signature = hmac.digest(key, f"{identity}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": identity,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
