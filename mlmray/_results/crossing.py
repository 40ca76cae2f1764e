"""The SNR at which an error rate falls to a given level."""

from __future__ import annotations

import math
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from mlmray._errors import InputError
from mlmray._text import spelt

_STATISTICAL = "statistical (splitting)"


def required_snr(results: xr.Dataset, level: Any) -> xr.Dataset:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"the level is {level!r}; give a probability above 0 and below 1, such as 1e-12")
    name = "p_fail" if isinstance(results, xr.Dataset) and "p_fail" in results else "p_error"
    needed = (name, f"{name}_lower", f"{name}_upper", "status", "estimator")
    if not isinstance(results, xr.Dataset) or not all(part in results for part in needed):
        raise InputError(f"these results lack one of {', '.join(needed)}; pass the whole dataset")
    if "snr_db" not in results[name].dims:
        instead = ", in place of noise_rms" if "noise_rms" in results.coords else ""
        raise InputError(f"these results do not sweep the SNR; give snr_db a list or a range{instead}")
    curves = results[list(needed)].sortby("snr_db").transpose(..., "snr_db").compute()
    snrs, template = curves["snr_db"].to_numpy(), curves[name].isel(snr_db=0, drop=True)
    rows = zip(*(curves[part].to_numpy().reshape(-1, len(snrs)) for part in needed), strict=True)
    *numbers, notes = zip(*(_crossing(float(level), snrs, *row) for row in rows), strict=True)
    event = f"{name} falls to {spelt(float(level))}"
    long_names = {
        "snr_db": f"SNR at which {event}, interpolated",
        "snr_db_lower": f"last SNR before {event}, by its bounds",
        "snr_db_upper": f"first SNR after {event}, by its bounds",
    }
    variables = {
        key: (template.dims, np.reshape(values, template.shape), {"long_name": long_name, "units": "dB"})
        for (key, long_name), values in zip(long_names.items(), numbers, strict=True)
    }
    variables["note"] = template.dims, np.array(notes, object).reshape(template.shape), {}
    kept = {key: value for key, value in results.attrs.items() if key in ("confidence", "conventions")}
    return xr.Dataset(variables, template.coords, {"variable": name, "level": float(level)} | kept)


def _crossing(
    level: float,
    snrs: np.ndarray,
    value: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    status: np.ndarray,
    estimator: np.ndarray,
) -> tuple[float, float, float, str]:
    """The first fall to the level: its SNR, the certain points on either side, and a note."""
    # Of such a point only the upper bound is known. That stands in for it, and errs towards a higher SNR.
    limit = (value == 0) | (status == "below_floor")
    value = np.where(limit, np.where(upper <= level, upper, np.nan), value)
    known = np.flatnonzero(np.isfinite(value))
    if not len(known):
        reason = "needs more draws to show so low a level" if limit.any() else "no results yet"
        return math.nan, math.nan, math.nan, reason
    after = next((i for i in known if upper[i] <= level), None)
    before = next((i for i in known[::-1] if lower[i] > level and (after is None or i < after)), None)
    span = known[(known >= (before or 0)) & (known <= (known[-1] if after is None else after))]
    falls = [(i, j) for i, j in pairwise(span) if value[i] > level >= value[j]]
    if not falls:
        if value[span[0]] <= level:
            reason = f"already below at {spelt(snrs[span[0]].item())} dB"
        else:
            reason = f"still above at {spelt(snrs[span[-1]].item())} dB"
            reason += ", then too few draws" * bool(limit[span[-1] :].any())
        return math.nan, math.nan, math.nan, reason
    i, j = falls[0]
    share = math.log(value[i] / level) / math.log(value[i] / value[j])
    notes = {
        _STATISTICAL: any(estimator[k] == "splitting" for k in (before, i, j, after) if k is not None),
        "to an upper bound": limit[j],
        "rises again": (lower[j:] > level).any(),
    }
    low, high = (math.nan if k is None else float(snrs[k]) for k in (before, after))
    snr = float(snrs[i] + share * (snrs[j] - snrs[i]))
    return snr, low, high, "; ".join(note for note, applies in notes.items() if applies)
