import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simseek_core import limits
from simseek_core.errors import RunError, StudyError
from tests.worker.dynamics.drawing import flow, series_of, simulate, stock, variable


@pytest.mark.parametrize(
    ("equation", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("10 - 3 - 2", 5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1 * -4", -2),
        ("2^-1^2", 2),
        ("(not 2 = 3) + 2*(not (2 = 3)) + 4*(not 0 = 1)", 6),
        ("(2 = true) + 2*((1 < 2) <> 5) + 4*(0 = false)", 5),
        ("If 1 > 2\n 1\nElse If 2 > 1\nThen\n 5\nEnd If", 5),
        (".5e1 + 1. + 2E-1", 6.2),
        ("2 * 13 mod 5 * 3", 3),
        ("-7 MOD 3", -1),
        ("7.5 % 2", 1.5),
        ("(1 < 2) + (2 <= 2) + (1 = 2) + (1 <> 2) + (1 != 1) + (3 == 3)", 4),
        ("1 > 2 or 2 > 1 and not 3 < 1", 1),
        ("2 && 3", 1),
        ("2 xor 3 || false", 0),
        ("Round(2.5) + Round(-2.5) + Round(0.49999999999999994)", 1),
        ("Floor(-3.6) * Ceiling(3.2)", -16),
        ("Log(1000) + Ln(e^2) + Exp(0) + Sqrt(9)", 9),
        ("Abs(-3) * Sign(-12) + Sign(0)", -3),
        ("Sin(Pi/2) + cos(pi) + TAN(pi/4)", 1),
        ("ArcSin(1) + ArcCos(0) + ArcTan(1)", 1.25 * math.pi),
        ("Max(2, 4, -1) * Min(2, 4, -1) + Max(1)", -3),
        ("Sum(1, 2) * Product(2, 3) + Mean(1, 2, 6) + Median(1, 2, 6)", 23),
        ("Logit(Expit(0.3)) + Factorial(4)", 24.3),
        ("eps * 2^52", 1),
        ("IfThenElse(20 > 10, 7, 1/0)", 7),
        ("If 1 > 2 Then\n 1/0\nElse If 2 > 1 Then\n 5\nElse\n 6\nEnd If", 5),
        ("if false then 1 else 2 end if", 2),
        ("If 0 Then\\n 1\\nEnd If", 0),
        ("x <- 2\nIf x > 1 Then\n x <- x * 5\nEnd If\nx + 1", 11),
        ("If true Then\n If true Then\n Return 1\n End If\nEnd If\n2", 1),
        ("If true Then\n If false Then\n Return 1\n End If\nEnd If\n2", 2),
        ("Function Square(x)\n x^2\nEnd Function\nSquare(Square(2))", 16),
        ("# one\n\n1 + // two\n Max(2, /* three\n */\n 3)  # four\n", 4),
        ("order <- 2\nformat <- 3\norder * format", 6),
        ("", 0),
        ("+".join(["1"] * 500), 500),
        ("IfThenElse(0, 0, " * 60 + "1" + ")" * 60, 1),
    ],
    ids=lambda given: str(given)[:40],
)
def test_equations_mean_what_they_do_in_stochsd(tmp_path, equation, value):
    assert series_of(tmp_path, equation, length=1)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "shape", "peer"),
    [
        ("Normal", "1, 2", stats.norm(1, 2)),
        ("Lognormal", "1, 2", stats.lognorm(2, scale=math.e)),
        ("t", "5", stats.t(5)),
        ("F", "3, 7", stats.f(3, 7)),
        ("ChiSquared", "3", stats.chi2(3)),
        ("Exponential", "2", stats.expon(scale=0.5)),
    ],
)
def test_distribution_functions_agree_with_scipy(tmp_path, name, shape, peer):
    for prefix, expected in (("CDF", peer.cdf), ("PDF", peer.pdf)):
        found = series_of(tmp_path, f"{prefix}{name}(T(), {shape})", start=-1.5, length=4)
        assert found == pytest.approx(expected([-1.5, -0.5, 0.5, 1.5, 2.5]))
    assert series_of(tmp_path, f"Inv{name}(0.8, {shape})")[0] == pytest.approx(peer.ppf(0.8))


def test_poisson_probabilities_agree_with_scipy(tmp_path):
    counts = [half / 2 - 1 for half in range(21)]
    for name, expected in (("CDF", stats.poisson.cdf), ("PMF", stats.poisson.pmf)):
        found = series_of(tmp_path, f"{name}Poisson(T(), 3)", start=-1, step=0.5)
        assert found == pytest.approx(expected(counts, 3))


def test_alpha_and_omega_are_a_flows_ends_and_self_is_the_element(tmp_path):
    parts = stock("a", 8), stock("b", 0), flow("f", "([Alpha] - [Omega]) / 4", "a", "b")
    found = simulate(tmp_path, *parts, variable("n", "Delay([Self], 1, 0) + 1"), length=2)
    assert (found["b"], found["n"]) == ([0, 2, 3], [1, 2, 3])


def test_macros_define_constants_and_functions(tmp_path):
    macros = (
        "SetRandSeed(3)\nk <- 2\nk <- k + 1\nTwice(x) <- Scale(x, 2)\n"
        "Function Scale(x, by)\n x <- x * by\n Return x\nEnd Function\nBack(p) <- Delay(p, 1, 0)"
    )
    found = series_of(tmp_path, "Twice([x]) + k + Back([x])", variable("x", "T()"), Macros=macros)
    assert found[:4] == [3, 5, 8, 11]


def test_a_random_argument_of_a_macro_is_drawn_once(tmp_path):
    macros = "Gap(x) <- x - x\nluck <- Rand()"
    assert set(series_of(tmp_path, "Gap(Rand())", Macros=macros)) == {0}
    assert len(set(series_of(tmp_path, "luck + 0*T()", Macros=macros))) == 1


def test_the_macros_that_old_versions_wrote_give_way_to_the_built_in_functions(tmp_path):
    macros = "### Imported Macros from StochSD ###\nPulseFcn(S, V, R) <- Pulse(S, V/DT(), 0, R)"
    assert series_of(tmp_path, "PulseFcn(1, 3, -1)", length=3, Macros=macros) == [0, 3, 0, 0]


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("FindAll(1)", "FindAll is not supported"),
        ("RandPoison(1)", "Did you mean 'randpoisson'"),
        ("rate * 2", r"rate is unknown.*\[brackets\]"),
        ("Sin(1, 2)", "Sin takes 1 arguments, not 2"),
        ("1 +", "ends too soon"),
        ("1 +\n2 $ 3", r"cannot read '\$' on line 2"),
        ("1\n- 2", "never used"),
        ("{1, 2}", "vectors"),
        ("While true\n 1\nEnd Loop", "'While' is not supported"),
        ("f(x) <- f(x)\nf(1)", "f calls itself"),
        ("Delay(2*T(), 1)", r"give it a \[name\]"),
        ("RandDist({1, 2}, {1})", "RandDist takes"),
        ("Years()", "units are not converted"),
        ("1e999", "too large"),
        ("__import__(1)", "__import__ is not supported"),
        ("-" * 5000 + "1", "nested more than"),
        ("+".join(["1"] * 20_000), "too long"),
        ("1" * (limits.MODEL_EQUATION_CHARACTERS + 1), "longer than"),
    ],
    ids=lambda given: given[:20],
)
def test_what_cannot_run_is_refused_by_name(tmp_path, equation, words):
    with pytest.raises(StudyError, match=rf"model.ssd: .*\[y\].*{words}"):
        series_of(tmp_path, equation)


def test_macros_that_multiply_without_end_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_TERMS", 2000)
    macros = "f0(x) <- x\n" + "".join(f"f{n + 1}(x) <- f{n}(x) + f{n}(x)\n" for n in range(30))
    with pytest.raises(StudyError, match="2,000 terms"):
        series_of(tmp_path, "f30(1)", Macros=macros)


def test_an_equation_cannot_change_a_constant_of_the_macros(tmp_path):
    with pytest.raises(StudyError, match="changes count"):
        series_of(tmp_path, "count <- count + 1", Macros="count <- 0")


def test_names_and_messages_are_never_taken_as_code(tmp_path):
    name = "a'); raise SystemExit #"
    assert simulate(tmp_path, variable(name, 1))[name][0] == 1
    with pytest.raises(RunError, match=r"time 3: '\); raise SystemExit #"):
        series_of(tmp_path, 'If T() > 2 Then\n Throw "\'); raise SystemExit #"\nEnd If')


def _combine(inner):
    pairs = st.tuples(inner, st.sampled_from(["+", "-", "*"]), inner).map(" ".join)
    return pairs | inner.map("({})".format) | inner.map("-{}".format)


@given(st.recursive(st.integers(0, 9).map("{}.5".format), _combine, max_leaves=12))
def test_arithmetic_binds_as_in_python(tmp_path_factory, equation):
    assert series_of(tmp_path_factory.getbasetemp(), equation, length=1)[0] == eval(equation)
