import numpy as np
import pytest
from helpers import model

import sweep
from sweep.engine.memory.elimination import plan_elimination
from sweep.engine.solve import integration
from sweep.lowering.structure import default_structure, structure_groups
from sweep.study.study import make_study

STIFF_AND_LINEAR = {
    "a loop": {"A": "1 + sin(t) - 900*A + 300*I", "B": "700*(A - B)", "I": "500*(B - I)"},
    "one loop feeding another": {"I": "800*(B - I)", "B": "900*(A + 0.3*I - B)", "A": "700*(2 + sin(t) - A)"},
    "a short delay": {"A": "900*(2 + sin(t) + 0.5*I(t - 0.002) - A)", "B": "A - B", "I": "600*(A - I)"},
    "an integral": {"A": "900*(2 + sin(t) - A) + 4e4*integral(I(t - s), s, 0, 0.01)", "B": "-B", "I": "600*(A - I)"},
}


def newton_iterations(monkeypatch, text, **keywords):
    """Of each step that Newton's method took."""
    counts = []

    def note(work):
        if work["flow"]["radau"]["implicit"][0] > 1 and work["schedule"]["state"][0]:
            counts.append(work["flow"]["radau"]["iterations"][0])

    monkeypatch.setattr(integration, "TRACE", True)
    monkeypatch.setattr(integration, "print_step", note)
    return sweep.run(text, **keywords), np.array(counts)


@pytest.mark.parametrize("name", STIFF_AND_LINEAR)
def test_a_linear_step_is_solved_at_once_and_then_only_confirmed(monkeypatch, name):
    _, counts = newton_iterations(monkeypatch, model(STIFF_AND_LINEAR[name], dict.fromkeys("ABI", 1)), t_end=30)
    assert len(counts) > 50
    assert counts.max() == 2


def test_the_slopes_hold_far_below_the_range_of_floats(monkeypatch):
    equations = {"S": "1 - S - S*I", "E": "400*S*I(t - 0.001) - 500*E", "I": "500*E - 450*I"}
    result, counts = newton_iterations(monkeypatch, model(equations, {"S": 1, "E": 1e-3, "I": 1e-3}), t_end=200)
    assert result.I_final == 0
    assert len(counts) > 50
    assert np.median(counts) == 2


def system_of(equations, parameters=None):
    return make_study(model(equations, dict.fromkeys(equations, 0.1), parameters), t_end=1).settings.system


def test_a_closed_chain_is_factored_in_proportion_to_its_length_in_any_order():
    def plan(stages):
        equations = {"S": f"R{stages} - S*I", "I": "S*I - I", "R1": "I - R1"}
        equations |= {f"R{k}": f"R{k - 1} - R{k}" for k in range(2, stages + 1)}
        shuffled = np.random.default_rng(0).permutation(list(equations)).tolist()
        return plan_elimination(system_of({name: equations[name] for name in shuffled}), frozenset())

    assert plan(80).products < 2.2 * plan(40).products < 300
    assert len(plan(80).squares) < 4 * 82


def test_what_feeds_nothing_back_is_not_factored():
    equations = {"C": "I + B", "B": "I - B", "I": "-I"}
    plan = plan_elimination(system_of(equations), frozenset())
    assert plan.products == 0
    assert plan.rows["variable"].tolist() == [2, 1, 0]


def test_a_parameter_of_zero_cuts_its_coupling():
    system = system_of({"S": "w*R - S*I", "I": "S*I - I", "R": "I - R"}, {"w": 0.1})
    ((cut, _),) = structure_groups(system, np.zeros((1, len(system.constants))))
    assert not default_structure(system).cut_couplings
    assert plan_elimination(system, cut.cut_couplings).rows["closes_group"].tolist() == [0, 2, 1]
