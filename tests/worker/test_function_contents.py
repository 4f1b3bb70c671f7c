import pytest

from simseek_worker.offered import Offered

CELL = """
import functools
import numpy as np
import pandas as pd

PRICES = pd.DataFrame({"price": [1.5, 2.5]})
WEIGHTS = np.arange(3)
KINDS = {"a", "b"}
unrelated = 7

def decorated(function):
    return functools.wraps(function)(lambda x: function(x))

class Model:
    rate = 0.25
    def __init__(self):
        self.size = 10
    def mean(self, x):
        return x * self.rate * self.size

@decorated
def helper(x):
    return [model.mean(x) + 100 for _ in KINDS][0] if x else helper(1)

def make(offset):
    return lambda params: helper(params["x"]) + PRICES.price.sum() + WEIGHTS.sum() + offset

model, simulate = Model(), make(0.125)
"""


def fingerprint(cell):
    namespace = {"__name__": "__main__"}
    exec(cell, namespace)
    return Offered.from_function("cell", namespace["simulate"]).offer.fingerprint


@pytest.mark.parametrize(
    "edit",
    [
        "2.5>2.6",
        "(3)>(4)",
        '"b">"c"',
        "0.25>0.5",
        "= 10>= 11",
        "x * self>x + self",
        "100>99",
        "0.125>1",
    ],
)
def test_an_edit_to_anything_that_the_function_uses_is_noticed(edit):
    assert fingerprint(CELL.replace(*edit.split(">"))) != fingerprint(CELL)


def test_comments_and_unrelated_values_are_not():
    assert fingerprint("# A comment\n" + CELL.replace("= 7", "= 8")) == fingerprint(CELL)


def test_a_generator_that_every_worker_would_copy_is_warned_of():
    with pytest.warns(UserWarning, match="from `seed`"):
        fingerprint(CELL.replace("np.arange(3)", "np.random.default_rng(0)"))
