"""Touchstone files of versions 1 and 2.

scikit-rf turns the numbers into S-parameters. It is given a tidied copy, because it refuses some option
lines that the format allows, and does not say on which line a file is damaged.
"""

import io
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mlmray._errors import InputError
from mlmray._spec import limits
from mlmray._spec.messages import refusal, show
from mlmray._spec.readers.files import decode, read_bytes

# The first of each is the format's default.
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_NOISE_ENTRIES = 5

_Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Network:
    """`s[k, out, in]` at increasing frequencies in Hz. A mixed-mode file has two `differential` ports."""

    frequencies: np.ndarray
    s: np.ndarray
    differential: tuple[int, ...] | None


def read_touchstone(path: Path) -> Network:
    content = decode(read_bytes(path, limits.MAX_CHANNEL_BYTES), "Touchstone text", strict=False)
    keywords, lines = _sections(content)
    options = _options(keywords["#"])
    layout = keywords.get("matrix format", "full")
    ports = _count_ports(keywords, lines, path)
    records = _records(lines, 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1)), ports)
    promised = keywords.get("number of frequencies", str(len(records)))
    if promised.lstrip("0") != str(len(records)):
        raise InputError(
            f"the file holds {len(records):,} frequencies where its header promises {show(promised)}, so it "
            "is cut off or was edited; export it again"
        )
    columns_first = layout == "full" and "12_21" not in keywords.get("two-port data order", "")
    # Version 1 holds Y and Z already divided by the reference, and S needs none.
    reference = "1"
    if options[1] != "s" and keywords.get("version", "1")[:1] != "1":
        reference = keywords.get("reference") or " ".join(_resistances(keywords["#"])) or "50"
    header = [
        "[Version] 2.0",
        f"# {' '.join(options)} r 1",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {'21_12' if columns_first else '12_21'}",
        f"[Reference] {' '.join((reference.split() * ports)[:ports])}",
        f"[Matrix Format] {layout}",
        "[Network Data]",
    ]
    frequencies, s = _parse("\n".join(header + [" ".join(words) for _, words in records]))
    for index in np.flatnonzero(~(np.abs(s).max(axis=(1, 2)) < 1e6) | ~np.isfinite(frequencies))[:1]:
        raise refusal(
            f"line {records[index][0]}",
            "a value at this frequency is missing or huge; mend it, or check MA, DB or RI on the # line",
        )
    for index in np.flatnonzero(np.diff(frequencies, prepend=0) < 0)[:1]:
        raise refusal(
            f"line {records[index][0]}", "the frequency falls; list them in increasing order, from 0 up"
        )
    # A sweep in segments repeats the frequency at which two of them meet.
    frequencies, kept = np.unique(frequencies, return_index=True)
    return Network(frequencies, s[kept], _differential(keywords.get("mixed-mode order")))


def _parse(tidied: str) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        from skrf.io.touchstone import Touchstone

        stream = io.StringIO(tidied)
        stream.name = "tidied.ts"
        try:
            return Touchstone(stream).get_sparameter_arrays()
        # It checks little, so damage surfaces as almost any exception.
        except Exception as error:
            raise InputError(
                f"cannot be read ({show(str(error))}); export it again, as S-parameters"
            ) from None


def _sections(content: str) -> tuple[dict[str, str], _Lines]:
    """What follows each keyword, with the option line under "#", and the words of each line of data."""
    keywords: dict[str, str] = {}
    data: list[tuple[int, str]] = []
    section = ""
    for line, written in enumerate(content.lower().replace("−", "-").split("\n"), 1):
        text = written.partition("!")[0].strip().strip("\x1a\ufeff")
        if text.startswith("#"):
            keywords.setdefault("#", text[1:])
        elif found := _KEYWORD.match(text):
            name = " ".join(found[1].split())
            if section != "begin information" or name == "end information":
                section, keywords[name] = name, found[2].strip()
        elif section in ("reference", "mixed-mode order"):
            keywords[section] = f"{keywords[section]} {text}".strip()
        elif text and "#" in keywords and section not in ("begin information", "noise data", "end"):
            data.append((line, text))
    if not data:
        lacks = "data" if "#" in keywords else "option line, such as # GHz S MA R 50"
        raise InputError(
            f"the file has no {lacks}; give a whole Touchstone file, or name a waveform as pulse"
        )
    if keywords.get("matrix format", "full") not in ("full", "lower", "upper"):
        raise InputError("[Matrix Format] must be Full, Lower or Upper; export the file again")
    decimal_commas = not any("." in text for _, text in data) and re.search(r"\d[\s;]+[-+\d]", data[0][1])
    marks = str.maketrans(",;", ". " if decimal_commas else "  ")
    return keywords, [(line, words) for line, text in data if (words := text.translate(marks).split())]


def _resistances(option_line: str) -> list[str]:
    return [number.replace(",", ".") for number in re.findall(r"\d[\d.,]*(?:e[-+]?\d+)?", option_line)]


def _options(option_line: str) -> list[str]:
    """The unit, the parameter and the number format, from words in any order."""
    words = re.findall(r"[^\W\d]+", re.sub(r"\d[\d.,]*(?:e[-+]?\d+)?", " ", option_line))
    chosen = [[word for word in words if word in choices] or [choices[0]] for choices in _OPTIONS]
    unknown = set(words).difference(*_OPTIONS, ("r", "ohm", "ohms", "j"))
    if unknown or any(len(set(found)) > 1 for found in chosen):
        raise InputError(
            f"the option line {show('#' + option_line)} is not understood; write it like # GHz S MA R 50, "
            "with Hz, kHz, MHz or GHz, and MA, DB or RI"
        )
    return [found[0] for found in chosen]


def _count_ports(keywords: dict[str, str], lines: _Lines, path: Path) -> int:
    """By the header, or else the layout, or else the name: a file may have been renamed."""
    # Values come in pairs, so only a line that starts with a frequency has an odd number of them.
    second = next((i for i, (_, words) in enumerate(lines) if i and len(words) % 2), 0)
    laid_out = math.sqrt(max(sum(len(words) for _, words in lines[:second]) - 1, 0) / 2)
    named = re.fullmatch(r"\.[syzgh](\d+)p", path.suffix.lower())
    count = keywords.get("number of ports") or (
        f"{laid_out:.0f}" if laid_out.is_integer() and laid_out > (1 if named else 0) else named and named[1]
    )
    if not count or not re.fullmatch("[0-9]{1,9}", count) or not 1 <= int(count) <= limits.MAX_PORTS:
        raise InputError(
            f"the number of ports is unclear, or over the limit of {limits.MAX_PORTS}; export the through "
            "path as a .s2p or .s4p file"
        )
    return int(count)


def _records(lines: _Lines, size: int, ports: int) -> _Lines:
    """The `size` numbers of each frequency, with the line that they start on."""
    records: _Lines = []
    for index, (line, words) in enumerate(lines):
        if records and len(records[-1][1]) < size:
            records[-1][1].extend(words)
        elif ports == 2 and records and _is_noise_data(lines, index, records[-1][1][0]):
            break
        else:
            records.append((line, list(words)))
        if len(records[-1][1]) > size:
            raise refusal(
                f"line {records[-1][0]}",
                f"a frequency of a {ports}-port takes {size} numbers, and the lines from here do not add up "
                "to that; look for a lost value, or export the file again",
            )
        if line != lines[-1][0] or len(records[-1][1]) == size:
            _check_numbers(line, words)
    if len(records[-1][1]) < size:
        raise refusal(
            f"line {records[-1][0]}",
            f"the last frequency has {len(records[-1][1])} of its {size} numbers, so the file is cut off; "
            "copy or export it again",
        )
    return records


def _is_noise_data(lines: _Lines, index: int, last_frequency: str) -> bool:
    """Version 1 marks a 2-port's noise parameters only by starting the frequencies again."""
    line, words = lines[index]
    if len(words) != _NOISE_ENTRIES:
        return False
    _check_numbers(line, words[:1])
    return float(words[0]) <= float(last_frequency)


def _check_numbers(line: int, words: list[str]) -> None:
    for word in words:
        try:
            float(word)
        except ValueError:
            raise refusal(
                f"line {line}", f"{show(word)} is not a number; mend it, or start a comment with !"
            ) from None


def _differential(order: str | None) -> tuple[int, ...] | None:
    if order is None:
        return None
    modes = re.findall(r"([dcs])\s*(\d{1,9})", order)
    ports = sorted((int(first), i) for i, (mode, first) in enumerate(modes, 1) if mode == "d")
    if len(ports) != 2:
        raise InputError("a mixed-mode file must have two differential ports; export it as single-ended")
    return tuple(port for _, port in ports)
