"""A message of each kind of gateway, with the readings in it, and a router to try them on."""

from math import isnan
from typing import NamedTuple

import msgspec

from edgeagent.config.schema import Config
from edgeagent.payloads.router import Router

T = 1772438400000  # 2026-03-02T08:00:00Z, which is 09:00 in ZONE
ZONE = "Europe/Rome"
ARRIVAL = T + 777_000


class Example(NamedTuple):
    format: str | None
    topic: str
    payload: str
    readings: list  # (name after the topic, time or None for arrival, value or None for missing)


EXAMPLES = {
    "bare": Example(None, "bare/plain", "41.7", [("", None, 41.7)]),
    "bare quoted": Example(None, "bare/quoted", '"41.7"', [("", None, 41.7)]),
    "bare comma": Example(None, "bare/comma", "41,7", [("", None, 41.7)]),
    "bare newline": Example(None, "bare/newline", "41.7\r\n", [("", None, 41.7)]),
    "bare NUL": Example(None, "bare/nul", "41.7\0", [("", None, 41.7)]),
    "bare nan": Example(None, "bare/nan", "nan", [("", None, None)]),
    "bare unavailable": Example(None, "bare/unavailable", "unavailable", [("", None, None)]),
    "kepware": Example(
        "kepware",
        "iotgateway",
        '{"timestamp":1772438401050,"values":[{"id":"Works.PLC1.FT101","v":41.7,"q":true,"t":1772438400000},'
        '{"id":"Works.PLC1.PT102","v":0,"q":false,"t":1772438400500},{"id":"Recipe","v":"A","q":true,"t":1772438400500},'
        '{"id":"Works.PLC1.FT101","v":41.9,"t":1772438401000}]}',
        [("/Works.PLC1.FT101", T, 41.7), ("/Works.PLC1.PT102", T + 500, None), ("/Works.PLC1.FT101", T + 1000, 41.9)],
    ),
    "ignition": Example(
        "ignition",
        "uns/works/FT101",
        '{"name":"FT101","dataType":"Float","value":41.7,"timestamp":1772438400000,"qualityCode":192}',
        [("", T, 41.7)],
    ),
    "neuron values": Example(
        "neuron",
        "/neuron/plc1",
        '{"timestamp":1772438400000,"node":"plc1","group":"fast","values":{"FT101":41.7},"errors":{"PT102":3002}}',
        [("/FT101", T, 41.7), ("/PT102", T, None)],
    ),
    "neuron tags": Example(
        "neuron",
        "/neuron/plc2",
        '{"timestamp":1772438400000,"node":"plc2","group":"fast",'
        '"tags":[{"name":"FT101","value":41.7},{"name":"PT102","error":3002}]}',
        [("/FT101", T, 41.7), ("/PT102", T, None)],
    ),
    "influx": Example(
        "influx",
        "telegraf/lines",
        'flow,site=north\\ works,tag=FT101 value=41.7,pulses=912i,note="a b" 1772438400000000000\n'
        "flow,tag=FT102,site=south value=3 1772438401000000000\n",
        [
            ("/flow/north works/FT101/value", T, 41.7),
            ("/flow/north works/FT101/pulses", T, 912),
            ("/flow/south/FT102/value", T + 1000, 3),
        ],
    ),
    "telegraf": Example(
        "telegraf",
        "telegraf/one",
        '{"name":"flow","tags":{"tag":"FT101"},"fields":{"value":41.7},"timestamp":1772438400}',
        [("/flow/FT101/value", T, 41.7)],
    ),
    "telegraf batch": Example(
        "telegraf",
        "telegraf/batch",
        '{"metrics":[{"name":"flow","tags":{"tag":"FT101","site":"n"},"fields":{"value":41.7},"timestamp":1772438400},'
        '{"name":"flow","tags":{"tag":"FT101","site":"n"},"fields":{"value":41.8},"timestamp":1772438400}]}',
        [("/flow/n/FT101/value", T, 41.7), ("/flow/n/FT101/value", T, 41.8)],
    ),
    "opcua": Example(
        "opcua",
        "opcua/json/data",
        '{"MessageType":"ua-data","Messages":[{"DataSetWriterId":2,"Payload":{"FT101":{"Value":41.7,"SourceTimestamp":'
        '"2026-03-02T08:00:00.0000000Z"},"PT102":{"StatusCode":{"Symbol":"BadSensorFailure","Code":2156658688}}}}]}',
        [("/FT101", T, 41.7), ("/PT102", None, None)],
    ),
    "siemens": Example(
        "siemens",
        "ie/d/j/simatic/v1/s7c1/dp/r/plc/default",
        '{"seq":88,"vals":[{"id":"201","qc":3,"ts":"2026-03-02T08:00:00.0000000Z","val":41.7},'
        '{"id":"202","qc":0,"ts":"2026-03-02T08:00:00.0000000Z","val":"0"}]}',
        [("/201", T, 41.7), ("/202", T, None)],
    ),
    "umh": Example(None, "umh/v1/works/flow", '{"timestamp_ms":1772438400000,"value":41.7}', [("", T, 41.7)]),
    "thin-edge": Example(
        None,
        "te/device/main///m/pump",
        '{"time":1772438400,"flow":41.7,"current":{"L1":7.1}}',
        [("/flow", T, 41.7), ("/current/L1", T, 7.1)],
    ),
    "tasmota": Example(
        None,
        "tele/boiler/SENSOR",
        '{"Time":"2026-03-02T09:00:00","DS18B20":{"Temperature":41.7},"TempUnit":"C"}',
        [("/DS18B20/Temperature", T, 41.7)],
    ),
    "tts": Example(
        "tts",
        "v3/works/devices/meter/up",
        '{"received_at":"2026-03-02T08:00:00.000000000Z","uplink_message":{"f_cnt":310,"decoded_payload":{"flow":41.7}}}',
        [("/flow", T, 41.7)],
    ),
    "senml": Example(
        "senml",
        "senml/p1",
        '[{"bn":"works:p1:","bt":1772438400,"bv":40,"n":"flow","v":1.7},{"n":"flow","t":10,"v":1.9}]',
        [("/works:p1:flow", T, 41.7), ("/works:p1:flow", T + 10_000, 41.9)],
    ),
}


def config(*pipelines, **top):
    """A configuration whose pipelines are called p, q, … and read `#`, unless they say otherwise."""
    filled = [
        {"name": name} | ({} if "inputs" in pipeline else {"topic": "#"}) | pipeline
        for name, pipeline in zip("pqrs", pipelines or [{}], strict=False)
    ]
    return msgspec.convert({"pipelines": filled} | top, Config)


def router(*pipelines, **top):
    return Router(config(*pipelines, **top))


def route(payload, topic="t", via=None, **pipeline):
    """What a router makes of text, bytes, or anything else as JSON."""
    if not isinstance(payload, bytes):
        payload = payload.encode() if isinstance(payload, str) else msgspec.json.encode(payload)
    return (via or router(pipeline)).route(topic, payload, ARRIVAL, False)


def readings(routed):
    """(stream, time or None for arrival, value or None for missing) of each sample."""
    return [(it.stream, it.ts if it.timed else None, None if isnan(it.value) else it.value) for _, it in routed.samples]


def reasons(routed):
    return [reason for reason, _ in routed.rejected]
