"""Saved state as MessagePack: typed structs and NumPy arrays, with no code in it.

docs/reference/state-format.md defines what passes through here, and says how to change it.

State that changes with every value is a dataclass with slots, as setting a field of a Struct takes five times as long.
Both are saved in the same way.
"""

from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def dump(state: object) -> bytes:
    return _encoder.encode(state)


def load(blob: bytes, kind: type[T]) -> T:
    """Raises ValueError (msgspec.DecodeError is one) if the blob is not a `kind`."""
    state: T = _decoder(kind).decode(blob)  # type: ignore[arg-type]
    return state


def _encode_array(value: object) -> Any:
    if isinstance(value, np.ndarray):
        # Memory order is kept because BLAS sums in that order, and a restored model must agree to the last bit.
        order: Any = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
        return (value.dtype.str, value.shape, order, value.tobytes(order))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be saved")


def _decode_array(_kind: type, saved: Any) -> Any:
    dtype, shape, order, data = saved
    return np.frombuffer(data, dtype).reshape(shape, order=order).copy(order)


_encoder = msgspec.msgpack.Encoder(enc_hook=_encode_array)


@cache
def _decoder(kind: Any) -> "msgspec.msgpack.Decoder[Any]":
    return msgspec.msgpack.Decoder(kind, dec_hook=_decode_array)
