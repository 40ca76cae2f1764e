"""The whole way from a file or dict to a `Sweep`.

The checks are written by hand, without a validation library: importing one would slow every command,
and nearly every message needs wording of its own.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mlmray._errors import InputError
from mlmray._model.link_outputs import link_coordinates
from mlmray._model.sweep import Axis, Sweep
from mlmray._spec import limits
from mlmray._spec.axes import axes_document, read_axes
from mlmray._spec.channels import Channels
from mlmray._spec.doubts import Warn, doubt_unused, voicing
from mlmray._spec.fec import check_frames
from mlmray._spec.keys import TOP, read_table
from mlmray._spec.links import check_designs, check_links
from mlmray._spec.messages import refusal, show
from mlmray._spec.noises import read_noises
from mlmray._spec.settings import read_estimator, read_grid, read_stop
from mlmray._spec.syntax import parse_file
from mlmray._spec.values import integer, text
from mlmray._spec.windows import check_windows
from mlmray._text import printable


def load_sweep(source: str | os.PathLike[str] | Mapping[str, Any], warn: Warn = lambda _: None) -> Sweep:
    """Read and check a TOML or JSON sweep file, or a dict of the same structure.

    Channel and covariance files are looked for beside the sweep file, or in the current folder for a dict.
    `warn` hears of input that is accepted but doubtful.
    """
    if isinstance(source, Mapping):
        with voicing(warn):
            return _build(source, Path(), "sweep")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a sweep is the path of a file, or a dict, not {show(source)}")
    name = os.fsdecode(source)
    if not name or "\n" in name:
        raise InputError(f"{show(name)} is not a path; name a sweep file, or pass a dict")
    path = Path(os.path.expanduser(name))
    try:
        with voicing(lambda message: warn(f"{printable(name)}: {message}")):
            return _build(parse_file(path), path.parent, path.stem)
    except InputError as error:
        raise refusal(printable(name), str(error)) from None


def _build(data: Any, folder: Path, stem: str) -> Sweep:
    top = read_table(data, TOP)
    if not top:
        raise InputError("the sweep is empty; it needs a [model] table with channel, snr_db and m")
    output = text(top["output"], "output") if "output" in top else f"results/{stem}.zarr"
    seed = integer(top.get("seed", 0), "seed", 0, limits.MAX_SEED)
    decomposition, method = read_estimator(top.get("estimator"))
    channels = Channels(top.get("channels"), folder)
    noises = read_noises(top.get("noises"), folder)
    axes = read_axes(top.get("model"), channels, noises)
    doubt_unused(channels.defined, noises, axes)
    has_fec = "fec" in axes
    stop = read_stop(top.get("stop"), has_fec)
    if has_fec and "grid" in top:
        raise refusal("[grid]", "does not go with fec, which reports no distributions; remove one of them")
    instants = 1 if has_fec else len(axes["times"].values[0])
    grid = read_grid(top.get("grid"), instants)
    document = {
        "seed": seed,
        **axes_document(axes, channels),
        "grid": {key: list(thresholds) for key, thresholds in vars(grid).items()},
        "stop": {key: value for key, value in asdict(stop).items() if value is not None},
        "estimator": {"decomposition": decomposition} | ({} if method == "auto" else {"method": method}),
    }
    if has_fec:
        del document["grid"]
    picked = dict(
        zip(
            axes["channel"].labels,
            map(channels.picked, axes["channel"].labels, axes["channel"].values),
            strict=True,
        )
    )
    sweep = Sweep(tuple(axes.values()), grid, stop, seed, decomposition, output, document, picked, method)
    _check_size(axes, sweep.outputs.size + sum(map(len, link_coordinates(sweep).values())))
    check_links(sweep)
    if has_fec:
        check_frames(sweep)
    else:
        check_windows(axes)
    check_designs(sweep)
    return sweep


def _check_size(axes: dict[str, Axis], values_a_point: int) -> None:
    points = math.prod(len(axis.values) for axis in axes.values())
    if points > limits.MAX_POINTS:
        factors = " x ".join(f"{len(axis.values):,} {key}" for key, axis in axes.items() if axis.swept)
        raise refusal(
            "[model]",
            f"{factors} make {points:,} points, and the limit is {limits.MAX_POINTS:,}; "
            "use fewer values, or split the sweep",
        )
    if points * values_a_point > limits.MAX_VALUES:
        raise refusal(
            "[grid]",
            f"{points:,} points with {values_a_point:,} values each pass the limit of "
            f"{limits.MAX_VALUES:,} in all; use fewer thresholds, taps or points",
        )
