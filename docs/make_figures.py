"""Redraw docs/figures/ from the shipped sweeps.

    python docs/make_figures.py [NAME ...] [--stores FOLDER]

Each picture is the one that `mlmray plot` gives by default.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import mlmray

DOCS = Path(__file__).resolve().parent
SWEEPS = {path.stem: path for path in sorted((DOCS.parent / "sweeps").glob("*.toml"))}


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw docs/figures/ from the shipped sweeps.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: every sweep")
    parser.add_argument(
        "--stores", type=Path, metavar="FOLDER", help="read FOLDER/NAME.zarr; compute nothing"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SWEEPS]:
        parser.error(f"there is no sweep {unknown[0]}; choose from {', '.join(SWEEPS)}")
    for name in options.names or SWEEPS:
        results = options.stores / f"{name}.zarr" if options.stores else mlmray.evaluate(SWEEPS[name])
        target = DOCS / "figures" / f"{name}.png"
        mlmray.plot(results).savefig(target, dpi=100)
        print(target)


if __name__ == "__main__":
    main()
