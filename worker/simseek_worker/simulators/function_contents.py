"""What a function from a script or a notebook carries with it: its helpers and their data."""

import hashlib
import inspect
import pickle
import random
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType

import numpy as np

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Contents:
    def __init__(self, function: Callable[..., object]) -> None:
        self._home = getattr(getattr(function, "func", function), "__module__", None)
        self._seen: dict[int, object] = {}
        self.has_generator = False
        """It uses a random generator made outside it, of which each worker gets a copy."""
        hasher = hashlib.sha256()
        for piece in self._describe(function):
            hasher.update(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))
        self.digest = hasher.hexdigest()
        """Differs if the function, or anything of the user's that it refers to, does."""

    def _describe(self, value: object) -> Iterator[str | bytes]:
        if value is None or isinstance(value, int | float | str | bytes):
            yield f"{value!r},"
        elif id(value) not in self._seen:
            self._seen[id(value)] = value  # held, so that its id is not used again
            yield type(value).__name__
            for part in self._parts(value):
                yield from self._describe(part)

    def _parts(self, value: object) -> list[object]:
        is_own = getattr(value, "__module__", None) == self._home
        if isinstance(value, _GENERATORS):
            self.has_generator = True
            return []
        if isinstance(value, CodeType):
            return [value.co_code, *value.co_names, *value.co_consts]
        if inspect.isfunction(value) and is_own:
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *_referred_to(value)]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if hasattr(value, "__wrapped__") and callable(value):
            return [value.__wrapped__]
        if is_own and hasattr(value, "__dict__") and not inspect.ismodule(value):
            is_class = isinstance(value, type)
            members = [item for item in vars(value).items() if not is_class or _is_plain(*item)]
            return [*members] if is_class else [type(value), *members]
        return _data(value)


def _is_plain(name: str, member: object) -> bool:
    return inspect.isfunction(member) or not name.startswith("_")


def _referred_to(function: Callable[..., object]) -> Iterator[object]:
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield from (function.__globals__.get(name) for name in code.co_names)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            continue


def _data(value: object) -> list[object]:
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return [*sorted(map(repr, value))]
    if hasattr(value, "to_csv"):  # a table's pickle also shows how it was built
        return [value.to_csv()]
    try:
        return [hashlib.sha256(pickle.dumps(value)).hexdigest()]
    except Exception:
        return [getattr(value, "__name__", None)]
