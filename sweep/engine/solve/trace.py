"""With `SWEEP_DEBUG=trace`, prints each step that the first lane tries. docs/architecture.md explains the columns."""

import os
import sys

from ...kernels.layout.codes import Classification
from ...kernels.layout.evidence import Evidence, Votes
from ...native.records import Packed, record_type

TRACE = os.environ.get("SWEEP_DEBUG") == "trace"
_LANE = 0
_HEADINGS = (
    f"{'step':>7}{'t':>17}{'length':>11}{'error':>10}{'iterations':>11}  {'solver':<10}{'infected':>13}  evidence"
)


def print_step(work: Packed) -> None:
    flow, seen = work["flow"], work["gathered"]["lanes"].view(record_type(Evidence))[_LANE]
    system, clock = flow["system"], flow["clock"]
    radau, votes = flow["radau"], work["votes"].view(record_type(Votes))[_LANE]
    number, index, shift = int(clock["steps"][_LANE]), system["points"][_LANE], flow["history"]["shift"][_LANE]
    if number == 1:
        print(f"point {index} of its batch, tolerance {clock['tolerance'][_LANE]:.2g}\n{_HEADINGS}", file=sys.stderr)
    evidence = (
        f"{Classification(flow['batch']['points']['classification'][index]).name.lower()}"
        f" epoch={seen['epoch_start']:.4g} returns={seen['return_count']}"
        f" decay_votes={votes['decay']} irregular_votes={votes['irregular']}"
    )
    print(
        f"{number:7d}{clock['t'][_LANE]:17.10g}{clock['length'][_LANE]:11.3g}{clock['error'][_LANE]:10.2g}"
        f"{radau['iterations'][_LANE]:11.0f}  {'newton' if radau['implicit'][_LANE] else 'iteration':<10}"
        f"{flow['state']['scaled'].reshape(system['size'], -1)[system['infected'], _LANE]:13.6g}  {evidence}"
        + (f" shift={shift:.0f}" if shift else ""),
        file=sys.stderr,
    )
