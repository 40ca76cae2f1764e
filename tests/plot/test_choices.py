"""Selections, users' text, and what is refused."""

import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mlmray
from mlmray import InputError
from mlmray._plot import draw, save
from tests.helpers import fill_store, run_cli


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def crowded(quick):
    return quick(
        channel=[[1], [1, 0.5]],
        snr_db=[1, 2, 3],
        m=[0, 1, 2],
        rho=[0, 0.1, 0.3],
        boundary=["ones", "known", "free"],
        code_aware=[True, False],
        code="mtr(2)",
    )


@pytest.mark.parametrize(
    "selection",
    [
        {
            "channel": "1,0.5",
            "snr_db": "2",
            "m": "1.0",
            "rho": ".3",
            "code_aware": "false",
            "boundary": "FREE",
        },
        {
            "channel": [1, 0.5],
            "snr_db": 2,
            "m": [1],
            "rho": 0.1 * 3,
            "code_aware": False,
            "boundary": ["free"],
        },
        {
            "channel": "[1.0, 0.5]",
            "snr_db": np.float64(2),
            "m": range(1, 2),
            "rho": np.array([0.3, 0.3]),
            "code_aware": np.False_,
            "boundary": "free",
            "code": "MTR(2)",
        },
    ],
)
def test_text_and_values_select_the_same_point(crowded, selection):
    point = crowded.sel(channel="1,0.5", snr_db=2, m=1, rho=0.3, code_aware=False, boundary="free")
    assert_array_equal(draw(crowded, None, selection).axes[0].lines[0].get_ydata(), point.cdf)


@pytest.mark.parametrize("times", ["0,7", "0, 7", [0, 7], [(0, 7)]])
def test_times_are_one_label(pair, times):
    line = draw(pair, "bursts", {"times": times}).axes[0].lines[0]
    assert_array_equal(line.get_ydata(), pair.p_count.sel(times="0,7"))


def test_a_list_keeps_several(single):
    assert legend(draw(single, "cdf", {"snr_db": ["6", 2], "m": 1, "channel": "pr1"})) == [
        "SNR 2 dB",
        "SNR 6 dB",
    ]


def test_too_many_dimensions_name_a_selection_that_works(crowded):
    with pytest.raises(InputError, match=r"channel \(2 values\), snr_db \(3 values\)") as refusal:
        draw(crowded, "cdf")
    advice = shlex.split(re.search(r"--select .*(?= \(in Python)", str(refusal.value))[0])
    selection = dict(item.split("=") for item in advice[1::2])
    drawn = sum(
        len(line.get_xdata()) > 2 for axes in draw(crowded, "cdf", selection).axes for line in axes.lines
    )
    assert drawn == crowded.p_error.isel(dict.fromkeys(selection, 0)).size


@pytest.mark.parametrize(
    ("kind", "selection", "message"),
    [
        ("pie", {}, "cdf, survival, reliability, error, joint, conditional, bursts"),
        ("joint", {}, "two instants.*choose from cdf, survival, reliability, error$"),
        ("bursts", {}, "needs p_count"),
        (None, {"snr": 2}, "'snr'.*choose from channel, snr_db, m"),
        (None, {"instant": 1}, "cannot select 'instant'"),
        (None, {"snr_db": "loud"}, "choose from 6, 2, 4"),
        (None, {"m": True}, "m has no value 'true'"),
        (None, {"m": 1.5}, "choose from 1, 2"),
        (None, {"m": []}, "empty"),
        (None, {"boundary": "free"}, "choose from 'ones'"),
    ],
)
def test_refusals_give_the_choices(single, kind, selection, message):
    with pytest.raises(InputError, match=message):
        draw(single, kind, selection)


def test_parts_of_a_dataset_are_refused_with_the_cause(single):
    with pytest.raises(InputError, match="whole dataset"):
        draw(single.cdf)
    with pytest.raises(InputError, match="no cdf_lower"):
        draw(single.drop_vars("cdf_lower"))
    with pytest.raises(InputError, match="selected away"):
        draw(single.sel(r=0))


@pytest.mark.parametrize("dtype", [object, np.dtypes.StringDType()])
def test_names_stay_text(single, dtype, tmp_path):
    names = ["_mine", r"$\nosuchcommand$"]
    results = single.assign_coords(channel=np.array(names, dtype)).sel(m=1)
    in_legend = draw(results, "cdf", {"snr_db": 2})
    assert legend(in_legend) == [f"channel {name}" for name in names]
    in_ticks, in_subtitle = draw(results, "error", {"snr_db": 2}), draw(results, "cdf", {"channel": names[1]})
    for figure in (in_legend, draw(results, "cdf"), in_ticks, in_subtitle):
        # Read as mathematics, the unknown command would stop the drawing.
        save(figure, tmp_path / "names.svg")
        assert names[1] in (tmp_path / "names.svg").read_text(encoding="utf-8")


def test_a_store_is_drawn_once_it_has_results(tmp_path):
    document = {"model": {"channel": ["PR1", "PR2"], "snr_db": 3, "m": 1}, "stop": {"epsilon": 0.02}}
    store = tmp_path / "s.zarr"
    fill_store(document, store, rounds=0)
    with pytest.raises(InputError, match="no results yet"):
        mlmray.plot(store)
    fill_store(document, store)
    line = mlmray.plot(store, "error").axes[0].lines[0]
    assert_array_equal(line.get_ydata(), mlmray.evaluate(document).p_error)

    # Any use of pyplot would try to load this backend.
    env = {"MPLBACKEND": "module://no_such_backend"}
    done = run_cli("plot", store, "-o", tmp_path / "s.svg", "--select", "channel=PR2", env=env)
    assert done.returncode == 0, done.stderr
    picture = (tmp_path / "s.svg").read_text(encoding="utf-8")
    assert "channel PR2" in picture
    assert "channel PR1" not in picture
