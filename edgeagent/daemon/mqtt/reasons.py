"""What the reason codes of MQTT 5 ask of the agent, and of its user."""

from typing import Any, NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from edgeagent.daemon.mqtt.packets import OTHER_SERVER, REASON

UNSUPPORTED_VERSION, NO_RETAIN, NO_QOS = 0x84, 0x9A, 0x9B
# In a PUBACK: the same message would be refused again. Any other failure may pass.
FINAL = frozenset({0x87, 0x90, 0x99})
# In a DISCONNECT: a packet of ours may be the cause. The others are about the broker, the session or our rate.
PROVOKED = frozenset({0x80, 0x81, 0x82, 0x83, 0x87, 0x8F, 0x90, 0x95, 0x99, NO_RETAIN, NO_QOS, 0x9E, 0xA2})
# In a DISCONNECT: a limit that may pass, as it may in a PUBACK.
EXCEEDED = frozenset({0x96, 0x97})
_FROM_3_1_1 = {1: UNSUPPORTED_VERSION, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}  # in a CONNACK

BAD_ID = "it may not take the id `{}`; set mqtt.client_id to letters, digits and `-`"
LOGIN = "check mqtt.username and its password"
_LIMITS, _ELSEWHERE = "raise the broker's limit", "change mqtt.url"
_HINTS = {
    0x86: LOGIN,
    0x87: "check its access rules",
    0x8A: "ask the broker's administrator",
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


class Reason(NamedTuple):
    code: int
    words: str  # its name, the broker's own words, and what to check

    @property
    def failed(self) -> bool:
        return self.code >= 0x80


SUCCESS = Reason(0, "")


def read(code: int, properties: dict[int, Any], hint: str | None = None) -> Reason:
    name = next(iter(ReasonCode.names.get(code, [f"code {code:#x}"]))) if code else "no reason given"
    words = ": ".join([name, *(properties[it][:200] for it in (REASON, OTHER_SERVER) if properties.get(it))])
    return Reason(code, f"{words} ({hint})" if (hint := hint or _HINTS.get(code)) else words)


def read_connack(code: int, properties: dict[int, Any], v5: bool, client_id: str, will_topic: str) -> Reason:
    if code < 0x80:  # it speaks 3.1.1. If it was asked in 5, it has misread the request, whatever it says
        code = UNSUPPORTED_VERSION if v5 else _FROM_3_1_1.get(code, 0x80)
    hints = {0x85: BAD_ID.format(client_id), 0x87: LOGIN, 0x90: f"it does not take a will on {will_topic}"}
    return read(code, properties, hints.get(code))
