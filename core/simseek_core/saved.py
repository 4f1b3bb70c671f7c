"""Exact, versioned JSON for the state of a search. Only subclasses of `Saved` are ever built."""

import base64
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel

from simseek_core.moved import MOVED_MODULES


class StaleStateError(Exception):
    """The state was saved by a version of the code that kept different things."""


@dataclass(eq=False)
class Saved:
    """A dataclass whose fields are its whole state.

    Fields may hold None, booleans, numbers, text, bytes, numeric arrays, random generators, options
    models, other `Saved` objects, and lists, tuples, deques and dicts of these. A `Saved` object or
    generator held in two places is one object again after loading; an array or a list is not.
    What can be derived belongs in a `functools.cached_property`, which is not saved.

    Raise `version` when a field changes its meaning. A state with another version, or with other
    fields, is not loaded: the search then goes on from its table of runs. A class that moves to
    another module needs a line in `moved.py`.
    """

    version: ClassVar[int] = 1


def dump(state: Saved, known: Sequence[object] = ()) -> Any:
    """`state` as JSON-ready data. Objects in `known` are only referred to."""
    return _Writer(known).write(state)


def restore(data: Any, known: Sequence[object] = ()) -> Any:
    """The object that `dump` wrote, given the same `known` objects."""
    try:
        return _Reader(known).read(data)
    except (AttributeError, ImportError, LookupError, TypeError, ValueError) as error:
        raise StaleStateError(str(error)) from error


def _class_name(value: object) -> str:
    return f"{type(value).__module__}:{type(value).__name__}"


def find_class(name: str, base: type) -> Any:
    """The class that a state names, where it is now."""
    module, _, attribute = name.partition(":")
    package, _, module = module.partition(".")
    if package != __package__:
        raise ValueError(f"{name} is not part of simseek")
    found = getattr(import_module(f"{package}.{MOVED_MODULES.get(module, module)}"), attribute)
    if not issubclass(found, base):
        raise TypeError(f"{name} is not a {base.__name__}")
    return found


class _Writer:
    def __init__(self, known: Sequence[object]) -> None:
        self._seen = {id(item): number for number, item in enumerate(known)}

    def write(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"float": str(value)}
        if isinstance(value, list):
            return [self.write(item) for item in value]
        if id(value) in self._seen:
            return {"same": self._seen[id(value)]}
        return self._write_tagged(value)

    def _write_tagged(self, value: Any) -> dict[str, Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            # The memory order decides how BLAS rounds, so it is kept too.
            order: Any = "F" if np.isfortran(value) else "C"
            raw = base64.b64encode(value.tobytes(order)).decode()
            return {"array": [value.dtype.str, list(value.shape), order, raw]}
        if isinstance(value, Saved):
            self._seen[id(value)] = len(self._seen)
            state = {f.name: self.write(getattr(value, f.name)) for f in fields(value)}
            return {"object": [_class_name(value), value.version, state]}
        if isinstance(value, dict):
            return {"dict": [self.write(list(value)), self.write(list(value.values()))]}
        if isinstance(value, tuple):
            return {"tuple": self.write(list(value))}
        if isinstance(value, deque):
            return {"deque": [self.write(list(value)), value.maxlen]}
        if isinstance(value, bytes):
            return {"bytes": base64.b64encode(value).decode()}
        if isinstance(value, np.random.Generator):
            self._seen[id(value)] = len(self._seen)
            bits = value.bit_generator.state
            words = [str(bits["state"]["state"]), str(bits["state"]["inc"])]
            return {"generator": [*words, bits["has_uint32"], bits["uinteger"]]}
        if isinstance(value, BaseModel):
            return {"model": [_class_name(value), self.write(value.model_dump(exclude_unset=True))]}
        raise TypeError(f"a {type(value).__name__} cannot be saved")


class _Reader:
    def __init__(self, known: Sequence[object]) -> None:
        self._seen = list(known)

    def read(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self.read(item) for item in data]
        if not isinstance(data, dict):
            return data
        match next(iter(data.items())):
            case "float", text:
                return float(text)
            case "same", number:
                return self._seen[number]
            case "array", [dtype, shape, order, raw]:
                flat = np.frombuffer(base64.b64decode(raw), dtype)
                return flat.reshape(shape, order=order).copy(order)
            case "object", [name, version, state]:
                return self._read_object(find_class(name, Saved), version, state)
            case "dict", [keys, values]:
                return dict(zip(self.read(keys), self.read(values), strict=True))
            case "tuple", items:
                return tuple(self.read(items))
            case "deque", [items, maxlen]:
                return deque(self.read(items), maxlen)
            case "bytes", raw:
                return base64.b64decode(raw)
            case "generator", words:
                return self._read_generator(*map(int, words))
            case "model", [name, values]:
                return find_class(name, BaseModel).model_validate(self.read(values))
        raise ValueError(f"unknown entry {list(data)}")

    def _read_object(self, kind: type[Saved], version: int, state: dict[str, Any]) -> Saved:
        names = [field.name for field in fields(kind)]
        if version != kind.version or set(state) != set(names):
            raise ValueError(f"{kind.__name__} has changed")
        value = object.__new__(kind)
        self._seen.append(value)
        for name in names:
            setattr(value, name, self.read(state[name]))
        return value

    def _read_generator(self, state: int, inc: int, spare: int, word: int) -> np.random.Generator:
        bits = np.random.PCG64(0)
        bits.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": inc},
            "has_uint32": spare,
            "uinteger": word,
        }
        generator = np.random.Generator(bits)
        self._seen.append(generator)
        return generator
