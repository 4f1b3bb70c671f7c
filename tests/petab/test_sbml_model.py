"""An SBML file under `[simulator] model`."""

import numpy as np
import pytest

from simseek import load_study
from simseek.starters import write_starter
from simseek_core.errors import RunError, StudyError
from simseek_core.study import SimulatorSpec
from simseek_worker.simulators import open_simulator
from tests.petab.problems import TURNOVER, sbml


@pytest.fixture
def opened(tmp_path):
    def open_model(changes=None, edit=("", ""), **settings):
        (tmp_path / "m.xml").write_text(sbml(**TURNOVER | (changes or {})).replace(*edit))
        spec = SimulatorSpec(model="m.xml", **{"time_length": 4} | settings)
        return open_simulator(spec, tmp_path)

    return open_model


def test_parameters_set_constants_and_initial_values(opened):
    outputs = opened(time_step=1.5).run({"K": 2, "x": 7, "cell": 5}, 1)
    assert outputs["time"] == [0, 1.5, 3, 4]
    assert outputs["X"] == pytest.approx(0.5 + 6.5 * np.exp(-2 * np.array(outputs["time"])))
    assert outputs["Y"] == [3] * 4


def test_names_that_differ_in_letter_case_are_two_variables(opened):
    outputs = opened({"parameters": {"supply": 1, "k": 0.5, "K": 9}}).run({"k": 1, "K": 2}, 1)
    assert (outputs["k"][0], outputs["K"][0]) == (1, 2)


def test_a_reactions_own_parameter_is_named_after_it(opened):
    local = '<listOfLocalParameters><localParameter id="k" value="3"/></listOfLocalParameters>'
    outputs = opened(edit=("</kineticLaw>", f"{local}</kineticLaw>")).run({"lost_k": 10}, 1)
    assert outputs["X"][-1] == pytest.approx(0.1)


def test_a_run_does_not_depend_on_earlier_ones(opened):
    changes = {"events": [("X < 3", "Y", "Y + 1")], "rates": {"supply": "-supply^2"}}
    simulator = opened(changes)
    first = simulator.run({"k": 1, "X": 5, "supply": 1}, 1)
    simulator.run({"k": 30, "X": 1e9, "supply": 0}, 1)
    with pytest.raises(RunError, match="The solver failed"):
        simulator.run({"k": 1, "X": 5, "supply": -1}, 1)
    assert simulator.run({"k": 1, "X": 5, "supply": 1}, 1) == first
    assert first["Y"][-1] == 4


def test_what_only_an_earlier_run_set_has_its_own_value_again(opened):
    simulator = opened(edit=('initialConcentration="3"', 'initialAmount="3"'))
    first = simulator.run({}, 1)
    simulator.run({"k": 9, "X": 9, "Y": 9, "cell": 9}, 1)
    assert simulator.run({}, 1) == first
    assert simulator.run({"cell": 6}, 1)["Y"][0] == 0.5


def test_runs_are_exact_enough_for_finite_differences(opened):
    simulator, step = opened(), 1e-5
    low, high = (simulator.run({"k": k, "supply": 0}, 1)["X"][-1] for k in (0.5, 0.5 + step))
    assert (high - low) / step == pytest.approx(-16 * np.exp(-2), rel=1e-3)


ONLY_MADE = {"reactions": {"made": ("", "X", "cell * supply")}}


def test_a_species_that_starts_at_0_is_as_exact_in_moles(opened):
    outputs = opened().run({"X": 0, "supply": 1e-15, "k": 1}, 1)
    assert outputs["X"][-1] * 1e15 == pytest.approx(1 - np.exp(-4), rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        ({"rules": {"supply": "exp(-(time - 500)^2)"}}, np.sqrt(np.pi)),
        ({"events": [("sin(time / 10) > 0.9", "X", "X + 1")]}, 16),
        ({"events": [("time == 333.3 || 0.7 == time", "X", "X + 1")]}, 2),
    ],
)
def test_the_solver_steps_over_no_dose(opened, changes, added):
    resting = ONLY_MADE | {"parameters": {"supply": 0}} | changes
    outputs = opened(resting, time_length=1000, time_step=1000).run({}, 1)
    assert outputs["X"][-1] == pytest.approx(4 + added)


def test_a_stoichiometry_follows_its_initial_assignment(opened):
    named = ("<speciesReference ", '<speciesReference id="n" ')
    simulator = opened(ONLY_MADE | {"initial": {"n": "2 * k"}}, edit=named)
    assert [simulator.run({"k": k}, 1)["X"][-1] for k in (3, 5)] == pytest.approx([28, 44])


def test_a_random_initial_value_follows_the_seed_and_is_never_drawn_twice(opened):
    package = 'xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1"'
    edit = ("<sbml ", f'<sbml {package} distrib:required="true" ')
    simulator = opened({"initial": {"Y": "normal(0, 1)"}}, edit)
    first, other, again = (simulator.run({}, seed)["Y"][0] for seed in (1, 2, 1))
    assert first == again != other
    with pytest.raises(StudyError, match="random initial value of Y in another"):
        opened({"initial": {"Y": "normal(0, 1)", "X": "k"}, "rules": {"k": "Y"}}, edit).files()


def test_a_rate_may_use_a_species_that_its_reaction_does_not_list(opened):
    outputs = opened({"reactions": {"made": ("", "X", "cell * Y")}}).run({}, 1)
    assert outputs["X"][-1] == pytest.approx(16)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_length": None}, "set simulator.time_length"),
        ({"edit": ("sbml", "xmile")}, "is XML but not SBML"),
        ({"edit": ("</model>", "")}, "not well-formed XML"),
        ({"edit": ("<sbml", '<!DOCTYPE a [<!ENTITY b "c">]><sbml')}, "declares XML entities"),
        (
            {
                "edit": (
                    "<listOfReactions>",
                    "<listOfRules><algebraicRule/></listOfRules><listOfReactions>",
                )
            },
            "an algebraic rule",
        ),
    ],
)
def test_a_model_that_cannot_run_is_refused(opened, arguments, message):
    with pytest.raises(StudyError, match=message):
        opened(**arguments).files()


def test_the_starter_for_a_model_runs(opened, tmp_path):
    opened()
    loaded = load_study(write_starter(str(tmp_path / "m.xml"), tmp_path)[0])
    simulator = open_simulator(loaded.study.simulator, loaded.folder)
    simulator.check(loaded.study)
    assert simulator.run({"k": 1}, 1)["X"][-1] == pytest.approx(1)
