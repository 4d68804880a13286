"""A Python model's state as JSON. A pickle would run code when it is loaded."""

import base64
import random
from collections import deque
from dataclasses import astuple
from typing import Any

import numpy as np

from cosim.model.variables import Stream

_CONTAINERS = {"list": list, "tuple": tuple, "set": set}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


def encode(value: Any) -> object:
    """Anything but a plain scalar becomes a pair of a tag and its content."""
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return ["scalar", [value.dtype.name, value.item()]]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) in _CONTAINERS.values():
        return [type(value).__name__, [encode(item) for item in value]]
    if isinstance(value, bytes):
        return ["bytes", base64.b64encode(value).decode()]
    if type(value) is dict:
        return ["dict", encode(list(value.items()))]
    if isinstance(value, deque):
        return ["deque", encode((list(value), value.maxlen))]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return ["array", [value.dtype.name, value.shape, value.ravel().tolist()]]
    if isinstance(value, np.random.Generator):
        return ["generator", encode(value.bit_generator.state)]
    if isinstance(value, random.Random):
        return ["random", encode(value.getstate())]
    if isinstance(value, Stream):
        return ["stream", encode(astuple(value))]
    raise ValueError(
        f"a {type(value).__name__} cannot be stored in an FMU's state. "
        "Override get_state and set_state to use numbers, texts, arrays, lists and dictionaries."
    )


def decode(stored: Any) -> Any:
    match stored:
        case [tag, items] if tag in _CONTAINERS:
            return _CONTAINERS[tag](map(decode, items))
        case ["scalar", [dtype, value]]:
            return np.dtype(dtype).type(value)
        case ["bytes", text]:
            return base64.b64decode(text)
        case ["dict", items]:
            return dict(decode(items))
        case ["deque", content]:
            return deque(*decode(content))
        case ["array", [dtype, shape, items]]:
            return np.array(items, dtype).reshape(shape)
        case ["generator", content] if (state := decode(content))[
            "bit_generator"
        ] in _BIT_GENERATORS:
            bits = getattr(np.random, state["bit_generator"])()
            bits.state = state
            return np.random.Generator(bits)
        case ["random", content]:
            generator = random.Random()
            generator.setstate(decode(content))
            return generator
        case ["stream", content]:
            return Stream(*decode(content))
        case list():
            raise ValueError("this is not a state of this FMU.")
    return stored
