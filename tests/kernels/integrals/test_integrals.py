"""Distributed delays and age structure."""

from pathlib import Path

import numpy as np
import pytest
from helpers import EXTINCT, PERMANENT, model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad, simpson

import sweep
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import Request
from sweep.study.study import make_study

KERNELS = {
    "uniform_pdf(s, 2, 7.3)": stats.uniform(2, 5.3),
    "exponential_pdf(s, 3)": stats.expon(scale=3),
    "gamma_pdf(s, 0.5, 4)": stats.gamma(0.5, scale=4),
    "gamma_pdf(s, 2.5, 2)": stats.gamma(2.5, scale=2),
    "gamma_pdf(s, 400, 0.0125)": stats.gamma(400, scale=0.0125),
    "s^399*exp(-80*s)": stats.gamma(400, scale=0.0125),
    "weibull_pdf(s, 2.826, 5.665)": stats.weibull_min(2.826, scale=5.665),
    "lognormal_pdf(s, 1.5, 0.5)": stats.lognorm(0.5, scale=np.exp(1.5)),
}
AGE_SHAPES = [
    {},
    {"transmission(a)": "beta*gamma_pdf(a, 2.5, 3)", "removal(a)": "0.02 + a/50"},
    {"transmission(a)": "beta*(5*step(2.1 - a) + 0.2 + 2*step(a - 11.7))", "removal(a)": "0.1 + 0.2*step(a - 7.3)"},
    {"removal(a)": [[0, 0.1], [5, 0.1], [5, 0.3], [20, 0.2]], "saturation(x)": "1 - exp(-x)"},
]


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_gives_its_own_laplace_transform(kernel):
    # x is exactly exp(t/10), so I gathers the kernel's transform at 1/10.
    mean = "integral(k(s)*x(t - s), s, 0, 40)/integral(k(s), s, 0, 40)"
    probe = model({"I": mean, "x": "x/10"}, {"I": 0, "x": "exp(t/10)"}, functions={"k(s)": kernel})
    law = KERNELS[kernel]
    transform = quad(lambda p: np.exp(-law.ppf(p) / 10), 0, law.cdf(40), epsabs=1e-10, limit=200)[0] / law.cdf(40)
    assert_allclose(sweep.simulate(probe, [60], rtol=1e-8).I, 10 * transform * np.expm1(6), rtol=1e-7)


@pytest.mark.parametrize("kernel", ["1", *KERNELS])
def test_the_threshold_stays_at_one(kernel):
    result = sweep.run("sir-distributed", {"R0": [0.98, 1.02]}, params={"h": 25}, functions={"kernel(s)": kernel})
    assert_array_equal(result.classification, [EXTINCT, PERMANENT])
    assert_allclose(result.I_final[1], 0.01 * (1 - 1 / 1.02) / 0.11, rtol=1e-5)


def test_a_narrow_kernel_approaches_a_discrete_delay():
    narrow = sweep.simulate("sir-distributed", [30, 200], functions={"kernel(s)": "exp(-((s - 5)/0.001)^2)"})
    assert_allclose(narrow.I, sweep.simulate("sir-delay", [30, 200], params={"h": 5}).I, rtol=2e-6)


def test_a_kernels_parameters_can_be_axes():
    result = sweep.run(
        "sir-distributed", {"shape": [1, 2.5]}, functions={"kernel(s)": "gamma_pdf(s, shape, 2)"}, t_end=50
    )
    alone = sweep.run("sir-distributed", functions={"kernel(s)": "s^1.5*exp(-s/2)"}, t_end=50)
    assert_allclose(result.I_final[1], alone.I_final, rtol=2e-6)
    assert abs(result.I_final[0] / alone.I_final - 1) > 0.01


def test_a_table_is_straight_lines_and_then_nothing():
    Path("kernel.csv").write_text("lag,weight\n1,0\n4,3\n6,1\n")
    table = sweep.simulate("sir-distributed", [20, 90], functions={"kernel(s)": Path("kernel.csv")})
    formula = sweep.simulate(
        "sir-distributed", [20, 90], functions={"kernel(s)": "max(0, min(s - 1, 7 - s))*step(6 - s)"}
    )
    assert_allclose(table.I, formula.I, rtol=2e-6)


@pytest.mark.parametrize("kernel", ["1", "exp(-s/9)", "s^3*exp(-s/5)", "step(s - 11)"])
def test_the_recurrence_equals_the_sum_while_infection_falls_by_hundreds_of_orders(kernel):
    params = {"R0": 0.01, "h": 40, "lam": 1}
    settings = make_study("sir-distributed", params=params, functions={"kernel(s)": kernel}).settings
    setup = Setup(settings.system, settings.values({}, 1), 1e-10, 9000)
    assert setup.weights[0].gamma_form[0, 1] >= 0
    recurrence = integrate(setup, 1e-10, Request(1e-6, 9000)).points["log_final"]
    setup.weights[0].gamma_form[:] = -1
    assert recurrence < -900
    assert_allclose(recurrence, integrate(setup, 1e-10, Request(1e-6, 9000)).points["log_final"], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    "spelling",
    [
        "integral((t - u)*I(u), u, t - 2, t)",
        "integral(-s*I(t + s), s, -2, 0)",
        "integral(s*I(t - s), s, 0, 1) + integral((1 + s)*I(t - 1 - s), s, 0, 1)",
        "integral(s*step(2 - s)*I(t - s), s, 0, inf)",
        "integral(log(exp(s*I(t - s)*I)), s, 0, 2)/I",
    ],
)
def test_one_integral_in_many_spellings(spelling):
    def final(integral):
        return sweep.simulate(model({"I": f"I*(1 - ({integral}))"}, {"I": "0.3 + t/10"}), [15], rtol=1e-8).I

    assert_allclose(final(spelling), final("integral(s*I(t - s), s, 0, 2)"), rtol=1e-7)


@pytest.mark.parametrize("functions", AGE_SHAPES)
def test_the_age_threshold_and_endemic_profile(functions):
    ages = np.linspace(0, 160, 16001)
    result = sweep.run("sir-age", {"R0": [0.98, 1.02]}, functions=functions, ages=ages)
    assert_array_equal(result.classification, [EXTINCT, PERMANENT])
    endemic = result.sel(R0=1.02)
    assert_allclose(endemic.i_final[0], 0.01 - 0.01 * endemic.S_final, rtol=1e-3)
    assert_allclose(simpson(endemic.i_final, x=ages), endemic.I_final, rtol=2e-5)
    linear = sweep.run("sir-age", params={"R0": 1.02}, functions=functions | {"saturation(x)": "x"})
    assert_allclose(linear.S_final, 1 / 1.02, rtol=1e-5)


def test_the_density_is_carried_without_smearing_its_jump():
    ages = np.array([0, 1, 6.999, 7.001, 20])
    path = sweep.simulate("sir-age", [0, 0.001, 7], ages=ages)
    assert_allclose(path.i[0], 0.005 * np.exp(-ages / 2))
    assert_allclose(path.i[2, 3:], 0.005 * np.exp(-(ages[3:] - 7) / 2 - 0.15 * 7))
    assert_allclose(path.i[2, 2], path.i[1, 0] * np.exp(-0.15 * 6.999), rtol=1e-6)


def test_a_steep_cut_off_in_age():
    steep, steeper = (
        sweep.run("sir-age", functions={"removal(a)": f"0.1 + {k}*step(a - 10)"}, t_end=30) for k in (1e4, 1e6)
    )
    assert_allclose(steep.I_final, steeper.I_final, rtol=1e-3)


@pytest.mark.parametrize("start", ["0.001*exp(-a/100)", "0.001*step(a - 30)*step(80 - a)"])
def test_mass_beyond_the_oldest_age_is_kept(start):
    path = sweep.simulate("sir-age", [0, 500], params={"beta": 0}, history={"i": start})
    assert_allclose(path.I, np.array([1, np.exp(-75)]) * (0.1 if "exp" in start else 0.05), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "functions", "cause"),
    [
        ("sir-distributed", {"kernel(s)": "-1"}, "kernel that is negative"),
        ("sir-distributed", {"kernel(s)": "s - 0.01"}, "kernel that is negative"),
        ("sir-distributed", {"kernel(s)": [[0, 1], [1, -0.1], [2, 1]]}, "kernel that is negative"),
        ("sir-distributed", {"kernel(s)": "0"}, "zero mass"),
        ("sir-distributed", {"kernel(s)": "step(s - 99)"}, "zero mass"),
        ("sir-distributed", {"kernel(s)": "1/s"}, "infinite mass"),
        ("sir-age", {"removal(a)": "-0.1"}, "removal rate is negative"),
        ("sir-age", {"transmission(a)": "beta*(a - 1)"}, "transmission rate is negative"),
        ("sir-age", {"removal(a)": "0"}, "never ends"),
        ("sir-age", {"removal(a)": "step(5 - a)"}, "never ends"),
    ],
)
def test_a_senseless_function_is_refused_with_its_cause(name, functions, cause):
    with pytest.raises(sweep.SweepError, match=cause):
        sweep.run(name, {"R0": [2]}, functions=functions)
