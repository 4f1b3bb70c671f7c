"""The result that users get."""

from simseek_core import result


class Result(result.Result):
    """A study's state and its answer so far."""
