"""Each feature of PEtab, on a model whose solution is known."""

from math import exp, log
from random import Random

import pytest
import roadrunner
import yaml
from scipy import stats

from simseek import load_study
from simseek_core.errors import RunError
from simseek_worker.simulators import open_simulator
from tests.petab.problems import at_start, write_problem

PARAMETERS = "parameterId parameterScale lowerBound upperBound nominalValue estimate\n"
K = PARAMETERS + "k lin 0 10 0.25 1\n"
OBSERVABLES = "observableId observableFormula noiseFormula"
MEASUREMENTS = "observableId simulationConditionId time measurement"
AFTER_REST = f"{MEASUREMENTS} preequilibrationConditionId\nx c 2 3 rest"
CHANGES = "conditionId targetId targetValue\n"
PERIODS = "experimentId time conditionId\n"


def x(time, start=4, supply=1, k=0.25):
    return supply / k + (start - supply / k) * exp(-k * time)


def misfit(*cells):
    """Of (measured, modelled, sigma)."""
    return pytest.approx(-sum(stats.norm.logpdf(*cell) for cell in cells), rel=1e-6)


def observing(formula):
    return f"{OBSERVABLES}\nx {formula} 0.5"


@pytest.fixture
def value(tmp_path):
    return lambda *args, **tables: at_start(write_problem(tmp_path, *args, **tables))[0]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"condition": "conditionId X\nc 7"}, x(2, 7)),
        ({"condition": "conditionId supply X\nc 2 NaN"}, x(2, supply=2)),
        ({"condition": "conditionId X\nc x0", "parameter": K + "x0 log10 1 9 6 1"}, x(2, 6)),
        ({"condition": "conditionId X\nc x0", "parameter": K + "x0 lin _ _ 6 0"}, x(2, 6)),
        ({"condition": "conditionId X\nc supply"}, x(2, 1)),
        ({"model": {"initial": {"X": "8 * k"}}}, x(2, 2)),
        ({"model": {"initial": {"X": "8 * k"}}, "condition": "conditionId X\nc 7"}, x(2, 7)),
        ({"model": {"initial": {"X": "2 * Y"}}, "condition": "conditionId Y\nc 5"}, x(2, 10)),
        ({"model": {"initial": {"k": "9"}}, "condition": "conditionId X\nc 7"}, x(2, 7)),
        ({"condition": "conditionId cell\nc 5", "observable": observing("Y*cell")}, 15),
        ({"condition": "conditionId cell X\nc 5 7"}, x(2, 7)),
        ({"condition": "conditionId cell\nc k", "observable": observing("Y*cell")}, 0.75),
        (
            {
                "model": {"amounts": ["Y"]},
                "condition": "conditionId cell Y\nc 5 7",
                "observable": observing("Y"),
            },
            7,
        ),
        (
            {
                "model": {"rules": {"cell": "3 * supply"}},
                "condition": "conditionId supply\nc 2",
                "observable": observing("Y*cell"),
            },
            18,
        ),
        ({"condition": "conditionId offset\nc 0.5", "observable": observing("X+offset")}, 4.5),
        ({"observable": observing("lost+time**2")}, 2 * 0.25 * 4 + 4),
        ({"model": {"events": [("time >= 1", "X", "X + 2")]}}, x(1, 6)),
    ],
)
def test_conditions_set_initial_values_sizes_and_parameters(value, tables, expected):
    assert value(**tables) == misfit((3, expected, 0.5))


@pytest.mark.parametrize(
    ("conditions", "model", "expected"),
    [
        ("supply\nrest 3\nc 0", {}, x(2, 12, supply=0)),
        ("supply\nrest 3\nc NaN", {}, x(2, 12)),
        ("supply X\nrest 3 0\nc 0 5", {}, x(2, 5, supply=0)),
        ("supply X\nrest 3 1\nc 0 NaN", {"initial": {"X": "9"}}, x(2, 12, supply=0)),
        ("Y\nrest 3\nc 2", {"initial": {"supply": "Y"}}, x(2, 12, supply=2)),
        ("supply Y\nrest 3 1\nc 0 _", {"rates": {"Y": "0"}}, x(2, 12, supply=0)),
    ],
)
def test_pre_equilibration_carries_over_the_states_that_are_not_reset(
    value, conditions, model, expected
):
    found = value(model=model, condition=f"conditionId {conditions}", measurement=AFTER_REST)
    assert found == misfit((3, expected, 0.5))


def test_a_parameter_with_a_rate_rule_is_a_state(value):
    model = {"parameters": {"supply": 1, "k": 1, "z": 0}, "rates": {"z": "supply - z"}}
    found = value(
        model=model,
        condition="conditionId supply z\nrest 3 1\nc 0 NaN",
        observable=observing("z"),
        measurement=AFTER_REST,
    )
    assert found == misfit((3, 3 * exp(-2), 0.5))


@pytest.mark.parametrize("k", [1e-9, 0.25, 1e4])
def test_steady_states_are_measured_beside_times_however_slow(value, k):
    found = value(
        parameter=f"{PARAMETERS}k log 1e-10 1e5 {k} 1",
        condition=f"conditionId supply\nc {7 * k}",
        measurement=f"{MEASUREMENTS}\nx c inf 6\nx c 0 3",
    )
    assert found == misfit((6, 7, 0.5), (3, 4, 0.5))


def test_a_model_that_never_settles_fails_its_run(value):
    with pytest.raises(RunError, match="No steady state was reached: X still changes"):
        value(parameter=f"{PARAMETERS}k lin 0 1 0 1", measurement=f"{MEASUREMENTS}\nx c inf 6")


def test_experiments_and_replicates_all_count(value):
    found = value(
        condition="conditionId X\na 1\nb 9\nunused 2",
        measurement=f"{MEASUREMENTS}\nx b 2 3\nx a 2 1\nx b 2 5\nx b 0 8",
    )
    assert found == misfit((3, x(2, 9), 0.5), (1, x(2, 1), 0.5), (5, x(2, 9), 0.5), (8, 9, 0.5))


def test_experiments_that_set_different_things_share_one_compiled_model(value, monkeypatch):
    loads, load = [], roadrunner.RoadRunner
    monkeypatch.setattr(roadrunner, "RoadRunner", lambda text: loads.append(text) or load(text))
    found = value(
        2,
        {"initial": {"X": "2 * Y"}},
        condition=CHANGES + "a X 7\nb Y 5\nc supply 2",
        experiment=PERIODS + "a 0 a\nb 1 b\nc -1 c",
        measurement="observableId experimentId time measurement\nx a 2 3\nx b 2 3\nx c 2 3",
    )
    assert found == misfit(*((3, each, 0.5) for each in (x(2, 7), x(1, 10), x(3, 6, supply=2))))
    assert len(loads) == 1


def test_each_measurement_fills_its_own_placeholders(value):
    found = value(
        parameter=K + "gain lin 0 9 3 1\nsd log10 0.1 9 0.7 1",
        observable=f"{OBSERVABLES}\nx observableParameter1_x*X+observableParameter2_x "
        "noiseParameter1_x+noiseParameter2_x*x",
        measurement=f"{MEASUREMENTS} observableParameters noiseParameters\n"
        "x c 2 11 gain;1 sd;0\nx c 2 9 2;gain 0.2;0.1\nx c 5 12 gain;1 sd;0",
    )
    assert found == misfit((11, 13, 0.7), (9, 11, 1.3), (12, 13, 0.7))


def test_noise_in_numbers_is_a_column_of_the_data(tmp_path):
    path = write_problem(
        tmp_path,
        observable=f"{OBSERVABLES}\nx X 2*noiseParameter1_x",
        measurement=f"{MEASUREMENTS} noiseParameters\nx c 2 3 0.1\nx c 2 5 0.4",
    )
    found, outputs = at_start(path)
    assert found == misfit((3, 4, 0.2), (5, 4, 0.8))
    assert list(outputs) == ["time", "x"]


@pytest.mark.parametrize("noise", ["0.5", "2*k"])
@pytest.mark.parametrize(
    ("transformation", "distribution", "law"),
    [
        ("lin", "laplace", stats.laplace(4, 0.5)),
        ("log", "normal", stats.lognorm(0.5, scale=4)),
        ("log10", "_", stats.lognorm(0.5 * log(10), scale=4)),
        ("log", "laplace", stats.loglaplace(2, scale=4)),
        ("log10", "laplace", stats.loglaplace(2 / log(10), scale=4)),
    ],
)
def test_noise_is_normal_or_laplace_on_any_scale(value, noise, transformation, distribution, law):
    columns = f"{OBSERVABLES} observableTransformation noiseDistribution"
    found = value(observable=f"{columns}\nx X {noise} {transformation} {distribution}")
    assert found == pytest.approx(-law.logpdf(3), abs=1e-6)


@pytest.mark.parametrize(
    ("scale", "prior", "law"),
    [
        ("log10", "normal 0.3;0.1", stats.norm(0.3, 0.1)),
        ("log10", "uniform 0.1;5", stats.uniform(0.1, 4.9)),
        ("log10", "uniform", stats.uniform(0.01, 9.99)),
        ("lin", "laplace 0.3;0.1", stats.laplace(0.3, 0.1)),
        ("lin", "logNormal -1;0.5", stats.lognorm(0.5, scale=exp(-1))),
        ("lin", "logLaplace -1;0.5", stats.loglaplace(2, scale=exp(-1))),
        ("lin", "parameterScaleNormal 0.3;0.1", stats.norm(0.3, 0.1)),
        ("log10", "parameterScaleNormal -1;0.5", stats.lognorm(0.5 * log(10), scale=0.1)),
        ("log", "parameterScaleLaplace -1;0.5", stats.loglaplace(2, scale=exp(-1))),
    ],
)
def test_priors_add_to_the_value(value, scale, prior, law):
    columns = f"{PARAMETERS.strip()} objectivePriorType objectivePriorParameters"
    found = value(parameter=f"{columns}\nk {scale} 0.01 10 0.25 1 {prior}")
    assert found + law.logpdf(0.25) == misfit((3, 4, 0.5))


def test_scales_bounds_and_nominal_values_become_parameters(tmp_path):
    rows = "k log10 0.001 10 0.25 1 parameterScaleUniform -2;3\nsupply log 0 5 1 1 _ _\n"
    rows += "wide log 1e-3 1e4 1 1\n"
    columns = f"{PARAMETERS.strip()} objectivePriorType objectivePriorParameters"
    path = write_problem(tmp_path, parameter=f"{columns}\n{rows}a lin -1 1 _ 1\nb log _ _ 7 0")
    assert load_study(path).study.as_dict()["parameters"] == {
        "k": {"start": 0.25, "min": pytest.approx(0.01), "max": 10, "log": True},
        "supply": {"start": 1, "max": 5, "log": True},
        "wide": {"start": 1, "min": 1e-3, "max": 1e4, "log": True, "first_step": 3},
        "a": {"min": -1, "max": 1},
        "b": 7,
    }


@pytest.mark.parametrize(
    ("periods", "model", "expected"),
    [
        ("e 0 seven", {}, x(2, 7)),
        ("e -3 seven", {}, x(5, 7)),
        ("e 1 _", {"initial": {"X": "6 * time"}}, x(1, 6)),
        ("e 0 seven\ne 1.5 dose", {}, x(0.5, x(1.5, 7) + 2)),
        ("e 0 seven\ne 2 dose", {}, x(2, 7) + 2),
        ("e 0 seven\ne 9 dose", {}, x(2, 7)),
        ("e -inf rich\ne 0 dose", {}, x(2, 14, supply=3)),
        ("e -inf rich\ne 1 dose\ne 1 poor", {}, x(1, 14, supply=0)),
        ("e 0 seven\ne 2 grow", {}, x(2, 7)),
        ("e 0 _\ne 2 grow", {"events": [("cell > 5", "cell", "16")]}, 2),
        ("e -inf _\ne 2 _", {"initial": {"supply": "2 + time"}}, 8),
        ("e 0 _\ne 2 grow\ne 2 seven", {}, 7),
        ("e 0 _\ne 1 dose", {"events": [("X > 5", "X", "1")]}, x(1, 1)),
        ("e 0 _\ne 2 dose", {"events": [("X > 5", "X", "1")]}, 1),
        ("e 0 _\ne 2 dose", {"events": [("time >= 2", "X", "3 * X")]}, 18),
        ("e 0 _\ne 1 dose", {"events": [("time >= 1", "X", "3 * X")]}, x(1, 18)),
        ("e 0 _\ne 1 _", {"events": [("time > 1", "X", "3 * X")]}, x(1, 12)),
        ("e -1 _", {"events": [("time >= 1", "X", "6")]}, x(1, 6)),
    ],
)
def test_format_2_applies_its_periods_in_turn(value, periods, model, expected):
    changes = "seven X 7\ndose X X+2\nrich supply 3\npoor supply 0\ngrow cell 8"
    found = value(2, model, condition=CHANGES + changes, experiment=PERIODS + periods)
    assert found == misfit((3, expected, 0.5))


def test_beside_a_prior_in_format_2_the_other_parameters_are_uniform(value):
    found = value(
        2,
        parameter="parameterId lowerBound upperBound nominalValue estimate priorDistribution "
        "priorParameters\nk 0 inf 0.25 true exponential 2\nsupply 0.001 100 1 true",
        experiment=PERIODS + "e 0 _",
    )
    priors = stats.expon(scale=2).logpdf(0.25) + stats.uniform(0.001, 99.999).logpdf(1)
    assert found + priors == misfit((3, 4, 0.5))


def test_a_formula_may_join_conditions_on_series_and_on_numbers(value):
    assert value(observable=observing("piecewise(X,time>1&&k<1,0)")) == misfit((3, 4, 0.5))


def test_a_state_that_fades_as_one_over_time_settles(value):
    model = {"reactions": {"lost": ("X", "", "cell * k * X^2 / 100")}}
    assert value(model=model, measurement=f"{MEASUREMENTS}\nx c inf 3") == misfit((3, 0, 0.5))


def test_daily_doses_between_two_measurements_all_count(value):
    dosing = {"supply": "piecewise(1, time - 24 * floor(time / 24) > 23, 0)"}
    model = {"rules": dosing, "reactions": {"made": ("", "X", "cell * supply")}}
    assert value(model=model, measurement=f"{MEASUREMENTS}\nx c 240 3") == misfit((3, 14, 0.5))


def test_format_2_names_its_placeholders_noise_and_priors(value):
    found = value(
        2,
        parameter="parameterId lowerBound upperBound nominalValue estimate priorDistribution "
        "priorParameters\nk 0 10 0.25 true exponential 2",
        observable=f"{OBSERVABLES} observablePlaceholders noisePlaceholders noiseDistribution\n"
        "x b*X+a sd b;a sd log-normal",
        measurement="observableId experimentId time measurement observableParameters "
        "noiseParameters\nx _ 2 3 0.5;k 0.3",
    )
    expected = stats.lognorm(0.3, scale=2.25).logpdf(3) + stats.expon(scale=2).logpdf(0.25)
    assert found == pytest.approx(-expected, abs=1e-6)


def test_the_petab_test_suite_gives_its_log_likelihoods(outside):
    solutions = sorted((outside / "petab/suite").glob("*/_*_solution.yaml"))
    assert solutions
    for solution in solutions:
        found, _ = at_start(solution.with_name(f"_{solution.parent.name}.yaml"))
        assert -found == pytest.approx(yaml.safe_load(solution.read_text())["llh"], abs=1e-6)


def test_a_published_fit_has_its_published_value(outside):
    name = "Boehm_JProteomeRes2014"
    assert at_start(outside / "petab" / name / f"{name}.yaml")[0] == pytest.approx(
        138.222, abs=1e-3
    )


def test_a_stiff_model_is_simulated_all_over_its_bounds(outside):
    loaded = load_study(outside / "petab/Fujita_SciSignal2010/Fujita_SciSignal2010.yaml")
    simulator, random = open_simulator(loaded.study.simulator, loaded.folder), Random(0)
    for _ in range(40):
        point = {name: 10 ** random.uniform(-8, 8) for name in loaded.study.free}
        outputs = simulator.run(point | {"experiment id": "condition_step_30_0"}, 1)
        assert min(outputs["pS6_tot"]) > -1e-6 * max(outputs["pS6_tot"]) - 1e-12
