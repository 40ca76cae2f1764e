"""Touchstone files of a line whose pulse is known: two poles, a delay and a late echo."""

import json

import numpy as np
import pytest
from scipy import signal

from mlmray import InputError
from mlmray._spec import load_sweep

BAUD, DELAY, ECHO, ECHO_DELAY = 10e9, 21.3, 0.1, 30  # The delays are in symbols.
POLES = -2 * np.pi * np.array([0.15, 0.4])
EVEN = np.arange(601) * 50e6
UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def gain(frequencies):
    s = 2j * np.pi * frequencies / BAUD
    return (
        0.9
        * np.prod(POLES / (POLES - s[:, None]), axis=1)
        * np.exp(-s * DELAY)
        * (1 + ECHO * np.exp(-s * ECHO_DELAY))
    )


def known_taps(bandwidth=0.75, phase=0.0):
    """From 2 symbols before the peak to 35 after, by the step response of the differential equation."""
    poles = [*signal.butter(4, 2 * np.pi * bandwidth, analog=True, output="zpk")[1], *POLES]
    residues, poles, _ = signal.residue([0.9 * np.prod(poles).real], np.poly([*poles, 0]))

    def pulse(times):
        steps = [(np.exp(np.outer(t.clip(0), poles)) @ residues).real for t in (times, times - 1)]
        return steps[0] - steps[1]

    fine = np.arange(0, 6, 1e-4)
    times = fine[pulse(fine).argmax()] + phase + np.arange(-2, 36)
    return pulse(times) + ECHO * pulse(times - ECHO_DELAY)


def matrices(frequencies, ports):
    """The way back is weaker, and the lines are coupled, so that a wrong entry shows."""
    s = np.full((len(frequencies), max(ports), max(ports)), 0.01 + 0j)
    inputs, outputs = np.reshape(ports, (2, -1)) - 1
    mixing = np.array([[0.95, -0.05], [-0.05, 0.95]]) if len(ports) == 4 else np.eye(1)
    s[:, outputs[:, None], inputs] = gain(frequencies)[:, None, None] * mixing
    s[:, inputs[:, None], outputs] = s[:, outputs[:, None], inputs] / 2
    return s


def data(frequencies, rows, unit="ghz", form="ma"):
    """`rows[k]` has the lines of one frequency."""
    lines = []
    for frequency, matrix in zip(frequencies, rows, strict=True):
        for i, row in enumerate(matrix):
            size, angle = np.abs(row), np.angle(row, deg=True)
            pairs = (
                (row.real, row.imag)
                if form == "ri"
                else (20 * np.log10(size) if form == "db" else size, angle)
            )
            numbers = [frequency / UNITS[unit]] * (not i) + np.column_stack(pairs).ravel().tolist()
            lines.append(" ".join(f"{number:.10g}" for number in numbers))
    return "\n".join(lines) + "\n"


def version_1(frequencies=EVEN, ports=(1, 2), option="# GHz S MA R 50", change=lambda s: s, **how):
    s = change(matrices(frequencies, ports))
    rows = s.transpose(0, 2, 1).reshape(-1, 1, 4) if s.shape[1] == 2 else s
    return f"! 25 °C\n{option}\n{data(frequencies, rows, **how)}"


def version_2(rows, ports, *keywords, option="# GHz S MA R 50"):
    header = ["[Version] 2.0", option, f"[Number of Ports] {ports}", "[Number of Frequencies] 601", *keywords]
    return "\n".join([*header, "[Network Data]", data(EVEN, rows) + "[End]\n"])


def impedances(s):
    return (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s)


def load(folder, content, name="line.s2p", **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    table = {"touchstone": folder / name, "baud": BAUD, "span": [2, 35]} | keys
    return load_sweep(
        {"channels": {"c": table}, "model": {"channel": "c", "target": "gpr(2)", "snr_db": 20, "m": 2}}
    )


TWO, FOUR = version_1(), version_1(ports=(1, 3, 2, 4))
S2, S4 = matrices(EVEN, (1, 2)), matrices(EVEN, (1, 2, 3, 4))
SAME = {
    "two ports": TWO,
    "lines 1-2 and 3-4": FOUR,
    "lines 1-3 and 2-4": version_1(ports=(1, 2, 3, 4)),
    "lines 1-4 and 2-3": version_1(ports=(1, 2, 4, 3)),
    "words in another order": version_1(option="# MHz MA S R 50", unit="mhz"),
    "resistance first": version_1(option="#r 75.0 db hz", unit="hz", form="db"),
    "real and imaginary": version_1(option="# KHZ S RI R 50 ! by hand", unit="khz", form="ri"),
    "default options": version_1(option="#"),
    "inverted": version_1(change=np.negative),
    "impedances": version_1(option="# Z", change=impedances),
    "admittances": version_1(option="# Y", change=lambda s: np.linalg.inv(impedances(s))),
    "noise data": TWO + "1 0.5 0.6 70 0.4\n2 0.6 0.5 80 0.4\n",
    "a repeated frequency": version_1(np.insert(EVEN, 9, EVEN[9])),
    "UTF-16": TWO.replace("\n", "\r\n").encode("utf-16"),
    "a code page": TWO.replace(" ", "\t").replace("\n", "\r").encode("cp1252"),
    "decimal commas": TWO.replace(".", ","),
    "commas between": TWO.replace(" ", ", "),
    "version 2, by rows": version_2(S2, 2, "[Two-Port Data Order] 12_21"),
    "version 2, by columns": version_2(S2.transpose(0, 2, 1), 2, "[Two-Port Data Order] 21_12"),
    "version 2, in ohms": version_2(75 * impedances(S2), 2, "[Two-Port Data Order] 12_21", option="# Z R 75"),
    "version 2, a triangle": version_2(
        [[row[: i + 1] for i, row in enumerate(matrix)] for matrix in S4],
        4,
        "[Reference] 50 50\n50 50\n[Matrix Format] Lower\n[Begin Information]\nany [text]\n[End Information]",
    ),
    "mixed mode": version_2(matrices(EVEN, (2, 4)), 4, "[Mixed-Mode Order] C1,3 D1,3 C2,4 D2,4"),
}


@pytest.mark.parametrize("name", SAME)
def test_forms_of_one_file(name, tmp_path):
    # The tolerance is for the spectrum above three times the baud rate, and for interpolating the pulse.
    np.testing.assert_allclose(load(tmp_path, SAME[name], "a.txt").point(0).taps, known_taps(), atol=5e-5)


@pytest.mark.parametrize(
    "frequencies",
    [
        np.arange(1, 3001) * 10e6,
        300e3 + np.arange(3001) * 10e6,
        np.concatenate([np.geomspace(1e6, 1e9, 400)[:-1], np.arange(1e9, 30e9, 20e6)]),
        np.arange(601) * 10e6,
    ],
    ids=["no 0 Hz", "offset", "uneven", "ends just above Nyquist"],
)
def test_other_grids(frequencies, tmp_path):
    expected = known_taps()
    taps = load(tmp_path, version_1(frequencies)).point(0).taps
    np.testing.assert_allclose(taps, expected, atol=0.01 * expected.max())


def test_steps_of_more_than_half_a_turn(tmp_path):
    frequencies = np.geomspace(1e6, 30e9, 150)
    content = version_1(
        frequencies,
        change=lambda s: (
            s / (1 + ECHO * np.exp(-2j * np.pi * frequencies * ECHO_DELAY / BAUD))[:, None, None]
        ),
    )
    np.testing.assert_allclose(
        load(tmp_path, content, span=[2, 20]).point(0).taps, known_taps()[:23], atol=1e-3
    )


def test_bandwidth_phase_and_ports(tmp_path):
    sweep = load(
        tmp_path, version_1(ports=(6, 5, 1, 3)), "a.s6p", bandwidth=5e9, phase=-0.25, ports=[6, 5, 1, 3]
    )
    np.testing.assert_allclose(sweep.point(0).taps, known_taps(0.5, -0.25), atol=5e-5)


def test_the_notes_say_what_was_read(tmp_path):
    ports, loss, kept = load(tmp_path, FOUR, "a.s4p", span=None).channels["c"].notes
    assert "[1, 3, 2, 4]" in ports
    assert f"{-20 * np.log10(abs(gain(np.array([5e9]))[0])):.2f} dB at the Nyquist frequency, 5 GHz" in loss
    assert "taps kept" in kept


def test_another_name_and_other_rounding_give_the_same_point(tmp_path, monkeypatch):
    first = load(tmp_path, TWO)
    irfft, rng = np.fft.irfft, np.random.default_rng(0)
    monkeypatch.setattr(np.fft, "irfft", lambda x, n: irfft(x, n) * rng.normal(1, 1e-15, n))
    second = load(tmp_path, TWO, "renamed.S2P")
    assert (second.document, second.point(0).key) == (first.document, first.point(0).key)
    assert "s2p" not in json.dumps(first.document)


def test_a_weak_path_is_taken_on_the_users_word(tmp_path):
    taps = load(tmp_path, version_1(change=lambda s: s / 100), ports=[1, 2]).point(0).taps
    np.testing.assert_allclose(taps, known_taps() / 100, atol=5e-7)


CROSSTALK = version_1(ports=(1, 3, 2, 4), change=lambda s: s * (EVEN / 2e10)[:, None, None])
REFUSED = {
    "crosstalk": (CROSSTALK, {}, "no through path.*crosstalk"),
    "crosstalk, with ports": (CROSSTALK, {"ports": [1, 3, 2, 4]}, "no through path.*crosstalk"),
    "wrong ports": (FOUR, {"ports": [1, 2, 3, 4]}, r"set ports = \[1, 3, 2, 4\]"),
    "too few ports": (TWO, {"ports": [1, 2, 3, 4]}, "has 2 ports"),
    "many ports": (version_1(EVEN[:200], (1, 2, 5, 6)), {}, "has 6 ports; set ports"),
    "ends early": (
        version_1(EVEN[:60]),
        {},
        "to 2.95 GHz, and so ends well below the Nyquist frequency, 5 GHz",
    ),
    "starts late": (version_1(EVEN[60:]), {}, "too little below"),
    "baud in GBd": (TWO, {"baud": 10}, "check baud"),
    "cut in a line": (FOUR[:-30], {}, "line 2403: .* cut off"),
    "cut in an exponent": (TWO + "31 1.5e-", {}, "line 604: .* cut off"),
    "cut between frequencies": (version_2(S2, 2).rsplit("\n", 4)[0], {}, "holds 600 .* cut off"),
    "a lost value": (FOUR.replace("\n0.1 0.01 0", "\n0.1 0.01"), {}, "line 11: .* lost value"),
    "a word": (TWO.replace("\n0.05 ", "\nx "), {}, 'line 4: "x" is not a number'),
    "NaN": (TWO.replace("\n0.05 0.01", "\n0.05 nan"), {}, "line 4: .* missing or huge"),
    "falling": (version_1(EVEN[::-1]), {}, "line 4: the frequency falls"),
    "a strange unit": (version_1(option="# THz S MA"), {}, "option line .* not understood"),
    "no option line": ("0,1\n1,2\n", {}, "no option line"),
    "no data": ("# GHz S MA R 50\n", {}, "no data"),
    "a zip": (b"PK\x03\x04", {}, "zip archive"),
    "no baud": (TWO, {"baud": None}, "baud is missing"),
    "bandwidth in GHz": (TWO, {"bandwidth": 7.5}, "give it in Hz"),
    "repeated ports": (TWO, {"ports": [1, 1]}, "different ports"),
    "a pulse's key": (TWO, {"samples_per_symbol": 8}, "goes with pulse"),
    "a long span": (TWO, {"span": [1024, 1024]}, "2,049 taps, and the limit is 2,048"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, tmp_path):
    content, keys, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"\[channels\.c\].*{message}"):
        load(tmp_path, content, **keys)
