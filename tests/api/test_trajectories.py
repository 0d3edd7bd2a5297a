"""Values along the way, against references, exact solutions and other solvers."""

import numpy as np
import pytest
from helpers import REFERENCE, cases, model, script
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep

slow_solver = script("examples/papers/slow_solver.py")
every_case = pytest.mark.parametrize("case", cases("trajectories"), ids=lambda case: case["id"])
both_tolerances = pytest.mark.parametrize("rtol", [1e-6, 1e-8])


def settings(case):
    return {key: case.get(key) for key in ("params", "history", "functions")}


@every_case
@both_tolerances
def test_simulate_meets_the_reference(case, rtol):
    path = sweep.simulate(case["model"], case["t"], rtol=rtol, **settings(case))
    for state, expected in case["expect"].items():
        assert_allclose(path[state], expected, rtol=10 * rtol)
    assert path.attrs["error_estimate"] <= rtol


@every_case
@both_tolerances
def test_run_meets_the_reference(case, rtol):
    for index, t_end in enumerate(case["t"]):
        result = sweep.run(case["model"], t_end=t_end, rtol=rtol, **settings(case))
        assert result.t_final == t_end
        assert result.error_estimate <= rtol
        for state, expected in case["expect"].items():
            assert_allclose(result[f"{state}_final"], expected[index], rtol=10 * rtol)


def test_agrees_with_the_method_of_steps_including_extremes_between_steps():
    def rates(t, y, past):
        back = 0.1 * np.exp(-0.001 * 90) * past(t - 90)[1]
        return [0.001 - 0.35 * y[0] * y[1] - 0.001 * y[0] + back, (0.35 * y[0] - 0.101) * y[1]]

    solution = slow_solver.solve(rates, lambda t: [0.99, 0.01], 90, 400)
    infected = np.array([solution(t)[1] for t in np.linspace(0, 400, 40001)])
    result = sweep.run("sirs-immunity", params={"beta": 0.35, "h": 90}, t_end=400)
    assert_allclose([result.I_final, result.I_min, result.I_max], [infected[-1], infected.min(), infected.max()], 2e-6)
    assert_allclose(result.log10_I_min, np.log10(infected.min()), atol=1e-6)


@pytest.mark.parametrize(("name", "h"), [("sir-delay", 0), ("sir-delay", 1e-12), ("sir-distributed", 0)])
def test_no_delay_is_the_ordinary_equation(name, h):
    def rates(t, y):
        return [0.01 - 0.3 * y[0] * y[1] - 0.01 * y[0], (0.3 * y[0] - 0.11) * y[1], 0.1 * y[1] - 0.01 * y[2]]

    times = [10, 50, 300]
    expected = solve_ivp(rates, (0, 300), [0.99, 0.01, 0], "DOP853", times, rtol=1e-12, atol=1e-20).y
    result = sweep.simulate(name, times, params={"beta": 0.3, "h": h}, rtol=1e-9)
    assert_allclose(result.to_dataarray(), expected, 1e-8)


@pytest.mark.parametrize(("name", "longest"), [("sir-delay", 20), ("sirs-immunity", 200)])
def test_every_point_meets_rtol_and_says_so(name, longest):
    points = sweep.sample({"R0": (0.5, 5), "h": (0, longest)}, 512, seed=3)
    result, exact = (sweep.run(name, points=points, t_end=1000, rtol=rtol) for rtol in (1e-6, 1e-10))
    assert (result.error_estimate <= 1e-6).all()
    for variable in ("S_final", "I_final", "I_min", "I_max"):
        assert_allclose(result[variable], exact[variable], rtol=2e-6)


def test_two_unrelated_delays():
    result = sweep.run(REFERENCE / "models/two-delays.toml", t_end=40)
    assert_allclose([result.S_final, result.I_final, result.R_final], [0.0912491206, 0.0202995003, 5.9884513791], 1e-5)


def test_a_jump_at_the_start_and_a_signed_state():
    assert_allclose(sweep.simulate(REFERENCE / "models/jump.toml", [0, 1, 10]).u, [1, 1, 19223 / 362880], rtol=1e-5)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("step(t - 3.3) - 2*step(t - 17.1)", 16.7 - 5.8),
        ("100*step(0.001 - abs(t - 13))", 0.2),
        ("step(sin(pi*t) - 0.9999)", 10 * (1 - 2 * np.arcsin(0.9999) / np.pi)),
        ("50*exp(-((t - 12)/0.01)^2)", 0.5 * np.sqrt(np.pi)),
        ("cos(3*t)", np.sin(60) / 3),
    ],
)
def test_steps_land_on_switches_and_pulses(rate, integral):
    result = sweep.run(model({"I": f"({rate})*I"}, {"I": 1}), t_end=20, rtol=1e-8)
    assert_allclose(result.I_final, np.exp(integral), rtol=1e-7)


def test_delays_inside_functions_and_definitions():
    plain = model({"I": "-I(t - 2)^2/4 - I(t - 3)/9"}, {"I": "0.1 - t/50"}, signed=["I"])
    nested = plain | {
        "equations": {"I": "-square(t - 2) - lagged(3)/9"},
        "definitions": {"square": "I^2/4"},
        "functions": {"lagged(d)": "I(t - d)"},
    }
    assert_allclose(sweep.simulate(nested, [9]).I, sweep.simulate(plain, [9]).I, rtol=1e-12)


def test_a_table_can_be_a_function_of_time_or_of_a_state():
    growth = model({"I": "f(t)*I"}, {"I": 1}, functions={"f(x)": "0"})
    rows = [[1, 0], [2, 1], [2, -1], [3, 0]]
    assert_allclose(sweep.simulate(growth, [2, 9], functions={"f": rows}).I, [np.exp(0.5), 1], rtol=1e-6)
    line = sweep.run("siri", functions={"phi": [[0, 0], [2, 0.6]]}, stability=True)
    formula = sweep.run("siri", functions={"phi(S)": "0.3*S"}, stability=True)
    assert_allclose([line.I_final, line.growth_rate], [formula.I_final, formula.growth_rate], rtol=1e-5)


def test_times_may_come_in_any_order():
    path = sweep.simulate("sir-delay", [50, 0, 10, 50])
    assert path.t.values.tolist() == [50, 0, 10, 50]
    assert path.I[1] == 0.01
    assert path.I[0] == path.I[3] != path.I[2]


@pytest.mark.parametrize("name", ["sir-delay", "sir-logistic", "sir-density-birth", "siri", "sirs-immunity"])
def test_a_dying_infection_keeps_its_relative_accuracy(name):
    result, exact = (sweep.run(name, params={"R0": 0.3}, t_end=5000, rtol=rtol) for rtol in (1e-6, 1e-10))
    assert exact.I_final < 1e-20
    assert_allclose(result.I_final, exact.I_final, rtol=2e-6)


def long_run(path):
    return path.I.sel(t=slice(path.attrs["long_run_from"], None))


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("seir-seasonal", {"R0": 3.91, "amplitude": 0.03}),  # all but dies out first
        ("sirs-immunity", {"R0": 3, "h": 57.1}),  # beside the Hopf curve, where the class is known long before
        ("sirs-immunity", {"R0": 3, "h": 57.025}),  # so long that its middle is left out
    ],
)
def test_a_replay_goes_on_to_the_cycle(name, params):
    cell = sweep.run(name, params=params)
    path = sweep.replay(cell)
    low, high = float(cell.I_tail_min), float(cell.I_tail_max)
    assert (path.t[0], path.attrs["classification"], path.attrs["reached"]) == (0, "oscillating", 1)
    assert_allclose([long_run(path).min(), long_run(path).max()], [low, high], rtol=0, atol=0.01 * (high - low))
    assert_allclose(np.ptp(long_run(path).t.values), 4 * cell.period)
    gaps = np.diff(path.t)[np.isfinite(np.diff(path.I))]
    assert gaps.max() < cell.period / 8
    assert path.I.isnull().sum() == (params.get("h") == 57.025)


def test_a_replay_that_does_not_arrive_says_so():
    cell = sweep.run("sirs-immunity", params={"R0": 3, "h": 57.025})
    path = sweep.replay(cell.assign_attrs(max_steps=3000))
    assert (path.attrs["classification"], path.attrs["reached"]) == ("oscillating", 0)
    assert "has not reached" in sweep.plot(path).figure.axes[-1].get_title()


def test_a_point_that_failed_at_its_start_says_why():
    cell = sweep.run(model({"I": "I*log(a)"}, {"I": 1}, {"a": 1}), {"a": [0.5, -1]}).isel(a=1)
    with pytest.raises(sweep.SweepError, match="failed, for the reason invalid_parameters: a rate"):
        sweep.replay(cell)


def test_the_plot_of_a_replay_has_the_start_and_the_cycle():
    path = sweep.replay(cell := sweep.run("seir-seasonal", params={"R0": 3.91, "amplitude": 0.03}))
    start, end = sweep.plot(path).figure.axes
    assert start.get_xlim()[0] == 0 and start.get_xlim()[1] < path.attrs["long_run_from"] == end.get_xlim()[0]
    assert_allclose(end.get_ylim(), [cell.I_tail_min, cell.I_tail_max], rtol=0.03)
    (inset,) = sweep.plot(path, x="S", y="I").child_axes
    assert_allclose(inset.lines[0].get_ydata(), long_run(path))


def test_a_replay_on_a_threshold_gets_to_its_end():
    cell = sweep.run("sir-age", params={"R0": 1})
    path = sweep.replay(cell)
    assert (path.attrs["classification"], path.t[-1]) == ("undecided", cell.t_final)
    assert path.I.notnull().all()
