"""Write sweeps/line.s2p, the lossy line of sweeps/serdes.toml.

    python docs/make_line.py

S21 = exp(−Σ A·(jf/f₀)^p / cos(πp/2)). Each term is causal, and loses A nepers at f₀ and A·(f/f₀)^p at f.
"""

from pathlib import Path

import numpy as np

NYQUIST_GHZ = 26.5625 / 2
LOSS_DB = {0.5: 8.0, 0.9: 12.0}  # By exponent: the skin effect, and the dielectric.
GHZ = np.arange(301) / 10


def touchstone() -> str:
    nepers = sum(
        db * np.log(10) / 20 * (1j * GHZ / NYQUIST_GHZ) ** p / np.cos(np.pi * p / 2)
        for p, db in LOSS_DB.items()
    )
    lines = ["! A model, not a measurement: a matched line that loses 20 dB at 13.28 GHz.", "# GHz S RI R 50"]
    for frequency, gain in zip(GHZ, np.exp(-nepers), strict=True):
        through = f"{gain.real:.6f} {gain.imag:z.6f}"
        lines.append(f"{frequency:.1f} 0 0 {through} {through} 0 0")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).resolve().parents[1] / "sweeps" / "line.s2p").write_text(touchstone(), encoding="ascii")
