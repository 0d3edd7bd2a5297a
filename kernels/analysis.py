"""The loop that finds each point's equilibrium and roots, after the runs."""

from .compiler.jit import entry
from .flow.starting import load_parameters
from .layout.codes import Pause
from .layout.workspace import Workspace
from .stability.endemic import LANE, analyse_point, find_invasion_rate, list_equilibria


@entry
def analyse(work: Workspace) -> int:
    """Work through the batch."""
    flow = work.flow
    for index in range(flow.batch.count):
        if flow.system.interrupted[0]:
            return Pause.INTERRUPTED.value
        load_parameters(flow, LANE, index)
        if flow.batch.lists_equilibria:
            list_equilibria(flow, work.linear, index)
        else:
            analyse_point(flow, work.linear, index)
        find_invasion_rate(flow, work.linear, index)
    return Pause.FINISHED.value
