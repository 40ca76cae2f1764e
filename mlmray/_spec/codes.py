"""Modulation codes, from their names."""

import re
from typing import Any

from mlmray._model.code import UNCODED, Code
from mlmray._spec.limits import MAX_CODE_RUN
from mlmray._spec.messages import closest, fold, refusal, show
from mlmray._spec.values import text

_RUN = r"\s*(-?[0-9]{1,9})\s*"
_RLL = re.compile(rf"rll\s*\({_RUN},(?:{_RUN}|\s*(?:inf|infinity|∞)\s*)\)")
_MTR = re.compile(rf"mtr\s*\({_RUN}\)")
_EXAMPLES = ("none", "rll(1,inf)", "rll(2,7)", "mtr(2)")


def read_code(value: Any, where: str) -> tuple[str, Code]:
    """The canonical label and the code."""
    name = fold(text(value, where))
    if name == "none":
        return name, UNCODED
    if found := _RLL.fullmatch(name):
        d, k = int(found[1]), None if found[2] is None else int(found[2])
        label = f"rll({d},{'inf' if k is None else k})"
        if not 0 <= d <= MAX_CODE_RUN or (k or 0) > MAX_CODE_RUN:
            raise refusal(where, f"in {label}, d and k must be from 0 to {MAX_CODE_RUN}; k may also be inf")
        if k is not None and k <= d:
            raise refusal(where, f"{label} can carry no data; d must be less than k")
        return label, Code.rll(d, k)
    if found := _MTR.fullmatch(name):
        j = int(found[1])
        if not 1 <= j <= MAX_CODE_RUN:
            raise refusal(where, f"in mtr({j}), j must be from 1 to {MAX_CODE_RUN}")
        # Both forbid two transitions in a row. One automaton for both gives their points one key.
        return f"mtr({j})", Code.rll(1, None) if j == 1 else Code.mtr(j)
    guess = closest(name, _EXAMPLES)
    hint = f"Did you mean {show(guess)}? " if guess else ""
    raise refusal(
        where, f'{show(str(value))} is unknown. {hint}Use "none", "rll(d,k)" or "mtr(j)" with whole numbers'
    )
