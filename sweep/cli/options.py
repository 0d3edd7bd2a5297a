"""The `sweep` command's options. What each command does is in `commands`, which is slow to import."""

import contextlib
import functools
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import click

from .. import __version__
from ..errors import SweepError, SweepWarning

MISUSE, INTERRUPTED = 2, 130


Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def _together(*options: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda wrapped, option: option(wrapped), reversed(options), command)


_replacements = _together(
    click.option("--history", multiple=True, metavar="STATE=EXPR", help="A state's value for t <= 0."),
    click.option("--initial", multiple=True, metavar="STATE=EXPR", help="A state's value at t = 0, if it jumps."),
    click.option(
        "--function", "--functions", "functions", multiple=True, metavar="'F(X)=EXPR'", help="Replace a function."
    ),
    click.option(
        "--table", "tables", multiple=True, metavar="F=FILE", help="Replace a function by a two-column table."
    ),
)
_model_options = _together(
    _replacements,
    click.option("--rtol", type=float, help="Relative accuracy.  [default: 1e-6]"),
    click.option("--max-steps", type=float, metavar="N", help="Steps before a point is undecided.  [default: 3e6]"),
    click.option("--extinction-floor", type=float, help="An amount of infection below which there is none."),
    click.option("--ages", metavar="AXIS", help="Ages at which to keep the density."),
)
_page_options = _together(
    click.option("--size", metavar="WxH", help="The picture's size, such as 85x70mm; or in cm, in or pt."),
    click.option("--dpi", type=float, metavar="N", help="Its dots per inch.  [default: 200, or 300 with --size]"),
    click.option("--title", metavar="TEXT", help="Its title, or '' for none."),
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="sir-sweep")
def sweep() -> None:
    """Map where a delayed epidemic dies out, settles or oscillates."""


def _call(name: str, options: dict[str, Any]) -> None:
    from . import commands

    getattr(commands, name)(**options)


@sweep.command()
@click.argument("model")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUES]...")
@click.option(
    "-o", "--output", "--store", "store", metavar="STORE", help="A folder or URL. The same command resumes it."
)
@click.option("--reuse", metavar="STORE", help="Copy the points that an earlier store already holds.")
@click.option("--plot", metavar="FILE", help="Also draw the result: .png, .svg or .pdf.")
@_page_options
@click.option("--points", metavar="FILE", help="A table of points (CSV or .xlsx), instead of axes.")
@click.option("--sample", metavar="METHOD:COUNT", help="Sample ranges written low:high[:log], by sobol or lhs.")
@click.option("--seed", type=int, help="For --sample.  [default: 0]")
@click.option("--t-end", type=float, help="Stop at this time, rather than once the class is certain.")
@click.option("--stability/--no-stability", default=None, help="Also find equilibria and characteristic roots.")
@click.option("--peaks", type=int, metavar="N", help="Also keep N successive maxima on the attractor.")
@click.option("--track", multiple=True, metavar="NAME", help="Also keep the long-run range of a state or definition.")
@_model_options
@click.option("--threads", type=int, help="Threads here, or in each worker.  [default: every core]")
@click.option("--workers", type=int, help="Use this many local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use a running dask cluster.")
@click.option("--tile", metavar="N,N", help="Points along each axis in one task.")
@click.option("--overwrite", is_flag=True, default=None, help="Replace the study that the store holds.")
@click.option("--progress/--no-progress", default=None, help="Show a bar.  [default: on a terminal]")
def run(**options: Any) -> None:
    """Sweep a built-in model, a model file or a study file.

    VALUES is a number, first:last:count, first:last:count:log, or a list such as 1,2,5.

    \b
    sweep run sirs-immunity R0=0.5:5:256 h=0:200:256 -o map.zarr --plot map.png
    """
    _call("run", options)


@sweep.command()
@click.argument("model")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--t-end", type=float, required=True, help="The last time.")
@click.option("--count", type=click.IntRange(2, 10**7), default=1001, show_default=True, help="Evenly spaced times.")
@click.option("-o", "--output", metavar="FILE", help="A .csv, .parquet or .nc file.  [default: CSV on standard output]")
@click.option("--plot", metavar="FILE", help="Draw the trajectory: .png, .svg or .pdf.")
@click.option("-v", "--variable", metavar="STATE", help="Draw this one alone.")
@click.option("-x", metavar="STATE", help="With -y, draw a phase plane.")
@click.option("-y", metavar="STATE", help="A state, or a delayed one such as 'I(t - h)'.")
@_page_options
@_model_options
def simulate(**options: Any) -> None:
    """Follow one point through time."""
    _call("simulate", options)


@sweep.command()
@click.argument("store")
@click.argument("selection", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf file.")
@click.option("--show", is_flag=True, help="Open a window, in which a click draws that point's trajectory.")
@click.option("-v", "--variable", help="Draw this variable rather than the classes.")
@click.option("-x", metavar="NAME", help="What goes across.")
@click.option("-y", metavar="NAME", help="What goes up.")
@click.option("--log/--linear", default=None, help="The scale of the values.  [default: whichever suits]")
@click.option(
    "--boundaries/--no-boundaries", default=None, help="Add threshold, Hopf and fold curves, or branches of equilibria."
)
@_page_options
def plot(**options: Any) -> None:
    """Draw a store. NAME=VALUE selects along an axis."""
    _call("plot", options)


@sweep.command()
@click.argument("model")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@_replacements
def check(**options: Any) -> None:
    """Show a model's states, delays, disease-free state and R0, without sweeping."""
    from . import reports

    reports.check(**options)


@sweep.command()
@click.argument("store")
@click.option("-v", "--variable", help="The variable to explain.  [default: the highest infection]")
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of the intervals.")
@click.option("-o", "--output", metavar="FILE", help="Also write the table as .csv, or draw it as --plot does.")
@click.option("--plot", metavar="FILE", help="Draw the bar chart: .png, .svg or .pdf.")
@_page_options
def sensitivity(**options: Any) -> None:
    """Rank a sample's parameters by their partial rank correlation with a variable."""
    from . import reports

    reports.sensitivity(**options)


@sweep.command()
@click.argument("store")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--study", is_flag=True, help="Print a study file that reruns this store.")
def info(**options: Any) -> None:
    """Show a store's settings, progress and class counts."""
    _call("info", options)


@sweep.command()
@click.argument("store")
@click.argument("file")
def export(**options: Any) -> None:
    """Write a store as a .csv, .parquet or .nc file."""
    _call("export", options)


@sweep.command()
@click.argument("name", required=False)
def models(**options: Any) -> None:
    """List the built-in models, or print one's file to copy."""
    _call("models", options)


@sweep.command()
@click.argument("source", metavar="MODEL_OR_STORE")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUES]...")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="The port to listen on.  [default: a free one]")
@click.option("--browser/--no-browser", default=True, help="Open the page, or only print its address.")
def explore(**options: Any) -> None:
    """Explore a model, a study file or a store in the browser.

    For a model, VALUES is a number to start from, or an axis: low:high or low:high:log.
    """
    from .explore import explore

    explore(**options)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Ours are about the request, so Python's file and line would only distract."""
    seen: set[str] = set()
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, SweepWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings(action="always", category=SweepWarning):
        warnings.showwarning = show
        yield


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Greek name must not end the run in an ASCII locale
    try:
        with _plain_warnings():
            # On Windows, click would take run[1].zarr for a pattern that matches run1.zarr.
            sys.exit(sweep.main(arguments, prog_name="sweep", standalone_mode=False, windows_expand_args=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(MISUSE)
    except SweepError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(MISUSE)
    except MemoryError:
        click.echo("Error: out of memory. Give a store with -o, or ask for fewer points or threads.", err=True)
        sys.exit(1)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(INTERRUPTED)
