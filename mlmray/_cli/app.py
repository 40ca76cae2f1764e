"""The commands and their options. Each imports what it needs, so that `--help` is instant."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from mlmray._errors import InputError, RunError
from mlmray._text import printable_lines, warn
from mlmray._version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

SweepFile = Annotated[Path, typer.Argument(metavar="FILE", help="A sweep file, as `init` writes it.")]
StoreName = Annotated[str, typer.Argument(metavar="STORE", help="A sweep's output: a path or an s3:// URL.")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="STORE", help="Use this store, not the file's `output`."),
]
_WORKERS = "Use at most N workers. Default: one for each CPU."
Select = Annotated[
    list[str] | None,
    typer.Option(
        "--select",
        "-s",
        metavar="KEY=VALUE",
        help="Keep only this value of a dimension, as in rho=0.5. Repeat it to keep several.",
    ),
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard what the store holds, and start again.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mlmray {__version__}")
        raise typer.Exit


@app.callback(epilog="Exit codes: 0 done, 1 a run or check failed, 2 bad input, 130 interrupted.")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Soft outputs and error rates of sliding-window max-log-MAP detectors, with guaranteed bounds.

    A sweep file says what to compute. Each list or range in it is swept:

    \b
      [model]
      channel = [1, 0.5]  # taps, or a name such as "PR2"
      snr_db = { start = 4, stop = 12, step = 2 }
      m = 12              # symbols searched on each side of a decision
      boundary = "free"

    \b
    Start with:
      mlmray init corr
      mlmray sweep corr.toml
    """


@app.command()
def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave it out to list the examples.")
    ] = None,
) -> None:
    """Write an example sweep file to start from.

    It writes EXAMPLE.toml and any file that this needs into the current folder, and overwrites nothing.
    """
    from mlmray._cli.examples import print_examples, write_example

    if example is None:
        print_examples()
    else:
        write_example(example)


@app.command()
def sweep(
    file: SweepFile,
    output: Output = None,
    address: Annotated[
        str | None,
        typer.Option(
            metavar="ADDR",
            help="Join this Ray cluster: HOST:6379, ray://HOST:10001 or auto. "
            "Default: RAY_ADDRESS, or else a private Ray on this machine.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help=f"{_WORKERS} With 0 it runs in this process, without Ray."),
    ] = None,
    restart: Restart = False,
) -> None:
    """Run a sweep, or continue it.

    Only missing work is done: after an interruption, with more values on an axis, or with a tighter [stop].
    """
    from mlmray._cli.show import print_summary, warn_of_edge
    from mlmray._results.table import read_table
    from mlmray._run import run_sweep
    from mlmray._spec import load_sweep

    checked = load_sweep(file, warn)
    try:
        location = run_sweep(checked, output, address, workers, restart)
    except KeyboardInterrupt:
        _leave(
            130, "Interrupted. The same command continues from here" + ", without --restart" * restart + "."
        )
    table = read_table(location)
    print_summary(table, location.url)
    warn_of_edge(checked, table)
    raise typer.Exit(any(row["status"] == "failed" for row in table.rows))


@app.command()
def plan(file: SweepFile, output: Output = None) -> None:
    """Check a sweep file and estimate its cost, without running it."""
    from mlmray._cli.plan import print_plan
    from mlmray._spec import load_sweep

    print_plan(load_sweep(file, warn), output)


@app.command()
def show(
    store: StoreName,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with all digits.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with all digits.")] = False,
    at: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL", help="Print the SNR at which the error rate falls to this, such as 1e-12."
        ),
    ] = None,
) -> None:
    """Print a row for each point, even while the sweep runs."""
    from mlmray._cli.show import show_store

    if csv and json:
        raise InputError("give --csv or --json, not both")
    show_store(store, "csv" if csv else "json" if json else "text", at)


@app.command()
def plot(
    store: StoreName,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="cdf, survival, reliability, error, joint, conditional, bursts or link; with fec, "
            "codewords, error, ber, histogram or link. Default: what suits the data.",
        ),
    ] = None,
    select: Select = None,
    log: Annotated[bool, typer.Option("--log", help="Draw a distribution on a logarithmic axis.")] = False,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of the heading.")] = None,
    size: Annotated[str | None, typer.Option(metavar="WxH", help="In inches, such as 6x4.")] = None,
) -> None:
    """Draw a store's results with their bounds."""
    from mlmray._plot import Page, draw, save
    from mlmray._results.dataset import open_store

    selection, page = _selection(select), Page.of(title, size, None, log)
    save(draw(open_store(store), kind, selection, page), output)
    print(f"Saved {printable_lines(str(output))}")


@app.command()
def export(
    store: StoreName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv, .mat or .nc file.")],
    variable: Annotated[
        list[str] | None,
        typer.Option(
            "--variable",
            "-v",
            metavar="NAME",
            help="Write this variable, such as cdf or p_count, with its bounds. Repeat it for several. "
            "Default: all of them, or for CSV the main distribution.",
        ),
    ] = None,
    select: Select = None,
) -> None:
    """Write a store's numbers as CSV, MATLAB or NetCDF."""
    from mlmray._cli.export import export

    export(store, output, variable or [], _selection(select))


@app.command()
def verify(
    store: StoreName,
    windows: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Windows for each point. Default: enough to catch an error of 0.01. "
            "With fec, frames: 20,000.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the check's own noise.")] = 0,
) -> None:
    """Check a store against the real detector.

    It sends noisy symbols through a detector that shares no code with the estimator, and counts.
    """
    from mlmray._cli.verify import verify_store

    raise typer.Exit(not verify_store(store, windows, seed))


@app.command()
def submit(
    file: SweepFile,
    address: Annotated[
        str, typer.Option(metavar="URL", help="The cluster's Jobs server, such as http://127.0.0.1:8265.")
    ],
    output: Output = None,
    workers: Annotated[int | None, typer.Option(min=1, metavar="N", help=_WORKERS)] = None,
    restart: Restart = False,
) -> None:
    """Run a sweep as a Ray Job, so that this machine may go away.

    The output must be an s3:// URL, or an absolute path on the cluster's head.
    """
    from mlmray._cli.submit import submit_sweep
    from mlmray._spec import load_sweep

    submit_sweep(load_sweep(file, warn), address, output, workers, restart)


def _selection(items: list[str] | None) -> dict[str, object]:
    chosen: dict[str, list[str]] = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--select {item!r} has no value; write KEY=VALUE, such as rho=0.5")
        chosen.setdefault(key.strip(), []).append(value.strip())
    return {key: values if len(values) > 1 else values[0] for key, values in chosen.items()}


def _leave(code: int, message: str) -> NoReturn:
    print(printable_lines(message), file=sys.stderr)
    sys.exit(code)


def main() -> None:
    # A scheduler's polite stop gets the same last checkpoint as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The matrices are small, and a pool of threads takes longer to start than they take to factor.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, as they load and at exit, is a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="mlmray")
        finally:
            sys.stdout.flush()
    except InputError as error:
        _leave(2, f"error: {error}")
    except RunError as error:
        _leave(1, f"error: {error}")
    except OSError as error:  # Such as a full disk under standard output.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would flush it again.
        _leave(1, "" if isinstance(error, BrokenPipeError) else f"error: {error}")
