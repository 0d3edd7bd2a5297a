import ctypes

import numpy as np
import pytest
from helpers import model

import sweep
from sweep.engine.analysis.reproduction import reproduction_number
from sweep.kernels.compiler.fields import WIDTH
from sweep.language.nodes import parameter
from sweep.lowering.compiling import model_functions
from sweep.lowering.structure import default_structure
from sweep.native.emit import emit
from sweep.numerics.interpret import Values
from sweep.study.study import make_study


def chain_model(stages):
    """A closed SIRS model, whose immunity passes through many stages."""
    equations = {"S": f"k*R{stages} - beta*S*I", "I": "beta*S*I - gamma*I", "R1": "gamma*I - k*R1"}
    equations |= {f"R{stage}": f"k*R{stage - 1} - k*R{stage}" for stage in range(2, stages + 1)}
    history = dict.fromkeys(equations, 0) | {"S": 0.6, "I": 0.1, "R1": 0.3}
    return model(equations, history, {"beta": 0.3, "gamma": 0.1, "k": 0.5})


def chain(stages):
    return make_study(chain_model(stages), t_end=1).settings.system


def test_the_code_grows_with_the_couplings():
    small, large = (len(emit(system.programs, system.constants)) for system in map(chain, (20, 40)))
    assert large < 2.1 * small


def test_the_slopes_of_the_couplings_fill_their_output_and_no_more():
    system, count, random = chain(20), 3, np.random.default_rng(0)
    frames = random.uniform(0.1, 1, (count, len(system.frame), WIDTH))
    constants = random.uniform(0.1, 1, (len(system.constants), WIDTH))
    slopes = system.programs["slopes"].outputs
    output = np.full((count + 1, len(slopes), WIDTH), np.nan)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(model_functions(system)["slopes"])
    function(frames.ctypes.data, constants.ctypes.data, output.ctypes.data, count)
    for frame, written in zip(frames, output, strict=False):
        known = dict(zip((*system.frame, *system.constants), (*frame, *constants), strict=True))
        np.testing.assert_allclose(written.T, Values(known, WIDTH).columns(slopes), rtol=1e-13)
    assert np.isnan(output[count]).all()


def test_a_chain_has_the_structure_of_its_equations():
    structure = default_structure(chain(20))
    assert structure.infection == (False, True, *[False] * 20)
    assert all(structure.core)


def test_a_chain_has_one_reproduction_number_alone_and_among_many_points():
    system, beta = chain(20), np.linspace(0.2, 0.5, 150)

    def at(betas):
        columns = {"beta": betas, "gamma": np.full(len(betas), 0.1), "k": betas + 1}
        return reproduction_number(system, Values({parameter(n): c for n, c in columns.items()}, len(betas)))

    together = at(beta)
    assert together == pytest.approx(beta / 0.1, rel=1e-9)
    assert at(beta[-1:])[0] == together[-1]


def test_a_chain_without_infection_finds_its_equilibrium_through_the_rounding_in_its_total():
    axes, params = {"k": np.linspace(0.5, 10, 8)}, {"beta": 0.05, "gamma": 0.1}
    result = sweep.run(chain_model(100), axes=axes, params=params, t_end=1e-3, stability=True)
    np.testing.assert_array_equal(result.I_equilibrium, 0)
    np.testing.assert_allclose(result.growth_rate, -0.05)


def test_a_chain_settles_where_its_eigenvalues_say_that_it_can():
    """The class rests on a count of roots by sparse determinants, and the growth rate on LAPACK."""
    axes, params = {"k": [0.2, 0.25, 2, 4]}, {"beta": 0.4, "gamma": 0.1}
    result = sweep.run(chain_model(50), axes=axes, params=params, stability=True)
    np.testing.assert_array_equal(result.classification, [3, 3, 2, 2])
    np.testing.assert_array_equal(result.growth_rate > 0, result.classification == 3)
