"""Rewriting a model into an equivalent one that libroadrunner simulates as SBML means it."""

from collections.abc import Collection, Iterator
from typing import Any

import libsbml

FIRST_TIME = "simseek_first_time"
"""The added parameter with the model's time when the solver's is 0."""
_MOMENT = 1e-9  # relative; how long `time == 5` holds


def start_id(name: str) -> str:
    """The added parameter that holds an entity's initial value."""
    return f"simseek_start_{name}"


def given_id(name: str) -> str:
    """The added parameter that is 1 if an entity starts at its `start_id`, and else 0."""
    return f"simseek_given_{name}"


def trigger_id(event: int) -> str:
    """The added variable that is 1 while an event's condition holds."""
    return f"simseek_trigger_{event}"


def gate_id(event: int) -> str:
    """The added parameter with the time before which an event cannot fire."""
    return f"simseek_gate_{event}"


def rewritten(original: Any, settable: Collection[str]) -> str:
    """The text of a libsbml document's copy."""
    document = original.clone()
    if document.getLevel() < 3:  # for initial assignments and the triggers' settings
        document.setLevelAndVersion(3, 2, False)
    model = document.getModel()
    _keep_concentrations(model)
    _free_stoichiometries(model)
    _lengthen_moments(model)
    for name in settable:
        _make_settable(model, name)
    _shift_time(model)
    for number, event in enumerate(model.getListOfEvents()):
        _add_gate(model, number, event.getTrigger())
    return str(libsbml.writeSBMLToString(document))


def elements(parent: Any) -> list[Any]:
    return list(parent.getListOfAllElements())


def nodes(model: Any) -> Iterator[Any]:
    """Every node of every formula, each before its children are looked at."""
    holders = [each for each in elements(model) if hasattr(each, "isSetMath")]
    return within([each.getMath() for each in holders if each.isSetMath()])


def is_time(node: Any) -> bool:
    return bool(node.getType() == libsbml.AST_NAME_TIME)


def within(waiting: list[Any]) -> Iterator[Any]:
    """Every node of these formulas."""
    while waiting:
        yield (node := waiting.pop())
        waiting += map(node.getChild, range(node.getNumChildren()))


def _name(name: str) -> Any:
    """Parsed text would take an identifier such as `pi` for the constant."""
    node = libsbml.ASTNode(libsbml.AST_NAME)
    node.setName(name)
    return node


def _apply(operator: int, *children: Any) -> Any:
    node = libsbml.ASTNode(operator)
    for child in children:
        node.addChild(child.deepCopy())
    return node


def _number(value: float) -> Any:
    node = libsbml.ASTNode(libsbml.AST_REAL)
    node.setValue(float(value))
    return node


def _time() -> Any:
    node = libsbml.ASTNode(libsbml.AST_NAME_TIME)
    node.setName("time")
    return node


def _add_parameter(model: Any, name: str, value: float, *, constant: bool) -> None:
    parameter = model.createParameter()
    parameter.setId(name)
    parameter.setValue(value)
    parameter.setConstant(constant)


def _assign_initially(model: Any, name: str, value: Any) -> None:
    assignment = model.createInitialAssignment()
    assignment.setSymbol(name)
    assignment.setMath(value)


def _add_rule(model: Any, name: str, value: Any) -> None:
    rule = model.createAssignmentRule()
    rule.setVariable(name)
    rule.setMath(value)


def _keep_concentrations(model: Any) -> None:
    """libroadrunner keeps a stated concentration as an amount, which a new size would dilute."""
    for species in model.getListOfSpecies():
        name = species.getId()
        is_computed = model.getInitialAssignmentBySymbol(name) or model.getAssignmentRuleByVariable(
            name
        )
        if species.isSetInitialConcentration() and not is_computed:
            value = _number(species.getInitialConcentration())
            if species.getHasOnlySubstanceUnits():
                value = _apply(libsbml.AST_TIMES, value, _name(species.getCompartment()))
            _assign_initially(model, name, value)


def _make_settable(model: Any, name: str) -> None:
    """Setting an initial value in libroadrunner recompiles, and drops initial assignments."""
    _add_parameter(model, start_id(name), 1.0, constant=True)
    _add_parameter(model, given_id(name), 0.0, constant=True)
    is_given = _apply(libsbml.AST_RELATIONAL_GT, _name(given_id(name)), _number(0))
    own = _initial_value(model, name)
    value = _apply(libsbml.AST_FUNCTION_PIECEWISE, _name(start_id(name)), is_given, own)
    model.removeInitialAssignment(name)
    _assign_initially(model, name, value)


def _initial_value(model: Any, name: str) -> Any:
    if (assignment := model.getInitialAssignmentBySymbol(name)) and assignment.isSetMath():
        return assignment.getMath()
    if species := model.getSpecies(name):
        amount, size = _number(species.getInitialAmount()), _name(species.getCompartment())
        return _apply(libsbml.AST_DIVIDE, amount, size) if is_concentration(model, name) else amount
    if compartment := model.getCompartment(name):
        return _number(compartment.getSize() if compartment.isSetSize() else 1)
    return _number(model.getParameter(name).getValue())


def is_concentration(model: Any, name: str) -> bool:
    """Whether the identifier is a species that formulas take as a concentration."""
    if not (species := model.getSpecies(name)) or species.getHasOnlySubstanceUnits():
        return False
    compartment = model.getCompartment(species.getCompartment())
    return bool(compartment.getSpatialDimensionsAsDouble() != 0)


def _shift_time(model: Any) -> None:
    """libroadrunner evaluates initial values and triggers at time 0, whenever a run starts."""
    _add_parameter(model, FIRST_TIME, 0.0, constant=True)
    for node in list(filter(is_time, nodes(model))):
        node.setType(libsbml.AST_PLUS)
        node.addChild(_time().deepCopy())
        node.addChild(_name(FIRST_TIME).deepCopy())


def _add_gate(model: Any, event: int, trigger: Any) -> None:
    """libroadrunner fires an event only as time passes, so a change from outside needs a gate."""
    _add_parameter(model, gate_id(event), -1.0, constant=False)
    _add_parameter(model, trigger_id(event), 0.0, constant=False)
    if trigger and trigger.isSetMath():
        condition = trigger.getMath().deepCopy()
        holds = _apply(libsbml.AST_FUNCTION_PIECEWISE, _number(1), condition, _number(0))
        _add_rule(model, trigger_id(event), holds)
        is_open = _apply(libsbml.AST_RELATIONAL_GEQ, _time(), _name(gate_id(event)))
        trigger.setMath(_apply(libsbml.AST_LOGICAL_AND, condition, is_open))


def _free_stoichiometries(model: Any) -> None:
    """A reset in libroadrunner skips a stoichiometry's initial assignment, but no parameter's."""
    for each in elements(model):
        name = each.getId() if isinstance(each, libsbml.SpeciesReference) else ""
        if name and model.getInitialAssignmentBySymbol(name):
            _add_parameter(model, name, 1.0, constant=each.getConstant())
            each.setId(f"simseek_stoichiometry_{name}")
            each.setConstant(False)
            _add_rule(model, each.getId(), _name(name))


def _lengthen_moments(model: Any) -> None:
    """The solver finds where an inequality in time changes, but steps over an equality."""
    triggers = [event.getTrigger() for event in model.getListOfEvents()]
    formulas = [each.getMath() for each in triggers if each and each.isSetMath()]
    for node in list(within(formulas)):
        sides = [node.getChild(n) for n in range(node.getNumChildren())]
        others = [side.deepCopy() for side in sides if not is_time(side)]
        if node.getType() == libsbml.AST_RELATIONAL_EQ and (len(sides), len(others)) == (2, 1):
            size = _apply(libsbml.AST_FUNCTION_ABS, *others)
            length = _apply(libsbml.AST_TIMES, _number(_MOMENT), size)
            end = _apply(libsbml.AST_PLUS, *others, length)
            node.setType(libsbml.AST_LOGICAL_AND)
            since = _apply(libsbml.AST_RELATIONAL_GEQ, _time(), *others)
            node.replaceChild(0, since.deepCopy())
            node.replaceChild(1, _apply(libsbml.AST_RELATIONAL_LEQ, _time(), end).deepCopy())
