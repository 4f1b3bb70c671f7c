"""Calling a Python function as a simulator, and carrying one into a child process."""

import base64
import inspect
import sys
from collections.abc import Callable

from simseek_core.errors import StudyError
from simseek_core.outputs import Params

_SIGNATURE = "def simulate(params: dict, seed: int)"


def with_seed(function: Callable[..., object]) -> Callable[[Params, int], object]:
    """The function as one of `params` and `seed`, whether or not it takes the seed."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return function
    named = signature.parameters.get("seed")
    if named and named.kind != named.POSITIONAL_ONLY and _accepts(signature, {}, seed=0):
        return lambda params, seed: function(params, seed=seed)
    # A second argument with a default is the seed only if it is named like one.
    names = list(signature.parameters)
    takes_seed = not _accepts(signature, {}) or "seed" in "".join(names[1:2]) or names == ["args"]
    if takes_seed and _accepts(signature, {}, 0):
        return function
    if _accepts(signature, {}):
        return lambda params, seed: function(params)
    raise StudyError("simulator", f"the function takes {signature}; write it as {_SIGNATURE}")


def _accepts(signature: inspect.Signature, *args: object, **keywords: object) -> bool:
    try:
        signature.bind(*args, **keywords)
    except TypeError:
        return False
    return True


def pack(function: Callable[..., object]) -> str:
    """For this machine's own child processes only: it is never stored or sent to a server."""
    import cloudpickle

    if not callable(function):
        raise StudyError("simulate", f"must be a function, such as {_SIGNATURE}")
    with_seed(function)
    module = sys.modules.get(getattr(function, "__module__", ""))
    by_value = module is not None and not _is_importable(module.__name__)
    try:
        if by_value:
            cloudpickle.register_pickle_by_value(module)
        return base64.b64encode(cloudpickle.dumps(function)).decode()
    except Exception as error:
        raise StudyError(
            "simulate",
            f"the function cannot be copied to a worker process: {error}. Open files, locks and "
            "connections inside it, or drive the study yourself with simseek.Search",
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _is_importable(name: str) -> bool:
    from importlib.machinery import PathFinder

    return name == "__main__" or PathFinder.find_spec(name.partition(".")[0]) is not None


def unpack(packed: str, path: list[str]) -> Callable[[Params, int], object]:
    import cloudpickle

    sys.path[:] = path
    return with_seed(cloudpickle.loads(base64.b64decode(packed)))
