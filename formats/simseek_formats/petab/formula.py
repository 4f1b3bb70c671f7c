"""A PEtab formula: parsed by the `petab` library, and evaluated on numpy arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import sympy
from petab.v1.math import sympify_petab

from simseek_core import limits


@dataclass(frozen=True)
class Formula:
    expression: sympy.Expr

    @classmethod
    def of(cls, given: str | float) -> "Formula":
        """Raises `ValueError` for text that is no formula."""
        return _parsed(given) if isinstance(given, str) else cls(sympy.Float(given, 17))

    @cached_property
    def _symbols(self) -> list[sympy.Symbol]:
        return sorted(self.expression.free_symbols, key=str)

    @cached_property
    def names(self) -> list[str]:
        """The identifiers that it uses."""
        return [str(symbol) for symbol in self._symbols]

    def replacing(self, name: str, other: Self) -> "Formula":
        found = {symbol: other.expression for symbol in self._symbols if str(symbol) == name}
        return Formula(self.expression.xreplace(found))

    @cached_property
    def _function(self) -> Callable[..., Any]:
        if not self._symbols:
            value = complex(self.expression)
            return lambda: np.float64(np.nan if value.imag else value.real)
        # Dummies keep the user's identifiers out of the generated code.
        function: Callable[..., Any] = sympy.lambdify(
            self._symbols, self.expression, "numpy", dummify=True
        )
        return function

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """A number or an array, like the values; NaN where it is undefined."""
        # In the generated code, && and || need arguments of one shape.
        given = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in self.names))
        with np.errstate(all="ignore"):
            return np.asarray(self._function(*given), dtype=float)


@lru_cache(maxsize=4096)
def _parsed(text: str) -> Formula:
    if len(text) > limits.MODEL_EQUATION_CHARACTERS:
        raise ValueError(f"it has more than {limits.MODEL_EQUATION_CHARACTERS:,} characters")
    try:
        # Format 1 left the syntax open, and its older problems write powers as Python does.
        return Formula(sympify_petab(text.replace("**", "^")))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except (ValueError, TypeError, AssertionError, ArithmeticError) as error:
        raise ValueError(str(error).rpartition("': ")[2][:200] or "it has no value") from None
