"""The noises under [noises.NAME], each in one normal form, so that equal noises give equal keys."""

from decimal import Context, Decimal, localcontext
from pathlib import Path
from typing import Any

from mlmray._model.noise import WHITE, Autocorrelation, Autoregression, CovarianceMatrix, Noise
from mlmray._spec import limits
from mlmray._spec.doubts import doubt
from mlmray._spec.keys import KEYS, NOISE, read_table
from mlmray._spec.lists import numbers
from mlmray._spec.matrix import read_covariance
from mlmray._spec.messages import refusal, show
from mlmray._spec.values import definitions, integer, number

# Below this share of fresh variance in each sample, the Yule-Walker equations are singular to rounding.
_LEAST_INNOVATION = 1e-10


def read_noises(table: Any, folder: Path) -> dict[str, Noise]:
    """White noise and the user's own. Covariance files are looked for in `folder`."""
    noises = {"white": WHITE}
    entries = 0
    for name, keys in definitions(table, "[noises]", noises).items():
        if name in KEYS[NOISE] and not hasattr(keys, "keys"):
            raise refusal("[noises]", f"{name} belongs under a named noise, such as [noises.mine]")
        where = f"[noises.{name}]"
        noise = noises[name] = _read_noise(read_table(keys, where, KEYS[NOISE]), where, folder)
        if isinstance(noise.background, CovarianceMatrix):
            entries += noise.background.matrix.size
        if entries > limits.MAX_COVARIANCE_ENTRIES:
            raise refusal(
                f"{where} covariance",
                f"the matrices have over {limits.MAX_COVARIANCE_ENTRIES:,} entries in all; split the sweep",
            )
    return noises


def noise_document(noise: Noise) -> dict[str, Any]:
    """The table that reads back as this noise."""
    background = noise.background
    if isinstance(background, CovarianceMatrix):
        return {"covariance": background.matrix.tolist(), "first_time": background.first_time}
    table: dict[str, Any] = (
        {"ar": list(background.coefficients)}
        if isinstance(background, Autoregression)
        else {"autocorrelation": list(background.lags)}
    )
    if noise.jitter_share:
        table["jitter_share"] = noise.jitter_share
    if noise.jitter_pulse:
        table["jitter_pulse"] = list(noise.jitter_pulse)
    return table


def _read_noise(table: dict[str, Any], where: str, folder: Path) -> Noise:
    if not table:
        raise refusal(where, "is empty; give autocorrelation, ar, covariance or jitter_share")
    kinds = [key for key in ("autocorrelation", "ar", "covariance") if key in table]
    if len(kinds) > 1:
        raise refusal(where, f"{' and '.join(kinds)} each describe the whole noise; keep one")
    share, pulse = _read_jitter(table, where)
    if "covariance" in table:
        if share:
            raise refusal(where, "jitter does not combine with covariance; use autocorrelation or ar with it")
        first_time = integer(table.get("first_time", 0), f"{where} first_time", -(2**31), 2**31)
        return Noise(read_covariance(table["covariance"], first_time, f"{where} covariance", folder))
    if "first_time" in table:
        raise refusal(
            f"{where} first_time", "is the time of a matrix's first row; add covariance or remove it"
        )
    background = (
        _read_ar(table["ar"], f"{where} ar")
        if "ar" in table
        else _read_autocorrelation(table.get("autocorrelation", 1), f"{where} autocorrelation")
    )
    return Noise(background if share < 1 else Autocorrelation(), share, pulse)


def _read_jitter(table: dict[str, Any], where: str) -> tuple[float, tuple[float, ...]]:
    share = number(table.get("jitter_share", 0), f"{where} jitter_share", 0, 1)
    if "jitter_pulse" not in table:
        return share, ()  # A recording channel has its own.
    if "jitter_share" not in table:
        raise refusal(
            where, "jitter_pulse needs its share of the variance; add one such as jitter_share = 0.8"
        )
    pulse = numbers(table["jitter_pulse"], f"{where} jitter_pulse", limits.MAX_PULSE_TAPS, "taps")
    if not share:
        return 0.0, ()
    if not any(pulse):
        raise refusal(f"{where} jitter_pulse", "all taps are zero; give at least one other value")
    # The share sets the pulse's size, and the jitter is symmetric, so neither scale nor sign matters.
    peak = max(pulse, key=abs)
    return share, _without_trailing_zeros(tuple(tap / peak + 0.0 for tap in pulse))


def _read_autocorrelation(value: Any, where: str) -> Autocorrelation:
    lags = numbers(value, where, limits.MAX_AUTOCORRELATION_LAGS, "lags")
    if lags[0] <= 0 or max(map(abs, lags)) > lags[0]:
        raise refusal(
            where,
            f"starts with the variance at lag 0, here {show(lags[0])}, which must be positive and no smaller "
            "than any later lag; write it like [1, 0.4, 0.1]",
        )
    return Autocorrelation.of(tuple(lag / lags[0] for lag in lags))


def _read_ar(value: Any, where: str) -> Autoregression | Autocorrelation:
    coefficients = _without_trailing_zeros(numbers(value, where, limits.MAX_AR_ORDER, "coefficients"))
    recursion = "W(t) = ar[0] W(t-1) + ar[1] W(t-2) + ... + white"
    polynomial = ""
    if len(coefficients) > 1 and coefficients[0] == 1:
        meant = ", ".join(show(0.0 - value) for value in coefficients[1:])
        polynomial = f"If this is the polynomial A(z), drop its 1 and change the signs: ar = [{meant}]"
    innovation = _innovation(coefficients)
    if innovation > _LEAST_INNOVATION:
        if polynomial:
            terms = " + ".join(f"{show(value)} W(t-{lag})" for lag, value in enumerate(coefficients, 1))
            doubt(where, f"this is W(t) = {terms.replace('+ -', '- ')[2:]} + white. {polynomial}")
        return Autoregression(coefficients) if coefficients else Autocorrelation()
    # A pole that was written on the circle may have been rounded into it.
    if _innovation(tuple(value * (1 + 1e-9) ** lag for lag, value in enumerate(coefficients, 1))):
        raise refusal(
            where,
            f"the recursion is stable, but the white part is only {innovation:.1e} of the variance, and "
            f"under {_LEAST_INNOVATION:g} rounding spoils the correlations; use fewer or smaller poles, or "
            "give the noise as autocorrelation or covariance",
        )
    raise refusal(
        where,
        f"the recursion {recursion} is not stable. "
        + (polynomial or "Its poles must lie inside the unit circle: for one coefficient, between -1 and 1"),
    )


def _innovation(coefficients: tuple[float, ...]) -> float:
    """The white part's share of the variance, or 0 if the recursion is not stable.

    This is the Schur-Cohn test: Levinson's recursion, run backwards, must meet no reflection of size 1 or
    more. Repeated poles need more digits than a double has.
    """
    with localcontext(Context(prec=100)):
        remaining, innovation = list(map(Decimal, coefficients)), Decimal(1)
        while remaining:
            reflection = remaining.pop()
            if (kept := 1 - reflection * reflection) <= 0:
                return 0.0
            innovation *= kept
            remaining = [(a + reflection * b) / kept for a, b in zip(remaining, remaining[::-1], strict=True)]
        return float(innovation)


def _without_trailing_zeros(values: tuple[float, ...]) -> tuple[float, ...]:
    return values[: max((i + 1 for i, value in enumerate(values) if value), default=0)]
