"""Screening: which inputs matter, by forward selection among polynomial terms.

The terms are those of a sparse polynomial chaos (Blatman and Sudret 2011). Unlike Morris's method
it needs no design of its own, so every run serves the indices too, and a failed run costs nothing.
A term must pass the risk inflation criterion (Foster and George 1994), which allows for how many
were tried.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import orth

from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.numerics.arrays import Vector

Term = tuple[tuple[int, int], ...]
"""A product: for each of its inputs, the input's number and that of its polynomial."""

_RUNS_A_TERM = 3
_MOST_TERMS = 260
_FEWEST_SLOPES = 8
_PASSES = 3
_MOST_ROUNDS = 12
_SHORTLIST = 60  # terms that a round weighs exactly
_MOST_PARENTS = 30  # terms to which a round tries adding a factor
_MOST_FACTORS = 400
_COMPONENTS = 6  # of a series, that the terms are chosen for
_EXACT = 1e-7  # of the variance: what is left changes no index


class SparsePolynomial:
    """Fitted to the columns of `y`, which have like scales."""

    def __init__(self, inputs: Inputs, x: Vector, y: Vector) -> None:
        self._inputs = inputs
        plain = {i: inputs.polynomials(i, x[:, i]) for i in range(inputs.size)}
        turns = [np.eye(own.shape[1]) for own in plain.values()]
        best = math.inf
        for _ in range(_PASSES):
            values = {index: own @ turns[index] for index, own in plain.items()}
            selection = _Selection(values, y)
            terms = selection.run()
            if not selection.cost() < best:
                break
            best, self.terms, self._turns = selection.cost(), terms, turns
            self._weights = np.linalg.lstsq(_columns(terms, values, len(x)), y)[0]
            if selection.is_exact:
                break
            turns = self._with_main_effects_first()
        self.used = sorted({index for term in self.terms for index, _ in term})
        self._used_turns = {index: np.zeros_like(self._turns[index]) for index in self.used}
        for index, degree in {factor for term in self.terms for factor in term}:
            self._used_turns[index][:, degree] = self._turns[index][:, degree]

    def _with_main_effects_first(self) -> list[Vector]:
        """Each input's polynomials, turned so that the first has the shape of its main effect.

        An interaction is often the product of the main effects, and then takes a single term.
        """
        effects = [np.zeros((len(turn), self._weights.shape[1])) for turn in self._turns]
        for term, weights in zip(self.terms, self._weights, strict=True):
            for index, degree in term if len(term) == 1 else ():
                effects[index] += np.outer(self._turns[index][:, degree], weights)
        turns = []
        for effect in effects:
            turn = np.eye(len(effect))
            if effect.any():
                shape = np.linalg.svd(effect, full_matrices=False)[0][:, 0]
                others = np.delete(turn, np.abs(shape).argmax(), axis=1)
                turn = np.linalg.qr(np.column_stack([shape, others]))[0]
            turns.append(turn)
        return turns

    def _values(self, x: Vector) -> dict[int, Vector]:
        return {i: self._inputs.combined(i, x[:, i], turn) for i, turn in self._used_turns.items()}

    def predict(self, x: Vector) -> Vector:
        return _columns(self.terms, self._values(x), len(x)) @ self._weights

    def changes(self, x: Vector, other: Vector) -> Vector:
        """As `TrendedEmulator.changes`. Only each input's own terms are worked out again."""
        before, after = self._values(x), self._values(other)
        found = np.zeros((self._inputs.size, len(x), self._weights.shape[1]))
        for index in self.used:
            own = [place for place, term in enumerate(self.terms) if index in dict(term)]
            values = before | {index: after[index] - before[index]}
            columns = _columns([self.terms[place] for place in own], values, len(x))
            found[index] = columns @ self._weights[own]
        return found

    def variances(self) -> Vector:
        """For each input, the variance of all the terms that hold it."""
        found = np.zeros(self._inputs.size)
        for term, weights in zip(self.terms, self._weights, strict=True):
            found[[index for index, _ in term]] += np.mean(weights**2)
        return found


def _columns(terms: list[Term], values: dict[int, Vector], rows: int) -> Vector:
    columns = np.ones((len(terms), rows))
    for column, term in zip(columns, terms, strict=True):
        for index, degree in term:
            column *= values[index][:, degree]
    return columns.T


class _Selection:
    """Each round shortlists terms by their correlation with the residuals, then adds the best."""

    def __init__(self, values: dict[int, Vector], y: Vector) -> None:
        self._values, self._rows = values, len(y)
        left, sizes, _ = np.linalg.svd(y - y.mean(axis=0), full_matrices=False)
        self._residuals = left[:, :_COMPONENTS] * sizes[:_COMPONENTS]
        self._floor = _EXACT * np.sum(self._residuals**2)
        self._terms: list[Term] = [()]
        self._room = min(len(y) / _RUNS_A_TERM, _MOST_TERMS)
        self._basis = np.full((len(y), 1), len(y) ** -0.5)
        factors = [(i, degree) for i, own in values.items() for degree in range(own.shape[1])]
        self._singles: list[Term] = [(each,) for each in sorted(factors, key=lambda f: f[1])]
        self._single_columns = _columns(self._singles, values, len(y))

    def run(self) -> list[Term]:
        for _ in range(_MOST_ROUNDS):
            before = len(self._terms)
            self._add_best(list(dict.fromkeys(self._shortlist())))
            if len(self._terms) == before and not self._add_all_slopes():
                break
        return self._terms

    def _add_all_slopes(self) -> bool:
        """Many small effects hide each other, so they are tried together, by prediction error."""
        terms = [term for term in self._singles[: len(self._values)] if term not in self._terms]
        spare = self._rows - len(self._terms)
        if self.is_exact or not _FEWEST_SLOPES <= len(terms) <= spare - _FEWEST_SLOPES:
            return False
        columns = _columns(terms, self._values, self._rows)
        new = orth(columns - self._basis @ (self._basis.T @ columns), rcond=1e-6)
        residuals = self._residuals - new @ (new.T @ self._residuals)
        gain = np.sum(self._residuals**2) / (np.sum(residuals**2) + 1e-300)
        if gain < (spare / (spare - len(terms))) ** 2:  # generalised cross-validation
            return False
        self._residuals, self._basis = residuals, np.hstack([self._basis, new])
        self._terms += terms
        self._room = min(self._room + len(terms), self._rows - _FEWEST_SLOPES)
        return True

    @property
    def is_exact(self) -> bool:
        return bool(np.sum(self._residuals**2) <= self._floor)

    def cost(self) -> float:
        """The criterion that the selection lowers."""
        fit = self._rows * math.log(np.sum(self._residuals**2) + 1e-300)
        return fit + sum(map(self._penalty, self._terms[1:]))

    def _penalty(self, term: Term) -> float:
        """Twice the logarithm of how many terms are as simple as this one."""
        rivals = sum(math.log(len(self._values) * (degree + 1)) for _, degree in term)
        return 2 * (rivals - math.lgamma(len(term) + 1) * (len(term) < len(self._values))) + 1

    def _shortlist(self) -> Iterator[Term]:
        linear = self._singles[: len(self._values)]
        parents = list(dict.fromkeys([*self._terms[1:_MOST_PARENTS], *linear]))
        yield from self._best_products([()], len(self._singles), _SHORTLIST + len(linear))
        yield from self._best_products(parents, _MOST_FACTORS, _SHORTLIST)

    def _best_products(self, parents: list[Term], factors: int, count: int) -> Iterator[Term]:
        left, right = _columns(parents, self._values, self._rows), self._single_columns[:, :factors]
        gains = sum(((left.T * residuals) @ right) ** 2 for residuals in self._residuals.T)
        gains = gains / (left.T**2 @ right**2 + 1e-300)
        taken = set(self._terms)
        for place in np.argsort(-gains, axis=None, kind="stable")[: 3 * count].tolist():
            parent, single = parents[place // right.shape[1]], self._singles[place % right.shape[1]]
            term = tuple(sorted(parent + single))
            if count and single[0][0] not in dict(parent) and term not in taken:
                taken.add(term)
                count -= 1
                yield term

    def _add_best(self, terms: list[Term]) -> None:
        columns = _columns(terms, self._values, self._rows)
        least = 1e-4 * np.sum(columns**2, axis=0) + 1e-12
        columns = columns - self._basis @ (self._basis.T @ columns)
        penalties = np.array([self._penalty(term) for term in terms])
        while terms and len(self._terms) < self._room:
            if self.is_exact:
                return
            left = np.sum(self._residuals**2)
            sizes = np.einsum("ij,ij->j", columns, columns)
            gains = np.sum((self._residuals.T @ columns) ** 2, axis=0) / np.maximum(sizes, least)
            spare = self._rows - len(self._terms) - 1
            evidence = -spare * np.log(np.maximum(1 - gains / left, 1e-300)) - penalties
            evidence[sizes <= least] = -np.inf  # the terms so far make it up
            if evidence[best := int(evidence.argmax())] <= 0:
                return
            new = columns[:, best, None] / np.sqrt(sizes[best])
            self._residuals = self._residuals - new @ (new.T @ self._residuals)
            columns -= new @ (new.T @ columns)
            self._basis = np.hstack([self._basis, new])
            self._terms.append(terms[best])
