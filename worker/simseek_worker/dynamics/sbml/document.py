"""An SBML file: what it declares, and copies of it that are ready to be simulated."""

from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import libsbml

from simseek_worker.dynamics.base import ModelError, Variable
from simseek_worker.dynamics.sbml.rewriting import (
    elements,
    is_concentration,
    is_time,
    nodes,
    rewritten,
    within,
)
from simseek_worker.dynamics.source import parse_xml, read_text

# Packages that leave the equations as they are, or that libroadrunner simulates.
_HARMLESS_PACKAGES = {"distrib", "groups", "l3v2extendedmath", "layout", "render"}
# Checks whose findings cannot change a simulation.
_SKIPPED_CHECKS = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
)
_DRAWS = {value for name, value in vars(libsbml).items() if name.startswith("AST_DISTRIB_")}
# libsbml's numbers for faults in annotations and notes, and for a modifier that is not listed.
_COSMETIC = (range(10401, 10405), range(10801, 10806), (21121,))


class SbmlDocument:
    """Raises `ModelError` for a file that is invalid, or that uses what is not supported."""

    def __init__(self, path: Path, *, with_local_parameters: bool = False) -> None:
        text = read_text(path)
        if not parse_xml(text).tag.endswith("sbml"):
            raise ModelError("is XML but not SBML; a model in XMILE must end in .xmile")
        self._document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
        self.model = self._document.getModel()
        if feature := next(self._unsupported(), None):
            raise ModelError(f"uses {feature}, which simseek does not support")
        self._require_valid()
        if with_local_parameters:
            _convert(self._document, "promoteLocalParameters")

    def _unsupported(self) -> Iterator[str]:
        for n in range(self._document.getNumPlugins()):
            name = self._document.getPlugin(n).getPackageName()
            if name not in _HARMLESS_PACKAGES and self._is_used(name):
                yield f"the SBML package {name!r}"
        if self.model is None:
            return
        if any(rule.isAlgebraic() for rule in self.model.getListOfRules()):
            yield "an algebraic rule"
        for reaction in self.model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                yield f"a fast reaction, {reaction.getId()}"
            if not reaction.isSetKineticLaw():
                yield f"a reaction without a kinetic law, {reaction.getId()}"
        if any(node.getType() == libsbml.AST_FUNCTION_DELAY for node in nodes(self.model)):
            yield "the function delay"
        for name in _shared_draws(self.model):
            yield f"the random initial value of {name} in another initial value"

    def _is_used(self, package: str) -> bool:
        """Editors declare packages that a model makes no use of."""
        return any(each.getPackageName() == package for each in elements(self._document))

    def _require_valid(self) -> None:
        for category in _SKIPPED_CHECKS:
            self._document.setConsistencyChecks(category, False)
        self._document.checkConsistency()
        for error in map(self._document.getError, range(self._document.getNumErrors())):
            is_cosmetic = any(error.getErrorId() in numbers for numbers in _COSMETIC)
            if (error.isError() or error.isFatal()) and not is_cosmetic:
                detail = error.getMessage().strip().splitlines()[-1].strip()
                raise ModelError(f"line {error.getLine()}: {error.getShortMessage()}. {detail}")
        if self.model is None:
            raise ModelError("holds no model; save it again")

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The species, parameters and compartments, by identifier."""
        model = self.model
        changed = {rule.getVariable() for rule in model.getListOfRules()} | {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        found = {}
        for each in (
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *model.getListOfCompartments(),
        ):
            name = each.getId()
            if model.getAssignmentRuleByVariable(name):
                found[name] = Variable(name, "other")
            elif name in changed or (model.getSpecies(name) and not each.getConstant()):
                found[name] = Variable(name, "stock", self._stated_value(each))
            else:
                found[name] = Variable(name, "constant", self._stated_value(each))
        return found

    def _stated_value(self, entity: Any) -> float | None:
        if self.model.getInitialAssignmentBySymbol(entity.getId()):
            return None
        if isinstance(entity, libsbml.Parameter):
            return entity.getValue() if entity.isSetValue() else None
        if isinstance(entity, libsbml.Compartment):
            return entity.getSize() if entity.isSetSize() else None
        if self.is_concentration(entity.getId()):
            return entity.getInitialConcentration() if entity.isSetInitialConcentration() else None
        return entity.getInitialAmount() if entity.isSetInitialAmount() else None

    @cached_property
    def readable(self) -> set[str]:
        """The variables, and the reactions, which stand for their rates."""
        return {*self.variables, *(each.getId() for each in self.model.getListOfReactions())}

    @cached_property
    def uses_time(self) -> bool:
        return any(map(is_time, nodes(self.model)))

    def is_concentration(self, name: str) -> bool:
        return is_concentration(self.model, name)

    def concentrations_in(self, compartments: Collection[str]) -> list[str]:
        """Those that no assignment rule computes."""
        inside = (s for s in self.model.getListOfSpecies() if s.getCompartment() in compartments)
        names = filter(self.is_concentration, (species.getId() for species in inside))
        return [name for name in names if self.variables[name].kind != "other"]

    def prepared(self, settable: Collection[str]) -> str:
        """A copy in which the initial values of the `settable` entities can be replaced."""
        return rewritten(self._document, settable)


def _shared_draws(model: Any) -> list[str]:
    """libroadrunner would draw these again for each initial value that depends on them."""
    formulas = {
        each.getId(): list(within([each.getMath()]))
        for each in (
            *model.getListOfFunctionDefinitions(),
            *(rule for rule in model.getListOfRules() if rule.isAssignment()),
            *model.getListOfInitialAssignments(),
        )
        if each.isSetMath()
    }
    uses = {name: {node.getName() for node in found} for name, found in formulas.items()}
    drawn = {name for name, found in formulas.items() if any(n.getType() in _DRAWS for n in found)}
    initial = {each.getId() for each in model.getListOfInitialAssignments()}

    def dependents(names: set[str]) -> set[str]:
        found: set[str] = set()
        while names := {name for name, used in uses.items() if used & names} - found:
            found |= names
        return found

    return sorted(n for n in initial & (drawn | dependents(drawn)) if dependents({n}) & initial)


def _convert(document: Any, option: str) -> None:
    properties = libsbml.ConversionProperties()
    properties.addOption(option, True)
    document.convert(properties)
