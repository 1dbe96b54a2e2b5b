"""The protobuf messages, with only the fields that the agent uses, and the numbers in them."""

import struct
import zlib
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from edgeagent.payloads.readings import Refusal, excerpt

INT32, INT64, FLOAT, DOUBLE, BOOLEAN, BOOLEAN_ARRAY = 3, 4, 9, 10, 11, 32
TEXTS = (12, 14, 15)  # String, Text and UUID
ARRAYS = dict(enumerate("bhiqBHIQfd", 22))  # how `struct` spells the elements, from Int8Array to DoubleArray
SIGNED_BITS = {1: 8, 2: 16, INT32: 32, INT64: 64}
UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}

BD_SEQ = b"bdSeq"
REBIRTH = b"Node Control/Rebirth"
QUALITY = b"Quality"
UNIT = b"engUnit"

# Field numbers are the specification's. Text is declared as bytes, the same on the wire, so that a name in a legacy
# code page costs no more than its own spelling. A field that ends in `_value` is part of its message's `value`.
_MESSAGES = {
    "Payload": "uint64 timestamp 1, Metric[] metrics 2, uint64 seq 3, bytes uuid 4, bytes body 5",
    "Metric": "bytes name 1, uint64 alias 2, uint64 timestamp 3, uint32 datatype 4, bool is_historical 5, "
    "bool is_null 7, PropertySet properties 9, uint32 int_value 10, uint64 long_value 11, float float_value 12, "
    "double double_value 13, bool boolean_value 14, bytes string_value 15, bytes bytes_value 16, "
    "Template template_value 18",
    "Template": "Metric[] metrics 2, bool is_definition 5",
    "PropertySet": "bytes[] keys 1, PropertyValue[] values 2",
    "PropertyValue": "uint32 type 1, uint32 int_value 3, uint64 long_value 4, bytes string_value 8",
}


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        if "_value" in fields:
            message.oneof_decl.add(name="value")
        for declared, name, number in map(str.split, fields.split(",")):
            kind = declared.removesuffix("[]")
            field = message.field.add(name=name, number=int(number))
            field.label = kinds.LABEL_OPTIONAL if kind == declared else kinds.LABEL_REPEATED
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


def parse(data: bytes, max_bytes: int) -> Any:
    """A Payload, taken out of the compressed wrapping that Eclipse's libraries can put around it."""
    try:
        payload = Payload.FromString(data)
        if payload.uuid != b"SPBV1.0_COMPRESSED":
            return payload
        inflated = zlib.decompressobj(32 + zlib.MAX_WBITS).decompress(payload.body, max_bytes + 1)  # gzip or zlib
        if len(inflated) > max_bytes:
            raise Refusal("too_large", "uncompressed, it is over capacity.max_payload_bytes")
        return Payload.FromString(inflated)
    except (DecodeError, zlib.error):
        raise Refusal("malformed", f"{excerpt(data)} is not a Sparkplug B payload") from None


def integer(carried: int, datatype: int) -> int:
    """Signed integers travel in unsigned fields. Some libraries extend the sign to the field's width and some don't.

    >>> integer(255, 1), integer(4294967295, 1), integer(255, 5)
    (-1, -1, 255)
    """
    bits = SIGNED_BITS.get(datatype) or UNSIGNED_BITS[datatype]
    value = carried & ((1 << bits) - 1)
    return value - (1 << bits) if datatype in SIGNED_BITS and value >> (bits - 1) else value


def array(packed: bytes, datatype: int) -> list[Any] | None:
    """The elements of an array, which are little-endian; flags are bits after their count. None if it is cut short.

    >>> array(bytes([0x11, 0x01, 0xFF, 0xFF]), 23), array(bytes([3, 0, 0, 0, 0b1010_0000]), BOOLEAN_ARRAY)
    ([273, -1], [True, False, True])
    """
    if datatype == BOOLEAN_ARRAY:
        count, bits = int.from_bytes(packed[:4], "little"), np.unpackbits(np.frombuffer(packed[4:], np.uint8))
        return list(bits[:count].astype(bool).tolist()) if len(packed) >= 4 and count <= len(bits) else None
    count, rest = divmod(len(packed), struct.calcsize(f"<{ARRAYS[datatype]}"))
    return None if rest else list(struct.unpack(f"<{count}{ARRAYS[datatype]}", packed))


def bd_seq_of(payload: Any) -> int | None:
    """The number that ties a node's death to its birth."""
    return next((it.long_value or it.int_value for it in payload.metrics if it.name == BD_SEQ), None)


def rebirth_request(now: int) -> bytes:
    payload = Payload(timestamp=now)
    payload.metrics.add(name=REBIRTH, timestamp=now, datatype=BOOLEAN, boolean_value=True)
    data: bytes = payload.SerializeToString()
    return data
