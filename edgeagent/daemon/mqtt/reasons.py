"""What the reason codes of MQTT 5 ask of the agent, and of its user. paho gives those of 3.1.1 the same numbers."""

from paho.mqtt.reasoncodes import ReasonCode

UNSUPPORTED_VERSION, BAD_CLIENT_ID, NO_RETAIN, NO_QOS = 0x84, 0x85, 0x9A, 0x9B
# In a PUBACK: the same message would be refused again. Any other failure may pass.
FINAL = frozenset({0x87, 0x90, 0x99})
# In a DISCONNECT: a packet of ours may be the cause. The others are about the broker, the session or our rate.
PROVOKED = frozenset({0x80, 0x81, 0x82, 0x83, 0x87, 0x8F, 0x90, 0x95, 0x99, NO_RETAIN, NO_QOS, 0x9E, 0xA2})

LOGIN = "check mqtt.username and its password"
_LIMITS, _ELSEWHERE = "raise the broker's limit", "change mqtt.url"
_HINTS = {
    0x86: LOGIN,
    0x87: "check its access rules",
    0x8C: "the agent logs in by password or certificate only",
    0x8D: "raise mqtt.keepalive",
    0x8E: "another client uses the same mqtt.client_id",
    0x8F: "check the pipeline's `topic`",
    0x90: "check the broker's rules for topics, and mqtt.escape",
    0x95: _LIMITS,
    0x96: _LIMITS,
    0x97: _LIMITS,
    0x9C: _ELSEWHERE,
    0x9D: _ELSEWHERE,
    0x9F: _LIMITS,
    0xA2: "name each topic in full",
}


def explain(reason: ReasonCode, properties: object = None, hint: str | None = None) -> str:
    """The code's name, the broker's own words, and what to check."""
    said = (getattr(properties, name, None) for name in ("ReasonString", "ServerReference"))
    words = ": ".join([str(reason), *(it[:200] for it in said if it)])
    return f"{words} ({hint})" if (hint := hint or _HINTS.get(reason.value)) else words
