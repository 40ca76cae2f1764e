"""Whether the channels, modulations, receivers and noises of a sweep go together, in every combination."""

import math
from itertools import product

from mlmray._errors import InputError
from mlmray._model.noise import CovarianceMatrix
from mlmray._model.point import covered
from mlmray._model.receiver import Mmse
from mlmray._model.sweep import Sweep
from mlmray._spec import limits
from mlmray._spec.messages import refusal, show


def check_links(sweep: Sweep) -> None:
    _check_states(sweep)
    _check_inputs(sweep)
    _check_noise_rms(sweep)
    if sweep.instants > 1:
        _check_isi(sweep)


def check_designs(sweep: Sweep) -> None:
    """Whether a design is singular does not depend on the target, and is worst at one end of the SNRs."""
    designed = [i for i, value in enumerate(sweep.axis("equalizer").values) if isinstance(value, Mmse)]
    if not designed:
        return
    choices = []
    for axis in sweep.axes:
        places = list(range(len(axis.values)))
        if axis.field in ("snr_db", "noise_rms"):
            places = sorted({pick(places, key=axis.values.__getitem__) for pick in (min, max)})
        elif axis.field not in ("taps", "levels", "noise", "code"):
            places = designed if axis.field == "equalizer" else [0]
        choices.append(places)
    for position in product(*choices):
        index = sweep.index(position)
        try:
            _ = sweep.point(index).receiver
        except InputError as error:
            raise refusal("[model] equalizer", f"at {sweep.describe(index)}, {error}") from None


def _check_states(sweep: Sweep) -> None:
    modulations, targets, channels = sweep.axis("levels"), sweep.axis("target"), sweep.axis("taps")
    levels, modulation = max(zip(modulations.values, modulations.labels, strict=True))
    most = 1 + (limits.MAX_STATES.bit_length() - 1) // (levels.bit_length() - 1)
    for axis in (targets, channels) if None in targets.values else (targets,):
        for label, taps in zip(axis.labels, axis.values, strict=True):
            if taps and len(taps) > most:
                remedy = (
                    f'use a shorter one, such as "gpr({min(most, 3)})"'
                    if axis is targets
                    else 'give the detector a shorter target, as with target = "gpr(2)" and '
                    'equalizer = "mmse(15)"'
                )
                raise refusal(
                    f"[model] {axis.key}",
                    f"{show(label)} has {len(taps):,} taps, and the limit is {most} for a {modulation} "
                    f"detector, which has at most {limits.MAX_STATES:,} trellis states; {remedy}",
                )


def _check_isi(sweep: Sweep) -> None:
    def longest(field: str) -> int:
        return max(len(value or ()) for value in sweep.axis(field).values)

    width = 2 * max(sweep.axis("m").values) + max(longest("target"), 1)
    jitter = max(len(noise.jitter_pulse) for noise in sweep.axis("noise").values)
    reach = width + max(longest("taps"), jitter) + longest("equalizer")
    for times in sweep.axis("times").values:
        samples, symbols = covered(times, width), covered(times, reach)
        if sweep.has_receiver and samples * symbols > limits.MAX_ISI_TERMS:
            raise refusal(
                "[model] times",
                f"{symbols:,} symbols reach the {samples:,} samples of one point, and the limit on their "
                f"product is {limits.MAX_ISI_TERMS:,}; use fewer or closer instants, or fewer taps",
            )


def _check_inputs(sweep: Sweep) -> None:
    codes, noises = sweep.axis("code"), sweep.axis("noise")
    multilevel = next((label for label in sweep.axis("levels").labels if label != "NRZ"), None)
    apart = f'is for NRZ only, not {multilevel}; remove it, or give modulation = "NRZ" a sweep of its own'
    for label, code in zip(codes.labels, codes.values, strict=True):
        if multilevel and code.constrains:
            raise refusal("[model] code", f"{show(label)} {apart}")
    unsloped = next((label for label, channel in sweep.channels.items() if not channel.slope), None)
    for name, noise in zip(noises.labels, noises.values, strict=True):
        where = f"[noises.{name}]"
        if noise.jitter_share and multilevel:
            raise refusal(where, f"jitter {apart}")
        if noise.jitter_share and not noise.jitter_pulse and unsloped:
            raise refusal(
                where,
                f"jitter_share needs its pulse, as {show(unsloped)} is no recording channel; "
                "add one such as jitter_pulse = [1, 1]",
            )
        if isinstance(noise.background, CovarianceMatrix) and sweep.has_receiver:
            raise refusal(
                f"{where} covariance",
                "a target or an equalizer needs stationary noise; describe it by autocorrelation or ar",
            )


def _check_noise_rms(sweep: Sweep) -> None:
    sigmas = [sigma for sigma in sweep.axis("noise_rms").values if sigma]
    if not sigmas:
        return
    low, high = limits.SNR_DB_RANGE
    for index in range(len(sweep.channels) * len(sweep.axis("levels").values)):
        channel, modulation = divmod(index, len(sweep.axis("levels").values))
        places = {"taps": channel, "levels": modulation}
        point = sweep.point(sweep.index([places.get(axis.field or "", 0) for axis in sweep.axes]))
        for sigma in (min(sigmas), max(sigmas)):
            if not low <= (snr_db := point.with_noise_rms(sigma).snr_db) <= high:
                raise refusal(
                    "[model] noise_rms",
                    f"{show(sigma)} makes an SNR of {snr_db:.0f} dB, outside {low} to {high}; give it in the "
                    f"channel's units, in which the signal's rms is {math.sqrt(point.signal_power):.3g}",
                )
