import json
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simseek_core import limits
from simseek_core.errors import RunError, StudyError
from simseek_core.study import SimulatorSpec
from simseek_worker.simulators.model import ModelSimulator
from tests.worker.dynamics.drawing import draw, flow, link, simulate, simulator, stock, variable

TWINS = variable("k", 1, id="k1"), variable("K", 2, id="k2")


def test_a_repeated_name_resolves_through_links_ghosts_and_attached_stocks(tmp_path):
    found = simulate(
        tmp_path,
        *TWINS,
        *(stock("s", 8, id="s1"), stock("s", 64, id="s2")),
        ("Ghost", {"id": "g", "name": "K", "Source": "k2"}),
        ("Ghost", {"id": "h", "name": "s", "Source": "s2"}),
        *(variable("a", "[k]"), link("k1", "a"), variable("b", "[k]"), link("g", "b")),
        *(variable("c", "[k]"), link("c", "k2", BiDirectional="true")),
        *(flow("f", "[S]/2", "s1"), flow("drain", "[s]/2", "h")),
        linked=False,
        length=1,
    )
    assert found == {"time": [0, 1], "a": [1, 1], "b": [2, 2], "c": [2, 2]} | {
        "f": [4, 2],
        "drain": [32, 16],
    }


def test_links_work_backwards_only_in_older_files(tmp_path):
    parts = variable("a", 3), variable("y", "[a]"), link("y", "a")
    assert simulate(tmp_path, *parts, linked=False, StrictLinks="false")["y"][0] == 3
    with pytest.raises(StudyError, match=r"\[y\]: \[a\] has no link"):
        simulate(tmp_path, *parts, linked=False)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((*TWINS, variable("y", "[k]"), link("k1", "y"), link("k2", "y")), r"\[k\] could be any"),
        ((variable("rate", 1), variable("y", "[rat]")), r"no \[rat\]. Did you mean 'rate'"),
        ((variable("a", "[b]"), variable("b", "[a]")), r"circular: \[a\] -> \[b\] -> \[a\]"),
        ((stock("a", "[b]"), variable("b", "[a]")), "circular"),
        ((stock("belt", 1, StockMode="Conveyor"),), r"\[belt\] is a conveyor"),
        ((("State", {"name": "ill"}),), r"\[ill\] is a State"),
        ((("Folder", {"name": "f", "Solver": '{"enabled": true}'}),), r"folder \[f\]"),
        ((("Converter", {"name": "c", "Data": "1,2;x,3"}),), r"\[c\].*'x'"),
        ((("Converter", {"name": "c", "Data": "2,2;1,3"}),), r"\[c\].*rising"),
        ((("Converter", {"name": "c", "Data": "1,2", "Source": "9"}),), r"\[c\] is gone"),
        ((variable("v", 1), flow("f", 1, "v")), r"\[f\] is attached to the variable"),
        ((flow("f", 1, Units="People/Years"),), r"\[f\].*mixes day and year"),
        ((stock("a", 1, Units="Grams"), stock("b", 1, Units="Kilograms")), r"\[b\].*mixes"),
        ((), "0 elements"),
    ],
)
def test_a_model_that_cannot_run_is_refused_by_name(tmp_path, parts, words):
    with pytest.raises(StudyError, match=rf"simulator.model: model.ssd: .*{words}"):
        simulator(tmp_path, draw(*parts)).details()


def test_units_that_need_no_conversion_are_taken(tmp_path):
    parts = stock("s", 0, Units="People"), flow("f", 2, target="s", Units="People/Day")
    assert simulate(tmp_path, *parts)["s"][-1] == 20


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE m [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><m>&b;</m>', "entities"),
        ('<!DOCTYPE m [<!ENTITY a SYSTEM "beside.txt">]><m>&a;</m>', "entities"),
        (draw(stock("s", 1))[:-9], "not well-formed.*line 1"),
        ("", "is empty"),
        ("<html/>", "not a StochSD"),
        (draw(stock("s", 1), step="fast"), "TimeStep holds 'fast'"),
        (draw(stock("s", 1), step=0), "no step to take"),
        (draw(stock("s", 1), step=1e-9), "more than 10,000,000 steps"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_refused(tmp_path, content, words):
    with pytest.raises(StudyError, match=words):
        simulator(tmp_path, content).details()


def test_an_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 100)
    with pytest.raises(StudyError, match="larger than the limit"):
        simulate(tmp_path, stock("s", 1))


@pytest.mark.parametrize(
    ("encoding", "declared", "name"),
    [
        ("utf-8-sig", "", "Skörd"),
        ("utf-16", "UTF-8", "Skörd"),
        ("utf-16-be", "UTF-16", "Skörd"),
        ("cp1252", "", "Skörd"),
        ("cp1252", "UTF-8", "Skörd"),
        ("utf-8", "ISO-8859-1", "Skörd"),
        ("koi8-r", "KOI8-R", "Урожай"),
    ],
)
def test_any_encoding_and_line_end_loads(tmp_path, encoding, declared, name):
    head = f'<?xml version="1.0" encoding="{declared}"?>\r\n' if declared else "\r\n"
    text = head + draw(stock(name, "1 +\r\n 2")).replace("><", ">\r\n<")
    assert simulator(tmp_path, text.encode(encoding)).run({}, 0)[name][0] == 3


PIECES = [
    *"(),+-*/^<={}#[]01x",
    *("2.5", "1e308", "<-", "f(x)", "[a]", "[s]", "[y]", "mod", "and", "not"),
    *("\n", "If", "Then", "Else", "End If", "Function", "End Function", "Return", 'Throw "no"'),
]
CALLS = """Delay Delay1 Delay3 Smooth Fix PastMax PastMedian PastStdDev PastCorrelation Pulse Ramp
    IfThenElse StopIf Stop T Max Sqrt Ln Exp Round Factorial Rand RandPoisson RandBinomial RandDist
    RandNegativeBinomial RandLognormal RandGamma RandTriangular PoFlow InvNormal PDFt PDFF f"""
ATOMS = st.sampled_from(["0", "1", "-1", "0.5", "1e308", "[a]", "[s]", "[y]", "T()", "{1, 2}"])
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "*", "/", "^", "mod", "or"]), inner).map(" ".join)
        | st.builds(
            "{}({})".format,
            st.sampled_from(CALLS.split()),
            st.lists(inner, max_size=3).map(", ".join),
        )
    ),
    max_leaves=6,
)
GIBBERISH = st.lists(st.sampled_from(PIECES) | FORMULAS, max_size=8).map(" ".join) | st.text()
PARTS = variable("a", "Sin(T())"), stock("s", 1, NonNegative="true"), flow("f", "[y]", "s")


def assert_runs_or_is_explained(folder, content):
    with suppress(StudyError, RunError):
        series = simulator(folder, content).run({}, 0)
        assert all(type(x) is float and math.isfinite(x) for xs in series.values() for x in xs)


@settings(max_examples=300)
@given(FORMULAS | GIBBERISH, st.sampled_from(["RK1", "RK4"]), st.booleans())
def test_any_equation_runs_or_is_explained(tmp_path_factory, equation, algorithm, as_macro):
    macros = f"k <- {equation}" if as_macro else "f(x) <- Delay(x, 1, 0)"
    parts = *PARTS, variable("y", "k" if as_macro else equation)
    content = draw(*parts, length=3, Macros=macros, SolutionAlgorithm=algorithm)
    assert_runs_or_is_explained(tmp_path_factory.getbasetemp(), content.encode(errors="replace"))


@settings(max_examples=200)
@given(st.data())
def test_any_damage_to_a_file_runs_or_is_explained(tmp_path_factory, data):
    table = "Converter", {"name": "y", "Data": "0,1;2,3", "Source": "a"}
    pieces = draw(*PARTS, table, SolutionAlgorithm="RK4").encode().split(b'"')
    junk = st.sampled_from([*pieces, b"", b"nan", b"-1", b"1e308", b"1e-320"]) | st.binary()
    for _ in range(data.draw(st.integers(1, 3))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(junk)
    assert_runs_or_is_explained(tmp_path_factory.getbasetemp(), b'"'.join(pieces))


def test_the_published_models_end_as_in_stochsd(outside):
    folder = outside / "models" / "stochsd"
    for file, expected in json.loads((folder / "expected.json").read_text()).items():
        model = ModelSimulator(SimulatorSpec(model=file), folder)
        is_random = any(isinstance(value, dict) for value in expected.values())
        runs = (model.run({}, seed) for seed in range(300 if is_random else 1))
        ends = np.array([[run[name][-1] for name in expected] for run in runs])
        for (name, value), found in zip(expected.items(), ends.T, strict=True):
            if isinstance(value, dict):
                error = math.hypot(value["stderr"], found.std() / math.sqrt(len(found)))
                assert abs(found.mean() - value["mean"]) <= 3 * error + 1e-9, (file, name)
            else:
                assert found == pytest.approx(value, rel=1e-11), (file, name)


def test_the_published_model_that_lacks_a_link_is_refused(outside):
    spec = SimulatorSpec(model="Delay3.insightmaker")
    with pytest.raises(StudyError, match=r"\[DelTime\] has no link"):
        ModelSimulator(spec, outside / "models" / "stochsd").details()
