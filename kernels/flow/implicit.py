"""Newton's method on the model's rates. It is an entry point, so that it is compiled beside the main loop."""

from ..compiler.fields import Mask
from ..compiler.jit import entry
from ..layout.flow import Flow
from ..methods.newton import iterate_newton
from .rates import evaluate, evaluate_jacobian


@entry
def solve_by_newton(flow: Flow, lanes: Mask) -> Mask:
    return iterate_newton(flow, evaluate, evaluate_jacobian, lanes)
