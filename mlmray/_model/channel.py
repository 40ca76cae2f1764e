"""The ISI channel: Z(t) = Σ taps[i]·A(t−i) − W(t), with symbols A = ±1."""

Taps = tuple[float, ...]

NAMED_CHANNELS: dict[str, Taps] = {
    "PR1": (1.0, 1.0),
    "dicode": (1.0, -1.0),
    "PR2": (1.0, 2.0, 1.0),
    "PR4": (1.0, 0.0, -1.0),
    "EPR4": (1.0, 1.0, -1.0, -1.0),
    "E2PR4": (1.0, 2.0, 0.0, -2.0, -1.0),
}
