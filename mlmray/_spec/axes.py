"""The [model] table, as the axes of a sweep."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

from mlmray._errors import InputError
from mlmray._model.channel import MODULATIONS
from mlmray._model.noise import WHITE, Autocorrelation, Noise
from mlmray._model.point import Boundary
from mlmray._model.sweep import Axis, Label
from mlmray._spec import limits
from mlmray._spec.aliases import MODULATION_ALIASES, NOISE_ALIASES
from mlmray._spec.channels import Channels
from mlmray._spec.codes import read_code
from mlmray._spec.doubts import doubt
from mlmray._spec.fec import read_fec, read_interleave, read_m, settle_keys
from mlmray._spec.keys import read_table
from mlmray._spec.lists import column, from_label, is_list, items
from mlmray._spec.messages import refusal, show
from mlmray._spec.noises import noise_document
from mlmray._spec.receivers import read_equalizer, read_target
from mlmray._spec.values import Names, boolean, integer, number, plain, positive

_Reader = Callable[[Any, str], tuple[Label, Any]]

_REQUIRED = {"channel": '"PR2"', "snr_db": "5", "m": "5"}
_DEFAULTS = {"noise": "white", "code": "none", "code_aware": True, "times": [0], "boundary": "ones"}
_FEC_DEFAULTS = {"noise": "white", "interleave": 1, "precoding": False, "m": math.inf, "boundary": "ones"}
_FIELDS = {"channel": "taps", "modulation": "levels", "rho": "noise"}
_TAP_KEYS = ("channel", "target", "equalizer")
_MODULATIONS = Names(MODULATIONS, aliases=MODULATION_ALIASES)
_BOUNDARIES = Names({name: name for name in get_args(Boundary)})
_NO_CORRELATION = Axis("rho", None, (0.0,), (0.0,), swept=False)


def read_axes(table: Any, channels: Channels, noises: dict[str, Noise]) -> dict[str, Axis]:
    given = read_table(table, "[model]")
    if (show(plain(given.get("rho"))), show(plain(given.get("noise")))) == ("0", '"white"'):
        del given["rho"], given["noise"]  # As a dataset labels a sweep that has neither.
    has_fec = settle_keys(given)
    model = (_FEC_DEFAULTS if has_fec else _DEFAULTS) | given
    for key, example in _REQUIRED.items():
        if key not in model and not (key == "snr_db" and "noise_rms" in given):
            raise refusal("[model]", f"{key} is missing; add it under [model], as in {key} = {example}")
    if "snr_db" in given and "noise_rms" in given:
        raise refusal("[model]", "snr_db and noise_rms both set the size of the noise; keep one")
    if "rho" in given and "noise" in given:
        raise refusal(
            "[model]",
            "rho and noise cannot be used together; remove one, or give the noise autocorrelation = [1, rho]",
        )
    if "rho" in given:
        del model["noise"]
    readers: dict[str, _Reader] = {
        "channel": channels.pick,
        "modulation": _MODULATIONS.pick,
        "equalizer": read_equalizer,
        "target": partial(read_target, channels),
        "fec": read_fec,
        "interleave": read_interleave,
        "precoding": _read_flag,
        "snr_db": _read_snr,
        "noise_rms": _read_noise_rms,
        "m": partial(read_m, has_fec),
        "rho": _read_rho,
        "noise": Names(noises, ", or define it under [noises.NAME]", NOISE_ALIASES).pick,
        "code": read_code,
        "code_aware": _read_flag,
        "times": _read_times,
        "boundary": _BOUNDARIES.pick,
    }
    axes = {}
    for key, reader in readers.items():
        if key in model:
            axes[key] = _read_axis(key, model[key], reader)
        elif key == "rho" and "noise" not in given:
            axes[key] = _NO_CORRELATION
    if axes["m"].values == (math.inf,) and "boundary" not in given:
        del axes["boundary"]  # It would be a coordinate that says nothing.
    lengths = [] if has_fec else sorted(set(map(len, axes["times"].values)))
    if len(lengths) > 1:
        raise refusal(
            "[model] times",
            f"the lists must be of one length, not {lengths[0]} and {lengths[-1]}; use one sweep a length",
        )
    return axes


def axes_document(axes: dict[str, Axis], channels: Channels) -> dict[str, Any]:
    """The tables that read back as these axes. Definitions that no point uses are left out."""
    model = {}
    for key, axis in axes.items():
        written: list[Any] = list(axis.labels)
        if key in ("channel", "target"):
            written = list(map(channels.written, axis.labels, axis.values))
        elif key == "equalizer":
            pairs = zip(axis.labels, axis.values, strict=True)
            written = [list(value) if isinstance(value, tuple) else label for label, value in pairs]
        elif key == "times":
            written = list(map(list, axis.values))
        elif key == "m":
            written = ["inf" if m == math.inf else m for m in axis.values]
        model[key] = written if axis.swept else written[0]
    # Either key, once written, would remove the other's coordinate from the dataset.
    if "rho" in axes and "noise" in axes:
        del model["rho"], model["noise"]
    used = {label for key in ("channel", "target") if key in axes for label in axes[key].labels}
    noises = zip(axes["noise"].labels, axes["noise"].values, strict=True) if "noise" in axes else ()
    return {
        "channels": channels.document(used),
        "noises": {name: noise_document(noise) for name, noise in noises if name != "white"},
        "model": model,
    }


def _read_axis(key: str, value: Any, reader: _Reader) -> Axis:
    where = f"[model] {key}"
    swept = is_list(value)
    if swept and key in (*_TAP_KEYS, "times"):
        # One value of these keys is itself a list of numbers.
        swept = not isinstance(value, Mapping) and _holds_choices(
            items(value, where, limits.MAX_POINTS, "values")
        )
    choices = items(value, where, limits.MAX_POINTS, "values") if swept else [value]
    misread = _column_of_taps(key, choices)
    try:
        labels, values = zip(*[reader(choice, where) for choice in choices], strict=True)
        _refuse_repeats(labels, labels, where)
        if key in (*_TAP_KEYS, "noise", "code", "fec"):
            _refuse_repeats(values, labels, where)
    except InputError as error:
        raise (refusal(where, misread) if misread else error) from None
    if misread and all(isinstance(taps, tuple) and len(taps) == 1 for taps in values):
        doubt(where, misread)
    if key == "times" and len(choices) > 1 and isinstance(choices[0], str) and len(values[0]) == 1:
        doubt(where, "each quoted number is a point of its own; to study them together, remove the quotes")
    return Axis(key, _FIELDS.get(key, key), labels, values, swept)


def _column_of_taps(key: str, choices: Sequence[Any]) -> str:
    """What to say if the choices look like the taps of one."""
    taps = column(list(map(from_label, choices))) if key in _TAP_KEYS and len(choices) > 1 else []
    if not taps or not all(type(tap) in (int, float) for tap in taps):
        return ""
    flat = ", ".join(map(show, taps[:12])) + ", ..." * (len(taps) > 12)
    return f"this is {len(taps):,} {key}s of one tap each; for one {key}, write the flat list [{flat}]"


def _holds_choices(listed: Any) -> bool:
    first = plain(listed[0])
    return is_list(first) or isinstance(first, str)


def _refuse_repeats(identities: tuple[Any, ...], labels: tuple[Label, ...], where: str) -> None:
    if len(set(identities)) == len(identities):
        return
    seen: dict[Any, Label] = {}
    for identity, label in zip(identities, labels, strict=True):
        if identity in seen:
            fault = "is repeated" if seen[identity] == label else f"is the same as {show(seen[identity])}"
            raise refusal(where, f"{show(label)} {fault}; list it once")
        seen[identity] = label


def _read_snr(value: Any, where: str) -> tuple[float, float]:
    snr_db = number(value, where, *limits.SNR_DB_RANGE)
    return snr_db, snr_db


def _read_noise_rms(value: Any, where: str) -> tuple[float, float]:
    sigma = positive(value, where)
    return sigma, sigma


def _read_rho(value: Any, where: str) -> tuple[float, Noise]:
    rho = number(value, where)
    if abs(rho) > 1:
        raise refusal(where, f"{show(rho)} is no correlation; from -0.5 to 0.5 works for every window")
    return rho, Noise(Autocorrelation((1.0, rho))) if rho else WHITE


def _read_flag(value: Any, where: str) -> tuple[bool, bool]:
    flag = boolean(value, where)
    return flag, flag


def _read_times(value: Any, where: str) -> tuple[str, tuple[int, ...]]:
    listed = items(from_label(value), where, limits.MAX_INSTANTS, "instants")
    times = [integer(time, where, -limits.MAX_TIME, limits.MAX_TIME) for time in listed]
    if len(set(times)) < len(times):
        repeated = next(time for time in times if times.count(time) > 1)
        raise refusal(where, f"the instant {repeated} is repeated; list it once")
    if times != sorted(times):
        raise refusal(where, f"the instants must be increasing; write {sorted(times)}")
    return ",".join(map(str, times)), tuple(times)
