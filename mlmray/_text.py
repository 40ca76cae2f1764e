"""Numbers and users' text, as they are shown."""

from __future__ import annotations

import sys


def printable(text: str) -> str:
    """With control characters and invisible spaces spelt out, so that text cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def warn(message: str) -> None:
    sys.stdout.flush()  # Or in a log it would come before what it is about.
    print(f"warning: {printable_lines(message)}", file=sys.stderr)


def spelt(value: object) -> str:
    """A value as a sweep file has it. A number is the shortest text that reads back as it: 1, or 0.6."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def quantity(value: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if 0.9995 * size <= value < 999.5 * size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


def duration(seconds: float) -> str:
    for size, unit in ((365 * 86400, "years"), (86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{seconds:.1g} s"
