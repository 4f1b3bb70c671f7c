"""From an equation's tree to a Python expression.

No text of the file reaches the expression. It holds only numbers, operators and names that are
made here; an element is `v` and its number, and messages and tables go in by name.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from simseek_core import limits
from simseek_core.errors import suggest
from simseek_worker.dynamics.base import ModelError
from simseek_worker.dynamics.calls import CallTranslator, Formula, Namespace
from simseek_worker.dynamics.diagram import Diagram, Element
from simseek_worker.dynamics.syntax import Node, subtrees, tokens

_CONSTANTS = {"pi": math.pi, "e": math.e, "eps": sys.float_info.epsilon, "true": 1.0, "false": 0.0}
_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/"}
_RELATIONS = {"=": "==", "==": "==", "<>": "!=", "!=": "!="} | {
    sign: sign for sign in ("<", "<=", ">", ">=")
}
_CONDITIONS = {"or", "xor", "and", "not", "equality", "comparison"}


@dataclass
class Local:
    """A local variable, a macro's parameter or a macro's constant."""

    code: str
    element: Element | None = None
    """The element that was passed for this parameter, whose history the macro may use."""
    is_global: bool = False


class Macro(NamedTuple):
    parameters: list[str]
    body: Node
    scope: "Scope"


Scope = dict[str, Local | Macro]


def define(node: Node, scope: Scope) -> None:
    head, body = subtrees(node)
    if any(parameter.data != "name" for parameter in subtrees(head)):
        raise ModelError(f"the parameters of {tokens(head)[0]} must be plain names")
    parameters = [tokens(parameter)[0].casefold() for parameter in subtrees(head)]
    scope[tokens(head)[0].casefold()] = Macro(parameters, body, scope)


class Translator:
    """Translates one equation, with its macros written out in place."""

    def __init__(
        self, namespace: Namespace, diagram: Diagram, element: Element | None, scope: Scope
    ) -> None:
        self._namespace = namespace
        self._diagram = diagram
        self._element = element
        self._scope = scope
        self._depth = 0
        self._expanding: list[str] = []
        self._formula = Formula()
        self._calls = CallTranslator(self, self._formula, namespace, diagram.time_unit)

    def formula(self, node: Node) -> Formula:
        self._formula.code = self.value(node)
        return self._formula

    def value(self, node: Node) -> str:
        if node.data in _CONDITIONS:
            return f"(1.0 if {self.condition(node)} else 0.0)"
        with self._deeper():
            code: str = getattr(self, f"_{node.data}")(node)
            return code

    def condition(self, node: Node) -> str:
        if node.data not in _CONDITIONS:
            return self.value(node)
        with self._deeper():
            if node.data in ("equality", "comparison"):
                left, right = map(self.value, subtrees(node))
                if node.data == "equality" and any(map(self._is_boolean, subtrees(node))):
                    left, right = f"bool({left})", f"bool({right})"
                return f"({left} {_RELATIONS[tokens(node)[0]]} {right})"
            terms = [self.condition(part) for part in subtrees(node)]
        if node.data == "not":
            return f"(not {terms[0]})"
        if node.data == "xor":
            return f"({' ^ '.join(f'bool({term})' for term in terms)})"
        return f"({(' or ' if node.data == 'or' else ' and ').join(terms)})"

    def element(self, node: Node) -> Element | None:
        """The element that this node names, if it is no more than a name."""
        if node.data == "name":
            known = self._scope.get(tokens(node)[0].casefold())
            return known.element if isinstance(known, Local) else None
        if node.data != "reference":
            return None
        if self._element is None:
            raise ModelError(f"a macro's constant cannot use {tokens(node)[0]}")
        return self._diagram.resolve(self._element, tokens(node)[0][1:-1])

    def _is_boolean(self, node: Node) -> bool:
        """Whether it is true or false. Compared with such a term, every number but 0 is true."""
        name = tokens(node)[0].casefold() if node.data == "name" else ""
        return node.data in _CONDITIONS or (name in ("true", "false") and name not in self._scope)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._namespace.count_term()
        self._depth += 1
        if self._depth > limits.MODEL_NESTING:
            raise ModelError(f"it is nested more than {limits.MODEL_NESTING} deep; split it up")
        yield
        self._depth -= 1

    @contextmanager
    def _within(self, scope: Scope) -> Iterator[None]:
        outer, self._scope = self._scope, scope
        yield
        self._scope = outer

    def _number(self, node: Node) -> str:
        if not math.isfinite(number := float(tokens(node)[0])):
            raise ModelError(f"the number {tokens(node)[0][:40]} is too large")
        return repr(number)

    def _reference(self, node: Node) -> str:
        element = self.element(node)
        assert element is not None
        return self._formula.read(element)

    def _name(self, node: Node) -> str:
        key = tokens(node)[0].casefold()
        known = self._scope.get(key)
        if isinstance(known, Local):
            return self._formula.read(known.element) if known.element else known.code
        if known is None and key in _CONSTANTS:
            return repr(_CONSTANTS[key])
        if known is None and not self._calls.knows(key):
            raise ModelError(f"{tokens(node)[0]} is unknown. An element's name goes in [brackets]")
        return self._call(node)

    def _call(self, node: Node) -> str:
        name, arguments = tokens(node)[0], subtrees(node)
        if isinstance(macro := self._scope.get(name.casefold()), Macro):
            return self._expand(name, macro, arguments)
        if not self._calls.knows(name.casefold()):
            hint = suggest(name, [*self._calls.names, *self._scope])
            hint = (
                hint
                if hint.endswith("?")
                else "docs/reference/model-formats.md lists those that are."
            )
            raise ModelError(f"the function {name} is not supported. {hint}")
        return self._calls.translate(name, arguments)

    def _expand(self, name: str, macro: Macro, arguments: list[Node]) -> str:
        if len(arguments) != len(macro.parameters):
            raise ModelError(
                f"{name} takes {len(macro.parameters)} arguments, not {len(arguments)}"
            )
        scope, steps = dict(macro.scope), []
        for parameter, argument in zip(macro.parameters, arguments, strict=True):
            local = scope[parameter] = Local(
                self._namespace.new_name("local"), self.element(argument)
            )
            if local.element is None or _assigns(macro.body, parameter):
                local.element = None
                steps.append(f"{local.code} := {self.value(argument)}")
        if name.casefold() in self._expanding:
            raise ModelError(f"the function {name} calls itself, which is not supported")
        self._expanding.append(name.casefold())
        with self._within(scope):
            steps.append(self.value(macro.body))
        self._expanding.pop()
        return _last_of(steps)

    def _sum(self, node: Node) -> str:
        terms = [self.value(part) for part in subtrees(node)]
        code = [terms[0]]
        for sign, term in zip(tokens(node), terms[1:], strict=True):
            if sign in _ARITHMETIC:
                code += [_ARITHMETIC[sign], term]
            else:
                code = [f"remainder({' '.join(code)}, {term})"]
        return f"({' '.join(code)})"

    _product = _sum

    def _signed(self, node: Node) -> str:
        return f"({_ARITHMETIC[tokens(node)[0]]}{self.value(subtrees(node)[0])})"

    def _power(self, node: Node) -> str:
        return f"power({', '.join(map(self.value, subtrees(node)))})"

    def _vector(self, node: Node) -> str:
        raise ModelError("vectors in {braces} are not supported, except in RandDist")

    def _throw(self, node: Node) -> str:
        return f"throw({self._namespace.bind(tokens(node)[0][1:-1])})"

    def _block(self, node: Node) -> str:
        """The value of the last line, or of the first Return that is reached."""
        lines = subtrees(node)
        steps: list[str] = []
        with self._within(dict(self._scope)):
            for index, line in enumerate(lines):
                rest = lines[index + 1 :]
                if line.data == "definition":
                    define(line, self._scope)
                elif line.data == "return":
                    return _last_of([*steps, self.value(subtrees(line)[0])])
                elif rest and _returns(line):
                    return _last_of([*steps, self._conditional(line, rest)])
                elif rest and line.data not in ("assignment", "conditional", "throw", "call"):
                    raise ModelError(
                        "the value of one of its lines is never used; to go on with a line, "
                        "end it with the operator"
                    )
                else:
                    steps.append(self.value(line))
        return _last_of(steps or ["0.0"])

    def _assignment(self, node: Node) -> str:
        name, code = tokens(node)[0], self.value(subtrees(node)[0])
        local = self._scope.get(name.casefold())
        if not isinstance(local, Local):
            local = self._scope[name.casefold()] = Local(self._namespace.new_name("local"))
        if local.is_global:
            raise ModelError(f"it changes {name}, a constant of the macros; use a stock for that")
        return f"({local.code} := {code})"

    def _conditional(self, node: Node, rest: list[Node] | None = None) -> str:
        """An If statement. A branch that does not return goes on with the lines in `rest`."""
        pieces = subtrees(node)
        if len(pieces) % 2 == 0:
            pieces.append(Node("block", []))
        branches = [
            self.value(Node("block", [*block.children, *(rest or [])]))
            for block in [*pieces[1::2], pieces[-1]]
        ]
        tests = [self.condition(test) for test in pieces[:-1:2]]
        chain = "".join(f"{b} if {test} else " for b, test in zip(branches, tests, strict=False))
        return f"({chain}{branches[-1]})"


def _last_of(steps: list[str]) -> str:
    return steps[0] if len(steps) == 1 else f"({', '.join(steps)})[-1]"


def _returns(line: Node) -> bool:
    return line.data == "conditional" and any(line.find_data("return"))


def _assigns(body: Node, name: str) -> bool:
    return any(tokens(line)[0].casefold() == name for line in body.find_data("assignment"))
