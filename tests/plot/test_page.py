"""Words, logarithmic axes, and the user's own title, size and axes."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import mlmray
from mlmray import InputError
from tests.plot.test_pictures import curves


def test_an_instant_goes_by_its_time(triple, pair):
    assert mlmray.plot(triple).get_suptitle().endswith("time 1")
    line = mlmray.plot(pair, times="0,7", time=7).axes[0].lines[0]
    assert_array_equal(line.get_ydata(), pair.marginal_cdf.sel(times="0,7", instant=2))
    assert mlmray.plot(pair, instant=2).get_suptitle().endswith("the 2nd of the times")
    with pytest.raises(InputError, match="time has no value '3'"):
        mlmray.plot(triple, time=3)


def test_titles_have_words_for_keys(quick):
    results = quick(channel="PR4", snr_db=5, m=2, code="rll(1,inf)", code_aware=[True, False])
    title = " ".join(mlmray.plot(results, code_aware=True).get_suptitle().split())
    assert "detector uses the code" in title and "_" not in title and "boundary" not in title
    ticks = mlmray.plot(results, "error").axes[0].get_xticklabels()
    assert "ignores" in ticks[1].get_text()


def test_tails_on_a_logarithmic_axis(single):
    point = single.isel(channel=0, snr_db=0, m=1)
    model = {"channel": [1], "snr_db": 17, "m": 0}
    rare = mlmray.evaluate({"model": model, "stop": {"relative": 0.2, "epsilon": 0.02}})
    assert rare.p_error_upper < 1e-11
    for figure, expected in (
        (mlmray.plot(point, "survival"), (1 - point.cdf).where(point.cdf_upper < 1)),
        (mlmray.plot(rare, "survival"), rare.survival.where(rare.survival_lower > 0).sel(r=slice(0, None))),
        (mlmray.plot(point, "cdf", log=True), point.cdf.where(point.cdf_lower > 0)),
    ):
        (axes,) = figure.axes
        assert_array_equal(axes.lines[0].get_ydata(), expected)
        assert axes.get_yscale() == "log" and expected.min() / 10 < axes.get_ylim()[0] < expected.min()
        assert axes.get_xlim()[1] - axes.get_xlim()[0] < 100


def test_burst_markers_stand_apart(quick):
    axes = mlmray.plot(quick(channel=["PR1", "PR2"], snr_db=3, m=2, times=[0, 1]), "bursts").axes[0]
    first, second = curves(axes).values()
    assert (second.get_xdata() - first.get_xdata() > 0.1).all() and first.get_marker() != second.get_marker()
    assert_array_equal(np.round(first.get_xdata()), [0, 1, 2])


@pytest.mark.filterwarnings("ignore:Leaving out")
def test_the_bounds_of_unseen_bursts_take_turns(quick):
    results = quick(channel=[[1], [1, 0.1]], snr_db=9, m=1, times=list(range(14)))
    marks = [line for line in mlmray.plot(results).axes[0].lines if line.get_marker() == "v"]
    first, second = (set(line.get_xdata()[line.get_markevery()].round()) for line in marks)
    assert not first & second and first | second >= set(range(6, 15))


def test_title_size_and_fonts(single):
    figure = mlmray.plot(single, "error", title="$5 _link_", size=(3.5, 2.5))
    assert (figure.get_suptitle(), *figure.get_size_inches()) == ("$5 _link_", 3.5, 2.5)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/FontFile2" in pdf.getvalue()
    assert not mlmray.plot(single, "error", title="").get_suptitle()


def test_the_users_own_axes(single):
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    assert mlmray.plot(single, "error", ax=left, channel="PR1") is figure
    assert_array_equal(
        curves(left)["m = 2"].get_ydata(), single.p_error.sel(channel="PR1", m=2).sortby("snr_db")
    )
    assert left.get_legend() and not (middle.lines or figure.legends or figure.get_suptitle())
    mlmray.plot(single, "cdf", ax=[middle, right], m=2)
    assert (middle.get_title(), right.get_title(), len(figure.axes)) == ("channel PR1", "channel PR2", 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ax": Figure().subplots()}, "needs 2 axes.* select one value of channel"),
        ({"ax": "left"}, "must be matplotlib axes"),
        ({"ax": Figure().subplots(), "size": (4, 3)}, "give one"),
        *(({"size": size}, "inches") for size in (4, "800x600", "big", (4, np.nan))),
    ],
)
def test_refusals(single, options, message):
    with pytest.raises(InputError, match=message):
        mlmray.plot(single, "cdf", m=2, **options)
