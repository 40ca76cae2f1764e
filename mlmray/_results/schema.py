"""The dataset's names, dimensions and attributes, the same in a store and in memory."""

from __future__ import annotations

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from mlmray._model import link_outputs
from mlmray._model.fec import SPLIT_BINS_UNDER, STATISTICAL
from mlmray._model.sweep import Sweep
from mlmray._statistics.summary import SUFFIXES
from mlmray._version import __version__

FORMAT = 2

_PROBABILITIES = {
    "p_error": "probability that all decisions are wrong",
    "cdf": "Pr{L ≤ r}",
    "reliability_cdf": "Pr{|L| ≤ reliability}",
    "survival": "Pr{L > r}",
    "marginal_cdf": "Pr{L ≤ r} at one instant",
    "p_pattern": "probability of the error pattern",
    "conditional_cdf": "Pr{L ≤ r} given the other instants' errors",
    "p_count": "probability of exactly that many errors",
    "p_fail": "probability that a codeword has more wrong symbols than its code corrects",
    "p_symbol_errors": "probability of that many wrong symbols in a codeword; the last bin is for all more",
    "ber": "share of wrong bits before correction",
}
_SPLIT = {"p_fail": "its bounds", "p_symbol_errors": f"bounds whose upper end is under {SPLIT_BINS_UNDER}"}
# Each with its type, the value of a point that has not run, its long name and its units.
_BOOKKEEPING: dict[str, tuple[type, Any, str, str | None]] = {
    "estimator": (str, "", "how p_error or p_fail was estimated: counting, importance or splitting", None),
    "draws": (np.int64, 0, "independent draws", "1"),
    "decompositions": (np.int64, 0, "decompositions computed", "1"),
    "cpu_seconds": (np.float64, np.nan, "CPU time in workers", "s"),
    "sigma2": (np.float64, np.nan, "noise variance σ²", "1"),
    "failure": (str, "", "why the point failed", None),
    "status": (str, "pending", "state of the point", None),
}
_COORDINATES = {
    "channel": ("channel", None),
    "modulation": ("modulation", None),
    "equalizer": ("equaliser", None),
    "target": ("detector's target", None),
    "fec": ("Reed-Solomon code", None),
    "interleave": ("codewords in a frame", None),
    "precoding": ("whether the data are precoded by 1/(1 + D)", None),
    "snr_db": ("SNR", "dB"),
    "noise_rms": ("noise σ", "1"),
    "m": ("truncation length m", "symbols"),
    "rho": ("lag-1 noise correlation", "1"),
    "noise": ("noise", None),
    "code": ("modulation code", None),
    "code_aware": ("whether the detector uses the code", None),
    "times": ("instants", None),
    "boundary": ("symbols beside the window", None),
    "r": ("threshold r on L", "nat"),
    "reliability": ("threshold on |L|", "nat"),
    "instant": ("instant, counted from 1", None),
    "errors": ("wrong decisions", None),
    "symbol_errors": ("wrong symbols in a codeword", None),
    "pattern": ("error pattern, 1 for wrong", None),
    "given": ("error pattern of the other instants", None),
    "channel_tap": ("tap of the channel", None),
    "equalizer_tap": ("tap of the equaliser", None),
    "target_tap": ("tap of the target", None),
    "frequency": ("frequency", "cycles/symbol"),
}
_PLAIN = "L = (2/σ²)(X − Y); L ≥ 0 is an error; SNR = 10·log10(Σh²/σ²); symbols are ±1"
_LINK = (
    "L = (least squared distance with the right symbol − least with a wrong one)/2s, where s is mse with a "
    "target or an equaliser and σ² without; L ≥ 0 is an error; SNR = 10·log10(E[a²]·Σh²/σ²) at the "
    "equaliser's input; symbols are evenly spaced from −1 to +1"
)
_FRAMES = (
    "SNR = 10·log10(E[a²]·Σh²/σ²) at the equaliser's input; symbols are evenly spaced from −1 to +1 and "
    f"Gray-labelled; a draw is a frame; where estimator is splitting, p_fail has {STATISTICAL}"
)


class Variable(NamedTuple):
    """`dimensions` and `shape` are those of one point."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: type
    missing: Any
    attributes: dict[str, str]


class Coordinate(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, str]


def _attributes(long_name: str, units: str | None) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})


def variables(sweep: Sweep) -> dict[str, Variable]:
    found = {}
    for name, dimensions in sweep.outputs.variables.items():
        estimator = (
            "see the variable 'estimator'"
            if name in ("p_error", "survival", "p_count", "p_pattern", *_SPLIT)
            else "counting"
        )
        for suffix in SUFFIXES:
            long_name = _PROBABILITIES[name] + (f", {suffix[1:]} bound" if suffix else "")
            attributes = _attributes(long_name, "1") | {"estimator": estimator}
            if name in _SPLIT:
                attributes["bounds"] = f"where estimator is splitting, {_SPLIT[name]} are {STATISTICAL}"
            found[name + suffix] = Variable(
                dimensions, sweep.outputs.shape(name), np.float64, np.nan, attributes
            )
    for name, (dtype, missing, long_name, units) in _BOOKKEEPING.items():
        found[name] = Variable((), (), dtype, missing, _attributes(long_name, units))
    if along := link_outputs.link_coordinates(sweep):
        for name, (dimensions, long_name, units) in link_outputs.VARIABLES.items():
            dtype, missing = (np.int64, -1) if name == "delay" else (np.float64, np.nan)
            shape = tuple(len(along[dimension]) for dimension in dimensions)
            found[name] = Variable(dimensions, shape, dtype, missing, _attributes(long_name, units))
    return found


def coordinates(sweep: Sweep) -> dict[str, Coordinate]:
    labels: dict[str, Any] = {axis.key: axis.labels if axis.swept else axis.labels[0] for axis in sweep.axes}
    found = {}
    for name, values in (labels | sweep.outputs.coordinates | link_outputs.link_coordinates(sweep)).items():
        stem = name.rstrip("0123456789")
        long_name, units = _COORDINATES[stem]
        long_name += f" at instant {name[len(stem) :]}" if stem != name else ""
        array = np.array(values)
        found[name] = Coordinate((name,) * array.ndim, array, _attributes(long_name, units))
    return found


def _without_matrices(document: dict[str, Any]) -> dict[str, Any]:
    """A large matrix would swamp the attributes, so a digest stands for it. The store has it whole."""
    noises = {}
    for name, noise in document.get("noises", {}).items():
        if "covariance" in noise:
            digest = hashlib.sha256(np.array(noise["covariance"], "<f8").tobytes()).hexdigest()
            noise = noise | {"covariance": f"sha256:{digest}"}
        noises[name] = noise
    return document | ({"noises": noises} if noises else {})


def attributes(sweep: Sweep) -> dict[str, Any]:
    is_link = sweep.has_receiver or sweep.axis("levels").values != (2,)
    return {
        "mlmray_format": FORMAT,
        "mlmray_version": __version__,
        "sweep": json.dumps(_without_matrices(sweep.document)),
        "epsilon": sweep.stop.epsilon,
        "confidence": sweep.stop.confidence,
        "conventions": _FRAMES if sweep.has_fec else _LINK if is_link else _PLAIN,
        "left_out": "; ".join(f"{name}: {reason}" for name, reason in sweep.outputs.left_out.items()),
    }
