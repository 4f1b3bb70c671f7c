"""The formulas of a whole model: its macros, then each element."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from simseek_worker.dynamics.base import ModelError
from simseek_worker.dynamics.calls import Formula, Shared
from simseek_worker.dynamics.diagram import Diagram, Element, converter_points
from simseek_worker.dynamics.equations import Local, Scope, Translator, define
from simseek_worker.dynamics.functions import interpolate, look_up
from simseek_worker.dynamics.syntax import parse, parts, words

# Before these were built in, StochSD wrote them into each file as macros, under this heading.
_IMPORTED_HEADING = "### Imported Macros from"
_ONCE_IMPORTED = ("t", "dt", "ts", "tl", "te", "poflow", "pulsefcn")


def translate_model(diagram: Diagram, shared: Shared) -> dict[Element, Formula]:
    with _blaming("the macros"):
        scope = _macros(diagram, shared)
    formulas = {}
    for element in diagram.elements:
        with _blaming(str(element)):
            formulas[element] = _formula(element, diagram, shared, scope)
    return formulas


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"in {place}: {error}") from None


def _macros(diagram: Diagram, shared: Shared) -> Scope:
    scope: Scope = {}
    built_in = _ONCE_IMPORTED if _IMPORTED_HEADING in diagram.macros else ()
    for line in parts(parse(diagram.macros)):
        if line.data == "definition":
            if words(parts(line)[0])[0].casefold() not in built_in:
                define(line, scope)
        elif line.data == "assignment":
            code = Translator(shared, diagram, None, scope).formula(parts(line)[0]).code
            constant = Local(shared.new_name("constant"), is_global=True)
            shared.preparations.append(f"{constant.code} = {code}")
            scope[words(line)[0].casefold()] = constant
        # A seed in the model gives way to the run's own.
        elif line.data != "call" or words(line)[0].casefold() != "setrandseed":
            raise ModelError("each line must define a constant or a function")
    return scope


def _formula(element: Element, diagram: Diagram, shared: Shared, scope: Scope) -> Formula:
    if element.kind == "Converter":
        convert = look_up if element.stepwise else interpolate
        table = shared.hold(partial(convert, *converter_points(element.definition)))
        formula = Formula(varies=element.source is None)
        formula.code = f"{table}({formula.read(element.source) if element.source else 't'})"
        return formula
    return Translator(shared, diagram, element, scope).formula(parse(element.definition))
