import numpy as np
import pytest
from numpy.testing import assert_allclose

import mlmray
from mlmray._plot import draw


@pytest.fixture(scope="module")
def links(quick):
    sigmas = [0.3, 0.4, 0.5, 0.6, 0.7]
    return quick(
        channel=[0.2, 1, 0.5],
        equalizer=[1, -0.5],
        target=[[1, 0], [1, 0.25]],
        noise_rms=sigmas,
        m=[0, 1],
        rho=0.25,
    )


def test_the_link_has_the_pulse_the_target_and_the_noise(links):
    figure = draw(links, "link", {"target": [1, 0.25]})
    assert "σ = 0.5" in figure.get_suptitle()
    assert "One value of noise_rms" in figure.get_supxlabel()
    (pulse,), (equalised, target), (before, after) = (axes.lines for axes in figure.axes)
    assert_allclose(pulse.get_xydata(), [[-1, 0.2], [0, 1], [1, 0.5]])
    assert_allclose(equalised.get_xydata(), [[-1, 0.2], [0, 0.9], [1, 0], [2, -0.25]])
    assert_allclose(target.get_xydata(), [[0, 1], [1, 0.25]])
    cosine = np.cos(2 * np.pi * before.get_xdata())
    assert_allclose(10 ** (before.get_ydata() / 10), 0.25 * (1 + 0.5 * cosine))
    assert_allclose(10 ** (after.get_ydata() / 10), 0.25 * (1 + 0.5 * cosine) * (1.25 - cosine))


def test_targets_are_compared_and_points_that_have_not_run_are_skipped(links):
    figure = draw(links.where(links["noise_rms"] > 0.65), "link")
    assert "σ = 0.7" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["target 1,0", "target 1,0.25"]
    assert [len(axes.lines) for axes in figure.axes] == [1, 4, 3]


def test_other_kinds_take_the_keys_of_a_link(links):
    axes = draw(links, "error").axes[0]
    assert (axes.get_xlabel(), axes.lines[0].get_xdata()[0]) == ("noise σ (rms)", 0.3)
    one = links.isel(noise_rms=0, m=0, target=0)
    assert draw(one, "error").axes[0].get_xlabel() == "noise σ (rms)"
    assert "equaliser 1,-0.5" in draw(links, "cdf", {"target": "1, 0.25", "m": 1}).get_suptitle()


def test_a_plain_sweep_has_no_link(single):
    with pytest.raises(mlmray.InputError, match="needs a target, an equalizer or a channel file"):
        draw(single, "link")
