"""Each rule alone, on evidence that is made up."""

import ctypes
import math

import numpy as np
import pytest
from helpers import EXTINCT, OSCILLATING, PENDING, UNDECIDED, meanings, model

import sweep
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import workspace
from sweep.engine.solve.runs import Request, Run
from sweep.kernels.layout.codes import Reason, Rule
from sweep.kernels.layout.evidence import RETURN_HEADER, RETURNS_KEPT, Verdict
from sweep.lowering.structure import default_structure
from sweep.native.library import entry_address
from sweep.native.records import Packed
from sweep.study.study import make_study

_TYPES = {Packed: ctypes.c_void_p, int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_int8}


def call(entry, *arguments, returns=Verdict):
    kinds = [ctypes.c_void_p] * 2 + [_TYPES[type(argument)] for argument in arguments]
    function = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)(entry_address(f"decide.{entry}"))
    result, exception = np.zeros(len(Verdict._fields)), np.zeros(1)
    values = (argument.address if isinstance(argument, Packed) else argument for argument in arguments)
    assert function(result.ctypes.data, exception.ctypes.data, *values) == 0
    if returns is Verdict:
        fields = zip(Verdict.__annotations__.values(), result.view(np.int64), result, strict=True)
        return Verdict(*(int(whole) if kind is int else real for kind, whole, real in fields))
    return result[0]


class Lane:
    """Of a model with one host, which has never taken a step. Under forcing, no equilibrium is asked after."""

    def __init__(self):
        settings = make_study(model({"S": "1 - S - S*I", "I": "2*S*I - I"}, {"S": 1, "I": 0.1})).settings
        setup, request = Setup(settings.system, settings.values({}, 1), 1e-7, math.inf), Request(1e-6)
        run = Run.blank(1, 2, request)
        run.points["memory"], run.points["forcing_period"] = 0.0, 1.0
        work = workspace(setup, default_structure(settings.system), np.arange(1), run, request)
        self.flow, self.linear = work["flow"], work["linear"]
        self.seen, self.votes = work["gathered"].members["lanes"][0], work.members["votes"][0]
        self.flow["clock"]["tolerance"], self.flow["state"]["peak"][:] = 1e-7, 1.0
        call("review:start_votes", self.votes)

    def show_return(self, low, high, host=0.5):
        count = int(self.seen["return_count"])
        records = self.seen["returns"].reshape(RETURNS_KEPT, RETURN_HEADER + 2)
        records[count % RETURNS_KEPT] = count, high, math.log(low), host, high
        self.seen["return_count"], self.flow["clock"]["t"] = count + 1, count

    def verdict_on(self, returns):
        for low, high, *host in returns:
            self.show_return(low, high, *host)
            verdict = call("cycles:judge_repeats", self.flow, self.linear, self.seen, self.votes, 0)
            if verdict.classification:
                break
        return verdict


def test_returns_that_repeat_in_twos_are_a_cycle_of_two_periods():
    verdict = Lane().verdict_on([(0.1, 0.3), (0.01, 0.5)] * 20)
    assert (verdict.classification, verdict.rule, verdict.period) == (OSCILLATING, Rule.REPEATED_CYCLE, 2)
    assert (verdict.low, verdict.high) == pytest.approx((0.01, 0.5))


@pytest.mark.parametrize(
    "returns",
    [
        [(0.1, 0.3 * (1 + 1e-6 * k)) for k in range(200)],
        [(0.1, 0.3, 1e-9 * 1.01**k) for k in range(200)],
        [(0.1, 0.3 + 0.01 * math.sin(k)) for k in range(200)],
    ],
    ids=["a slow drift", "a tiny host that grows", "no period"],
)
def test_returns_that_only_nearly_repeat_are_no_cycle(returns):
    assert Lane().verdict_on(returns).classification == PENDING


def test_a_host_that_is_fading_away_does_not_hold_up_a_cycle():
    assert Lane().verdict_on([(0.1, 0.3, 1e-9 * 0.99**k) for k in range(200)]).classification == OSCILLATING


@pytest.mark.parametrize(
    ("rates", "changes", "expected"),
    [
        ([1, 1, 1, 1], [1e-5, 1e-6, 1e-7, 1e-8], EXTINCT),
        ([1, 0.9, 0.8, 0.7], [1e-5, 1e-6, 1e-7, 1e-8], PENDING),
        ([1, 1, 1, 1], [1e-8, 1e-7, 1e-6, 1e-5], PENDING),
    ],
    ids=["steady", "slowing, as in a trough", "among hosts that are recovering"],
)
def test_a_decay_must_be_steady(rates, changes, expected):
    lane = Lane()
    for epoch, (rate, change) in enumerate(zip(rates, changes, strict=True)):
        lane.seen.update(fall=100.0 * 2**epoch * rate, decay_rate=float(rate), mean_change=change, means_hold=1)
        call("extinction:vote_on_decay", lane.seen, lane.votes)
    assert call("extinction:judge_decay", lane.votes).classification == expected


@pytest.mark.parametrize(("floor", "rate"), [(0.0, 0.05), (0.02, 0.0)], ids=["dying away", "levelling off"])
def test_damping_is_told_from_the_approach_to_a_small_cycle(floor, rate):
    lane = Lane()
    for k in range(60):
        lane.show_return(1 - floor - 0.1 * math.exp(-0.05 * k), 1.0)
    found = call("damping:damping_rate", lane.flow["system"], lane.seen, 59.0, 1e-7, returns=float)
    assert found == pytest.approx(rate, abs=1e-9)


def test_growth_counts_only_once_the_steps_have_run_out():
    lane = Lane()
    lane.votes["growth"] = 12
    early, late = (call("review:judge_growth", lane.flow, lane.seen, lane.votes, 0, end) for end in (False, True))
    assert (early.classification, late.classification, late.reason) == (PENDING, UNDECIDED, Reason.UNBOUNDED_GROWTH)


def test_a_result_records_the_rule():
    points = {"R0": [0.5, 1, 3, 3, 3], "h": [100, 100, 10, 55, 100]}
    rules = ["disease_free_equilibrium", "none", "endemic_equilibrium", "damped_swings", "solved_cycle"]
    assert meanings(sweep.run("sirs-immunity", points=points).evidence) == rules
    assert meanings(sweep.run("sirs-immunity", t_end=5e4).evidence) == "repeated_cycle"
    assert meanings(sweep.run("sirs-immunity", extinction_floor=0.005).evidence) == "below_floor"
    assert meanings(sweep.run("sirs-immunity", history={"I": 0}).evidence) == "absent"
    assert meanings(sweep.run("seir-seasonal", params={"beta": 50}).evidence) == "forced_decay"
