"""Each kind of picture draws the dataset's own numbers."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

import mlmray
from mlmray._plot import draw


def curves(axes):
    return {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_child")}


def limits(axes):
    return [point for line in axes.lines if line.get_marker() == "v" for point in line.get_xydata().tolist()]


def of_type(axes, kind):
    return [collection for collection in axes.collections if isinstance(collection, kind)]


def test_cdf_has_every_point_with_its_band(single):
    figure = draw(single, "cdf", {"m": 2})
    assert [axes.get_title() for axes in figure.axes] == ["channel PR1", "channel PR2"]
    assert "m = 2" in figure.get_suptitle()
    for axes, channel in zip(figure.axes, ["PR1", "PR2"], strict=True):
        for snr, band in zip([2, 4, 6], of_type(axes, PolyCollection), strict=True):
            point = single.sel(channel=channel, snr_db=snr, m=2)
            assert_array_equal(curves(axes)[f"SNR {snr} dB"].get_data(), [point.r, point.cdf])
            edges = [zip(point.r.values, point[b].values, strict=True) for b in ("cdf_lower", "cdf_upper")]
            assert set(map(tuple, band.get_paths()[0].vertices)) == {*edges[0], *edges[1]}


def test_ordered_keys_go_from_dark_to_light(single):
    lines = curves(draw(single, "cdf", {"m": 2, "channel": "PR1"}).axes[0])
    lightness = [np.dot(to_rgb(lines[f"SNR {snr} dB"].get_color()), [0.2, 0.7, 0.1]) for snr in (2, 4, 6)]
    assert np.all(np.diff(lightness) > 0.1)


def test_no_two_curves_of_a_panel_look_alike(single):
    figure = draw(single, "cdf")
    looks = [{(c.get_color(), c.get_linestyle()) for c in curves(axes).values()} for axes in figure.axes]
    assert sum(map(len, looks)) == single.p_error.size


def test_the_grid_is_cropped_to_where_the_curve_moves(single):
    point = single.sel(channel="PR1", snr_db=2, m=2)
    start, stop = draw(point).axes[0].get_xlim()
    assert -20 < start < 0 < stop < 15
    assert np.interp(start, point.r, point.cdf) < 0.003
    assert np.interp(stop, point.r, point.cdf) > 0.997


def test_cdf_of_several_instants_is_their_marginals(triple):
    lines = curves(draw(triple, "cdf").axes[0])
    assert_array_equal([lines[f"time {t}"].get_ydata() for t in (0, 1, 2)], triple.marginal_cdf)


def test_reliability(single, pair):
    point = single.isel(channel=0, snr_db=0, m=0)
    line = draw(point, "reliability").axes[0].lines[0]
    assert_array_equal(line.get_data(), [point.reliability, point.reliability_cdf])
    line = curves(draw(pair, "reliability").axes[0])["times 0, 7"]
    assert_array_equal(line.get_ydata(), np.diag(pair.reliability_cdf.sel(times="0,7")))


def test_error_runs_along_the_sorted_snr_with_its_bounds(single):
    (axes,) = draw(single, "error", {"channel": "PR2", "m": 1}).axes
    points = single.sel(channel="PR2", m=1, snr_db=[2, 4, 6])
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "SNR (dB)")
    assert_array_equal(axes.lines[0].get_data(), [points.snr_db, points.p_error])
    bars = np.array(of_type(axes, LineCollection)[0].get_segments())
    assert_array_equal(bars[:, :, 1].T, [points.p_error_lower, points.p_error_upper])
    assert axes.get_ylim()[0] < bars[:, :, 1].min() < bars[:, :, 1].max() < axes.get_ylim()[1]


def test_error_against_names_and_of_one_point(single):
    (axes,) = draw(single, "error", {"snr_db": 2, "m": 1}).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["PR1", "PR2"]
    assert_array_equal(axes.lines[0].get_ydata(), single.p_error.sel(snr_db=2, m=1))
    point = single.isel(channel=0, snr_db=0, m=0)
    assert draw(point, "error").axes[0].lines[0].get_xydata().tolist() == [[6, point.p_error.item()]]


def test_no_errors_seen_is_an_upper_limit(quick):
    results = quick(channel=[1], snr_db=[3, 20], m=0)
    (axes,) = draw(results, "error").axes
    assert_array_equal(axes.lines[0].get_ydata(), [results.p_error[0], np.nan])
    assert limits(axes) == [[20, results.p_error_upper[1].item()]]
    assert 0 < axes.get_ylim()[0] < results.p_error_upper[1]


def test_below_the_floor_is_an_upper_limit(single):
    results = single.sel(channel="PR1", m=1).copy(deep=True)
    results.status.loc[6] = "below_floor"
    assert limits(draw(results, "error").axes[0]) == [[6, results.p_error_upper.sel(snr_db=6).item()]]


def test_contours_lie_at_their_levels(pair):
    # One axis is stretched, so that swapping the two would show.
    pair = pair.assign_coords(r2=2 * pair.r2)
    sets = of_type(draw(pair).axes[0], ContourSet)
    surfaces = [pair[f"cdf{end}"].sel(times=t) for t in ("0,1", "0,7") for end in ("_lower", "_upper", "")]
    for contours, surface in zip(sets, surfaces, strict=True):
        height = RegularGridInterpolator(
            (pair.r1, pair.r2), surface.values, bounds_error=False, fill_value=None
        )
        for level, path in zip(contours.levels, contours.get_paths(), strict=True):
            assert len(path.vertices) > 5
            assert_allclose(height(path.vertices), level, atol=1e-9)


def test_conditional_shows_the_middle_instant(triple):
    lines, middle = curves(draw(triple).axes[0]), triple.sel(instant=2)
    assert list(lines) == ["others right", "others wrong", "unconditioned"]
    expected = [*middle.conditional_cdf.sel(given=["00", "11"]), middle.marginal_cdf]
    assert_array_equal([line.get_ydata() for line in lines.values()], expected)


def test_conditional_of_a_chosen_instant_and_pattern(triple):
    chosen = {"instant": 1, "given": "01"}
    for figure in (draw(triple, None, chosen), draw(triple.sel(chosen))):
        lines = curves(figure.axes[0])
        assert list(lines) == ["others 01", "unconditioned"]
        assert_array_equal(lines["others 01"].get_ydata(), triple.conditional_cdf.sel(chosen))


def test_a_condition_that_never_occurred_is_explained(quick):
    figure = draw(quick(channel=[1], snr_db=20, m=0, times=[0, 1, 2]))
    assert np.isnan(curves(figure.axes[0])["others wrong"].get_ydata()).all()
    assert "never occurred" in " ".join(figure.get_supxlabel().split())


@pytest.mark.filterwarnings("ignore:Leaving out")
def test_bursts(quick):
    results = quick(channel="PR1", snr_db=7, m=2, times=list(range(12)))
    (axes,) = draw(results).axes
    seen = results.p_count > 0
    assert axes.get_yscale() == "log"
    assert_array_equal(axes.lines[0].get_data(), [results.errors, results.p_count.where(seen)])
    assert not seen.all()
    assert_array_equal(np.transpose(limits(axes)), [results.errors[~seen], results.p_count_upper[~seen]])


def test_a_long_axis_or_a_relative_stop_gives_error_rates(quick):
    long = quick(channel=[1], snr_db=list(range(14)), m=0)
    model, stop = {"channel": [1], "snr_db": [0, 1], "m": 0}, {"epsilon": 0.02, "relative": 0.3}
    for results in (long, mlmray.evaluate({"model": model, "stop": stop})):
        assert_array_equal(draw(results).axes[0].lines[0].get_xdata(), results.snr_db)
    axes, colour_bar = draw(long, "cdf").axes
    assert (len(curves(axes)), colour_bar.get_ylabel()) == (14, "SNR (dB)")


@pytest.mark.parametrize("kind", ["cdf", "reliability", "error", "joint", "conditional", "bursts"])
@pytest.mark.filterwarnings("error")
def test_pending_points_are_left_out_and_counted(pair, kind):
    numbers = pair.drop_vars(["status", "failure", "estimator"])
    figure = draw(numbers.where(pair.times == "0,1"), kind)
    assert "No results yet for 1 of 2 points" in " ".join(figure.get_supxlabel().split())
    assert figure._repr_png_().startswith(b"\x89PNG")
