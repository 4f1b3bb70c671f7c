import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.likely_lengths import likely_lengths


def waves(x):
    return np.column_stack([np.sin(3 * x[:, 0]) * x[:, 1], 1e6 * np.exp(x[:, 0] - x[:, 1])])


def points(count, inputs=2, seed=0):
    return np.random.default_rng(seed).random((count, inputs))


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


@pytest.mark.parametrize(("degree", "kernel"), [(0, "linear"), (1, "cubic"), (2, "quintic")])
def test_it_interpolates_as_scipy_does(degree, kernel):
    x, new = points(40), points(30, seed=1)
    ours = Emulator(x, waves(x), lengths=np.ones(2), degree=degree).predict(new)
    theirs = RBFInterpolator(x, waves(x), kernel=kernel, degree=degree)(new)
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-6)


def test_leave_one_out_errors_are_those_of_fitting_again():
    x = points(30)
    y, lengths = waves(x), np.ones(2)
    slow = [
        y[i] - Emulator(np.delete(x, i, 0), np.delete(y, i, 0), lengths=lengths).predict(x[[i]])[0]
        for i in range(len(x))
    ]
    assert Emulator(x, y, lengths=lengths).leave_one_out() == pytest.approx(np.array(slow), 1e-3)


@pytest.mark.parametrize("centres", [1000, 40])
def test_smoothing_finds_the_mean_of_noisy_runs_and_knows_its_error(centres):
    x, new = points(400), points(300, seed=1)
    y = waves(x)[:, 0] + np.random.default_rng(2).normal(0, 0.2, len(x))
    emulator = Emulator(x, y, smooth=True, centres=centres)
    error = rms(emulator.predict(new) - waves(new)[:, 0])
    assert error < 0.05
    assert 0.5 < rms(emulator.sd(new)) / error < 2
    assert rms(emulator.leave_one_out()) == pytest.approx(0.2, rel=0.1)


def test_a_run_of_little_weight_counts_for_little():
    x = points(100)
    sd = np.where(np.arange(100) % 2, 0.01, 3.0)
    y = waves(x)[:, 0] + np.random.default_rng(2).normal(0, sd)
    emulator = Emulator(x, y, smooth=True, weights=sd**-2)
    assert rms(emulator.predict(x) - waves(x)[:, 0]) < 0.02


def test_it_is_sure_at_its_runs_and_unsure_far_from_them():
    x = points(30)
    emulator = Emulator(x, waves(x)[:, 0])
    near, far = emulator.sd(np.array([[0.5, 0.5], [2.0, 2.0]]))
    assert emulator.sd(x).max() < near / 10 < far / 100


def test_a_long_series_is_emulated_as_well_as_its_single_values():
    x, new, times = points(60), points(20, seed=1), np.linspace(0, 3, 2000)
    y = x[:, :1] * np.exp(-x[:, 1:] * times)
    single = Emulator(x, y[:, 700]).predict(new)
    assert Emulator(x, y).predict(new)[:, 700] == pytest.approx(single, abs=1e-6)


def test_learned_lengths_see_through_inputs_that_do_nothing():
    x, new = points(120, 8), points(200, 8, seed=1)
    y, truth = waves(x)[:, 0], waves(new)[:, 0]
    lengths = likely_lengths(x, y, np.ones(8), 2, smooth=False)
    plain, learned = Emulator(x, y), Emulator(x, y, lengths=lengths)
    assert rms(learned.predict(new) - truth) < rms(plain.predict(new) - truth) / 5


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 30])
@pytest.mark.parametrize("outputs", [1, 60])
def test_few_runs_repeated_runs_and_constants_do_no_harm(count, smooth, outputs):
    x = np.column_stack([points(count), np.ones(count)]).round(0)
    emulator = Emulator(x, np.full((count, outputs), 7.0), smooth=smooth)
    assert emulator.predict(points(5, 3)) == pytest.approx(7)
    assert np.isfinite(emulator.sd(x)).all()
    assert emulator.unexplained() == pytest.approx(0)


def test_outputs_that_are_not_finite_are_refused():
    with pytest.raises(ValueError, match="finite"):
        Emulator(points(3), np.array([1, np.nan, 2]))
