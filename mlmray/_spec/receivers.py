"""Targets and equalisers: given as taps, or named for a design."""

import re
from typing import Any

from mlmray._model.channel import Taps
from mlmray._model.receiver import Gpr, Mmse
from mlmray._spec import limits
from mlmray._spec.channels import Channels, read_taps, taps_label
from mlmray._spec.lists import from_label, is_list
from mlmray._spec.messages import fold, refusal, show
from mlmray._spec.values import plain

_COUNT = r"\s*(-?[0-9]{1,9})\s*"
_GPR = re.compile(rf"gpr\s*\({_COUNT}\)")
_MMSE = re.compile(rf"mmse\s*\({_COUNT}(?:,{_COUNT})?\)")


def read_target(channels: Channels, value: Any, where: str) -> tuple[str, Taps | Gpr | None]:
    name = _name(value)
    if name == "none" and name not in channels:
        return name, None
    if (found := _GPR.fullmatch(name)) and name not in channels:
        length = int(found[1])
        if not 1 <= length <= limits.MAX_TARGET_TAPS:
            raise refusal(
                where,
                f"in gpr({length}), the number of taps must be from 1 to {limits.MAX_TARGET_TAPS}, "
                f"as the limit is {limits.MAX_STATES:,} trellis states",
            )
        return f"gpr({length})", Gpr(length)
    return channels.pick(value, where, '"gpr(k)" for k designed taps')


def read_equalizer(value: Any, where: str) -> tuple[str, Taps | Mmse | None]:
    if is_list(value := from_label(value)):
        taps = read_taps(value, where, limits.MAX_EQUALIZER_TAPS)
        return taps_label(taps), taps
    name = _name(value)
    if name == "none":
        return name, None
    found = _MMSE.fullmatch(name)
    if not found:
        raise refusal(
            where,
            'must be "none", a list of taps such as [-0.2, 1], "mmse(n)" for n designed taps, or '
            f'"mmse(n,p)" with p of them before the main one, not {show(plain(value))}',
        )
    length, precursors = int(found[1]), None if found[2] is None else int(found[2])
    label = f"mmse({length})" if precursors is None else f"mmse({length},{precursors})"
    if not 1 <= length <= limits.MAX_EQUALIZER_TAPS:
        raise refusal(where, f"in {label}, the number of taps must be from 1 to {limits.MAX_EQUALIZER_TAPS}")
    if not 0 <= (precursors or 0) < length:
        raise refusal(where, f"in {label}, the taps before the main one must number from 0 to {length - 1}")
    return label, Mmse(length, precursors)


def _name(value: Any) -> str:
    return fold(value) if isinstance(value := plain(value), str) else ""
