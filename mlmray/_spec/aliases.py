"""Other names that engineers use for the built-in things. A user's own definition comes before these."""

import re

from mlmray._model.channel import MODULATIONS, NAMED_CHANNELS, Taps
from mlmray._spec.limits import MAX_CHANNEL_TAPS
from mlmray._spec.messages import fold
from mlmray._spec.values import bare


def _aliases(others: dict[str, str]) -> dict[str, str]:
    return {bare(alias): name for name, listed in others.items() for alias in (name, *listed.split())}


CHANNEL_ALIASES = _aliases(
    dict.fromkeys(NAMED_CHANNELS, "")
    | {
        "PR1": "duobinary class1 classI PR-I",
        "PR2": "class2 classII PR-II",
        "PR4": "modified-duobinary class4 classIV PR-IV",
        "EPR4": "extended-PR4 EPR-IV",
        "E2PR4": "EEPR4",
    }
)
MODULATION_ALIASES = _aliases(
    {name: f"PAM{levels} {levels}PAM" for name, levels in MODULATIONS.items()}
    | {"NRZ": "PAM2 2PAM BPSK binary"}
)
NOISE_ALIASES = _aliases({"white": "AWGN"})

_RARER_CHANNELS = {
    "awgn": (1,),
    "pr3": (2, 1, -1),
    "pr5": (-1, 0, 2, 0, -1),
    "epr2": (1, 3, 3, 1),
    **dict.fromkeys(("e2pr2", "eepr2"), (1, 4, 6, 4, 1)),
    **dict.fromkeys(("e3pr4", "eeepr4"), (1, 3, 2, -2, -3, -1)),
    **dict.fromkeys(("me2pr4", "meepr4"), (5, 4, -3, -4, -2)),
}
_TERM = re.compile(r"([-+])(\d+(?:\.\d*)?|\.\d+)?(?:(?<=\d)\*(?=d))?(d(?:\^?(\d{1,4}))?)?")


def spelt_taps(name: str) -> Taps | None:
    """The taps of a rarer channel, of "PR(1,2,2,1)", or of a polynomial such as "1 + 0.5D - D^2"."""
    if bare(name) in _RARER_CHANNELS:
        return _RARER_CHANNELS[bare(name)]
    written = fold(name).replace("−", "-")
    if re.search(r"[\d.]\s+[\d.]", written):
        return None
    written = "".join(written.split())
    if found := re.fullmatch(r"pr\((-?\d+(?:\.\d+)?(?:,-?\d+(?:\.\d+)?)+)\)", written):
        return tuple(map(float, found[1].split(",")))
    taps: dict[int, float] = {}
    for term in re.split(r"(?=[-+])", written if written.startswith(("+", "-")) else f"+{written}")[1:]:
        found = _TERM.fullmatch(term)
        if not found or len(term) < 2:
            return None
        power = int(found[4] or 1) if found[3] else 0
        if power in taps or power >= MAX_CHANNEL_TAPS:
            return None
        taps[power] = float(found[1] + (found[2] or "1"))
    return tuple(taps.get(power, 0.0) for power in range(max(taps) + 1)) if len(taps) > 1 else None
