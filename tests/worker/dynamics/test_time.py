import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from simseek_core.errors import RunError, StudyError
from tests.worker.dynamics.drawing import flow, series_of, simulate, stock, variable

CLOCK = variable("x", "T()")
ALGORITHMS = pytest.mark.parametrize("algorithm", ["RK1", "RK4"])


def test_times_fall_on_decimals_and_end_at_the_last_whole_step(tmp_path):
    assert simulate(tmp_path, CLOCK, step=0.1, length=0.35)["time"] == [0, 0.1, 0.2, 0.3]
    assert simulate(tmp_path, CLOCK, step=0.1, length=0.3)["x"] == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("TS()*1000 + TL()*100 + TE()*10 + DT()", [1340.5] * 7),
        ("Days - Time()", [0] * 7),
        ("Step(2) + Step(3, 5)", [0, 0, 1, 1, 6, 6, 6]),
        ("Ramp(2, 3, 4)", [0, 0, 0, 2, 4, 4, 4]),
        ("Pulse(2)", [0, 0, 2, 0, 0, 0, 0]),
        ("Pulse(1.4, 5, 1)", [0, 10, 0, 10, 0, 10, 0]),
        ("Delay([x], 1)", [1, 1, 1, 1.5, 2, 2.5, 3]),
        ("Delay([x], 0.75, -1)", [-1, -1, 1.25, 1.75, 2.25, 2.75, 3.25]),
        ("Delay([x], 0.25) - Delay([x], 0)", [0] + [-0.25] * 6),
        ("Fix(T()) + Fix(T(), 1)", [2, 2, 3, 3, 4, 4, 5]),
        ("Fix(T(), 0) - T()", [0] * 7),
    ],
)
def test_functions_of_time(tmp_path, equation, expected):
    assert series_of(tmp_path, equation, CLOCK, start=1, step=0.5, length=3) == expected


def test_euler_takes_plain_steps(tmp_path):
    parts = stock("s", 100), flow("out", "0.2*[s]", "s")
    assert simulate(tmp_path, *parts, step=0.5)["s"] == pytest.approx(100 * 0.9 ** np.arange(21))


def test_rk4_is_of_fourth_order(tmp_path):
    parts = (
        *(stock("x", 1), stock("v", 0), variable("pull", "-Sin([x]) + Cos(T())")),
        *(flow("dx", "[v]", target="x"), flow("dv", "[pull]", target="v")),
    )
    exact = solve_ivp(
        lambda t, y: [y[1], math.cos(t) - math.sin(y[0])], (0, 10), [1, 0], rtol=1e-12, atol=1e-12
    ).y[0, -1]
    coarse, fine = (
        simulate(tmp_path, *parts, step=step, SolutionAlgorithm="RK4")["x"][-1] - exact
        for step in (0.05, 0.025)
    )
    assert abs(fine) < 1e-6
    assert coarse / fine == pytest.approx(16, rel=0.2)


@ALGORITHMS
@pytest.mark.parametrize("when", [0, 0.25, 0.3, 0.35])
def test_a_pulse_delivers_its_volume_once(tmp_path, algorithm, when):
    parts = stock("s", 0), flow("in", f"Pulse({when}, 7)", target="s")
    found = simulate(tmp_path, *parts, step=0.1, length=1, SolutionAlgorithm=algorithm)
    assert found["s"][-1] == pytest.approx(7)


@ALGORITHMS
@pytest.mark.parametrize("equation", ["StopIf([s] >= 2.4)", "IfThenElse([s] >= 2.4, Stop(), 0)"])
def test_the_step_that_stops_counts(tmp_path, algorithm, equation):
    parts = variable("end", equation), stock("s", 0), flow("in", 1, target="s")
    found = simulate(tmp_path, *parts, SolutionAlgorithm=algorithm)
    assert found["time"] == found["s"] == [0, 1, 2, 3]


@ALGORITHMS
def test_a_non_negative_stock_gives_what_it_has_after_its_inflows(tmp_path, algorithm):
    parts = (
        *(stock("tank", 4, NonNegative="true"), stock("first", 0), stock("second", 0)),
        *(flow("a", 3, "tank", "first"), flow("b", -3, "second", "tank")),
        flow("refill", 1, target="tank"),
    )
    found = simulate(tmp_path, *parts, length=2, SolutionAlgorithm=algorithm)
    assert (found["tank"], found["first"], found["second"]) == ([4, 0, 0], [0, 3, 4], [0, 2, 2])


@ALGORITHMS
def test_a_one_way_flow_never_runs_backwards(tmp_path, algorithm):
    parts = stock("s", -1, NonNegative="true"), flow("f", "2-T()", "", "s", OnlyPositive="true")
    found = simulate(tmp_path, *parts, length=4, SolutionAlgorithm=algorithm)
    assert found["f"] == [2, 1, 0, 0, 0]
    assert (found["s"][0], found["s"][-1]) == (0, {"RK1": 3, "RK4": 2}[algorithm])


@given(st.lists(st.tuples(*[st.sampled_from("abc")] * 2, st.integers(-9, 9)), max_size=6))
def test_flows_between_non_negative_stocks_lose_nothing(tmp_path_factory, flows):
    parts = [stock(name, 10, NonNegative="true") for name in "abc"]
    parts += [flow(f"f{n}", rate, *ends) for n, (*ends, rate) in enumerate(flows)]
    found = simulate(tmp_path_factory.getbasetemp(), *parts, step=0.5)
    levels = np.array([found[name] for name in "abc"])
    assert levels.min() >= 0
    assert levels.sum(axis=0) == pytest.approx(30)


@pytest.mark.parametrize(("name", "order"), [("Smooth", 1), ("Delay1", 1), ("Delay3", 3)])
@pytest.mark.parametrize(("argument", "first"), [("", 2), (", 5", 5)])
def test_exponential_delays_equal_a_row_of_stocks(tmp_path, name, order, argument, first):
    parts = [variable("s0", "2 + Sin(T())"), variable("y", f"{name}([s0], 3{argument})")]
    for n in range(1, order + 1):
        parts += stock(f"s{n}", first), flow(f"f{n}", f"([s{n - 1}]-[s{n}])*{order}/3", "", f"s{n}")
    found = simulate(tmp_path, *parts, step=0.25)
    assert found["y"] == pytest.approx(found[f"s{order}"])


def test_delay1_of_an_element_later_in_the_file_comes_a_step_later_as_in_stochsd(tmp_path):
    call = "Delay1([x], 2, 4)"
    found = simulate(tmp_path, variable("above", call), CLOCK, variable("below", call))
    assert found["above"] == [4, *found["below"][:-1]]


@ALGORITHMS
def test_a_delay_with_a_start_value_may_close_a_loop(tmp_path, algorithm):
    parts = variable("next", "2*[y]"), variable("y", "Delay([next], DT(), 1)")
    assert simulate(tmp_path, *parts, length=3, SolutionAlgorithm=algorithm)["y"] == [1, 2, 4, 8]
    with pytest.raises(RunError, match="at least one time step"):
        series_of(tmp_path, "Delay([y], 0.5, 1)")
    with pytest.raises(StudyError, match="circular"):
        series_of(tmp_path, "Delay([y], 1)")


@pytest.mark.parametrize(("period", "steps"), [("", 999), (", 1.1", 11), (", 0.25", 3)])
@pytest.mark.parametrize(
    ("call", "statistic"),
    [
        ("PastMax([a]", lambda a, b: a.max()),
        ("PastMin([a]", lambda a, b: a.min()),
        ("PastMean([a]", lambda a, b: a.mean()),
        ("PastMedian([a]", lambda a, b: np.median(a)),
        ("PastStdDev([a]", lambda a, b: a.std(ddof=1) if len(a) > 1 else 0),
        ("PastCorrelation([a], [b]", lambda a, b: np.corrcoef(a, b)[0, 1] if len(a) > 1 else 0),
    ],
)
def test_past_statistics_agree_with_numpy(tmp_path, call, statistic, period, steps):
    parts = variable("y", f"{call}{period})"), variable("a", "Rand()"), variable("b", "[a]*Rand()")
    found = simulate(tmp_path, *parts, step=0.1, length=4)
    a, b = np.array(found["a"]), np.array(found["b"])
    windows = [slice(max(0, now - steps), now + 1) for now in range(len(a))]
    assert found["y"] == pytest.approx([statistic(a[w], b[w]) for w in windows])


@pytest.mark.parametrize(
    ("interpolation", "expected"),
    [("Linear", [10, 10, 15, 20, 0, 0]), ("Discrete", [10, 10, 10, 20, 0, 0])],
)
@pytest.mark.parametrize("source", ["Time", "x"])
def test_converters_hold_their_end_values(tmp_path, source, interpolation, expected):
    table = {"name": "c", "Data": "1,10; 3,20;4,0", "Interpolation": interpolation}
    found = simulate(tmp_path, ("Converter", {"Source": source, **table}), CLOCK, length=5)
    assert found["c"] == expected
