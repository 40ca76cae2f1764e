import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import mlmray
from mlmray._model.code import Code
from mlmray._model.grid import default_grid
from mlmray._model.noise import Noise
from mlmray._model.point import Point
from mlmray._model.tally import TallyLayout
from mlmray._samplers.cache import Cache
from mlmray._samplers.counter import Counter, cached_link
from mlmray._samplers.edges.proposal import find_tilts
from mlmray._samplers.event_list import deepen, list_events
from mlmray._samplers.proposals import GraphOfEvents, ListedEvents
from mlmray._spec import load_sweep
from mlmray._statistics.bounds import evidence_for, lower_bound, upper_bound
from mlmray._tables.event_lists import allowed_levels, empty_events, joined
from mlmray._tables.events import EventTables
from tests.helpers import ROOT
from tests.reference.models import random_link, random_point

CASES = [c for c in json.loads((ROOT / "tests/data/links.json").read_text())["cases"] if "rare-" in c["name"]]
EVIDENCE = evidence_for(1e-6, 1)
# A true value lies this many standard errors from its reference once in 150,000 times.
SIGMAS = 4.5


def interval(total, trials):
    return lower_bound(total, trials, EVIDENCE), upper_bound(total, trials, EVIDENCE)


def counted(point, draws):
    layout = TallyLayout(default_grid(len(point.times)), len(point.times))
    return interval(
        layout.errors(Counter(point, layout, False, Cache()).run(draws, np.random.default_rng(1))), draws
    )


def assert_overlap(first, second, name):
    assert (first[f"{name}_lower"] <= second[f"{name}_upper"]).all()
    assert (second[f"{name}_lower"] <= first[f"{name}_upper"]).all()


def assert_unbiased(point, proposal, draws=8_000):
    soft, weights = proposal.draw(draws, np.random.default_rng(0))
    weighted = interval(weights @ (soft >= -proposal.rounding).all(axis=1), draws)
    lower, upper = counted(point, 100_000)
    assert lower <= proposal.total * weighted[1] + proposal.unseen
    assert proposal.total * weighted[0] <= upper


def listed(point, least, budget=1e5, instants=None):
    link = cached_link(point, False, cache := Cache())
    tables = EventTables(point, link.window, link.shared)
    while (found := list_events(tables, [range(instants or len(point.times))], least, budget)) is None:
        least += 2.0
    return ListedEvents(point, cache, tables, found)


def uncovered_errors(point, proposal, draws, source=None):
    """Which draws are all wrong and have a sum under 1 over the proposal's events. They are plain draws, or
    those of another proposal."""
    events, shares = empty_events(1, 1), np.ones(1)
    events.ends[1, 0], events.levels[0] = 1, 255
    if source:
        events, shares = source._events, source._shares
    silent = events._replace(threshold=events.threshold + 1e4)
    events = joined([(silent, len(shares)), (proposal._events, len(proposal._shares))])
    proposal._events, proposal._allows = events, allowed_levels(events, point.levels)
    proposal._tiers = np.array([0, proposal._allows[1].shape[2]])
    proposal._shares, proposal.total = shares, 1.0
    soft, weights = proposal.draw(draws, np.random.default_rng(0))
    return (soft >= -proposal.rounding).all(axis=1) & (weights == 0)


def small_model(model, seed, instants=1):
    point = model(np.random.default_rng(seed), max_instants=instants)
    return replace(point, snr_db=point.snr_db + 4)


def with_jitter(rng, **limits):
    while not (point := random_link(rng, **limits)).noise.jitter_share:
        pass
    return point


def test_one_tap_gives_q_down_to_1e_15():
    model = {"channel": [1], "m": [0, 4], "snr_db": [2, 8, 11, 14, 16, 18]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.02, "epsilon": 0.01}})
    exact = norm.sf(10 ** (result.snr_db.values[:, None] / 20))
    assert exact.min() < 1e-15
    assert ((result.p_error_lower <= exact) & (exact <= result.p_error_upper)).all()
    assert result.estimator.sel(m=0).values.tolist() == ["counting"] * 2 + ["importance"] * 4


@pytest.mark.parametrize(
    ("model", "snrs"),
    [
        ({"channel": "PR1", "m": 6, "boundary": "known"}, (12.1, 13.2)),
        ({"channel": "PR1", "m": 10, "boundary": "free"}, (12.1, 13.3)),
        ({"channel": [1, 0.8], "m": 11, "boundary": "ones"}, (12.1, 13.6)),
        ({"channel": "PR2", "m": 5, "boundary": "known", "rho": 0.4}, (15, 16.3)),
        ({"channel": "PR2", "m": 5, "boundary": "known", "code": "rll(1,inf)"}, (10.8, 12)),
    ],
    ids=["known", "free", "ones", "coloured", "coded"],
)
def test_agrees_with_counting_near_1e_4_and_1e_5(model, snrs):
    for snr_db, near in zip(snrs, (1e-4, 1e-5), strict=True):
        sweep = {"model": model | {"snr_db": snr_db}, "stop": {"relative": 0.03, "epsilon": 0.01}}
        result = mlmray.evaluate(sweep)
        assert result.estimator == "importance"
        assert near / 2 < result.p_error < near * 2
        lower, upper = counted(load_sweep(sweep).point(0), round(300 / near))
        assert lower <= result.p_error_upper
        assert result.p_error_lower <= upper


@pytest.mark.parametrize("seed", range(35))
@pytest.mark.parametrize("instants", [1, 2])
@pytest.mark.parametrize("model", [random_point, random_link])
def test_listed_events_are_unbiased_for_any_model(model, instants, seed):
    """At low SNR events are many and counting is precise, so any that is weighed wrongly shows."""
    point = small_model(model, seed, instants)
    assert_unbiased(point, listed(point, -9.0))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("model", [random_point, random_link])
def test_every_error_has_an_event_or_is_within_the_unseen(model, seed):
    """Untilted draws, from one event that allows all, are weighed against a list."""
    point = small_model(model, seed)
    for least in (-4.0, -14.0):
        proposal, draws = listed(point, least), 3_000
        uncovered = uncovered_errors(point, proposal, draws).sum()
        assert lower_bound(uncovered, draws, EVIDENCE) <= proposal.unseen


def neighbours(seed):
    """Overlapping windows that are long enough for their winners to meet, mostly under a code."""
    rng = np.random.default_rng([7, seed])
    times = [(0, 1), (0, 2), (0, 1, 2)][seed % 3]
    code = [Code(), Code.rll(1, None), Code.rll(1, 3), Code.rll(2, 5), Code.mtr(2)][seed % 5]
    taps = tuple(rng.normal(size=rng.integers(1, 4)).round(2).tolist())
    boundary = ["ones", "free", "known"][rng.integers(3)]
    return Point(taps, rng.uniform(8, 11), int(rng.integers(2, 5)), times=times, code=code, boundary=boundary)


def linked_neighbours(seed):
    """The same with PAM, equalisers and jitter."""
    rng = np.random.default_rng([8, seed])
    point = random_link(rng, levels=(2, 2, 4), max_instants=1, max_candidates=2**10)
    times = [(0, 1), (0, 2), (0, 1, 2), (0, 1, 4), (0, 7)][seed % 5]
    return replace(point, times=times, m=point.m + seed % 3, snr_db=point.snr_db + 4)


@pytest.mark.parametrize(
    ("model", "seed", "depth"),
    [(neighbours, seed, 17) for seed in range(45)] + [(linked_neighbours, seed, 6) for seed in range(2, 32)],
)
def test_winners_that_are_not_listed_together_are_within_the_unseen(model, seed, depth):
    """The draws are tilted to the first instant's errors, by a list that rules nothing out."""
    point, draws = model(seed), 20_000
    first = listed(point, -20.0, instants=1)
    assert first.total > 0
    weights = first.draw(draws, np.random.default_rng(0))[1]
    together = listed(point, np.log(first.total) - depth, budget=3e5)
    missed = weights @ uncovered_errors(point, together, draws, first)
    assert first.total * lower_bound(missed, draws, EVIDENCE) <= together.unseen
    # Markov's inequality is the sharper where little is unseen, and fails once in 10,000 times.
    assert first.total * missed / draws <= 1e4 * together.unseen


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("model", [random_point, random_link, with_jitter])
def test_a_short_lists_unseen_covers_the_rare_errors_that_it_misses(model, seed):
    """The deep list is made without the bound on completions, so it shares none of that bound's faults."""
    point = small_model(model, 1000 + seed)
    point = replace(point, snr_db=point.snr_db + 5 + seed % 15)
    link = cached_link(point, False, cache := Cache())
    tables, by_tests = (EventTables(point, link.window, link.shared) for _ in range(2))
    tails = by_tests.tails(0, 0)
    by_tests._tails[0, 0] = tails._replace(tilts=tails.tilts[:0], ends=tails.ends[:0])
    *_, (deep, _) = deepen(by_tests, [[0]], 0.03, None)
    soft, weights = (proposal := ListedEvents(point, cache, by_tests, deep)).draw(
        2_000, np.random.default_rng(0)
    )
    at_least = deep.total * interval(weights @ (soft[:, 0] >= -proposal.rounding), 2_000)[0]
    for short, _ in deepen(tables, [[0]], 0.03, None):
        assert at_least <= short.total + short.unseen


@pytest.mark.parametrize("seed", range(60))
def test_the_graph_is_unbiased_for_any_model_that_it_covers(seed):
    point = random_point(np.random.default_rng(seed), max_instants=1, max_m=4, max_memory=2)
    point = replace(point, noise=Noise(point.noise.background), snr_db=point.snr_db + 2)
    assert_unbiased(point, GraphOfEvents(point, Cache(), find_tilts(point, Cache())))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_rare_errors_of_real_links(case):
    result = mlmray.evaluate(case["sweep"] | {"stop": {"relative": 0.05, "epsilon": 0.01}})
    assert (result.status, result.estimator) == ("converged", "importance")
    for name, error in (("p_error", "standard_error"), ("survival", "survival_standard_error")):
        if name in case:
            value, margin = np.array(case[name]), SIGMAS * np.array(case[error])
            assert (result[f"{name}_lower"] - margin <= value).all()
            assert (value <= result[f"{name}_upper"] + margin).all()
            assert (result[f"{name}_upper"] <= 1.15 * result[name]).all()


@pytest.mark.parametrize(
    ("model", "noise", "near"),
    [
        ({"channel": [1, 2, 2, 1], "snr_db": 18, "m": 15, "code": "rll(2,10)"}, {}, 2.6e-16),
        ({"channel": "dicode", "snr_db": 18, "m": 5, "boundary": "known"}, {"ar": [0.9]}, None),
        ({"channel": [1, 0.8, 0.5, 0.3, 0.2, 0.1, 0.05], "snr_db": 18, "m": 5, "boundary": "known"},
         {"autocorrelation": [1, -0.4]}, None),
        ({"channel": [-1.292, -0.975, 0.632], "modulation": "PAM4", "snr_db": 27, "m": 9, "boundary": "free"},
         {}, None),
        ({"channel": [0.1, 1, 0.65, 0.15, 0.07, 0.04], "modulation": "PAM4", "equalizer": "mmse(9)",
          "target": "gpr(3)", "snr_db": 29, "m": 12}, {}, None),
        ({"channel": [0.2, 0.4], "snr_db": 15, "m": 4, "code": "rll(2,10)", "times": [0, 1]}, {}, None),
        ({"channel": [1, -0.2], "snr_db": 18, "m": 8, "times": [0, 1]},
         {"ar": [0.56], "jitter_share": 0.6, "jitter_pulse": [1]}, None),
        ({"channel": [0.2, 1, 0.2], "snr_db": 40, "m": 1}, {}, None),
        ({"channel": [1, 0.5, 0, 0, 0, 0, 0, 0], "snr_db": 16, "m": 10}, {}, None),
        ({"channel": "PR1", "snr_db": 20, "m": 5, "boundary": "known", "times": [0, 1]}, {}, None),
    ],
)  # fmt: skip
def test_hard_models_take_few_draws(model, noise, near):
    sweep = {"model": model | {"noise": "own"}, "noises": {"own": noise}} if noise else {"model": model}
    result = mlmray.evaluate(sweep | {"stop": {"relative": 0.1, "epsilon": 0.02, "max_draws": 4e6}})
    assert result.status == "converged"
    assert near is None or result.p_error_lower <= 1.1 * near <= 1.2 * result.p_error_upper


def test_survival_and_bursts_follow_the_gaussian_law_without_isi():
    stop, snr = {"relative": 0.05, "epsilon": 0.02}, 10**1.5
    one = mlmray.evaluate({"model": {"channel": [1], "snr_db": 15, "m": 1}, "stop": stop})
    exact = norm.sf((2 * snr + one.r) / (2 * np.sqrt(snr)))
    assert ((one.survival_lower <= exact) & (exact <= one.survival_upper)).all()
    assert one.survival_upper.sel(r=2) < 1.2 * one.survival.sel(r=2) < 1e-8

    three = mlmray.evaluate(
        {"model": {"channel": [1], "snr_db": 15, "m": 0, "times": [0, 1, 5]}, "stop": stop}
    )
    p, wrong = norm.sf(np.sqrt(snr)), np.array([pattern.count("1") for pattern in three.pattern.values])
    exact = p**wrong * (1 - p) ** (3 - wrong)
    assert ((three.p_pattern_lower <= exact) & (exact <= three.p_pattern_upper)).all()
    assert three.p_error_lower <= p**3 <= three.p_error_upper <= 1.05 * three.p_error
    assert three.p_count_lower[1] <= 3 * exact[1] <= three.p_count_upper[1] <= 1.2 * three.p_count[1]
    assert three.p_count_lower[0] > 1 - 4 * p


def test_a_fixed_boundarys_floor_is_cheap_to_certify():
    """The floor of PR1 about halves with each step of m."""
    model = {"channel": "PR1", "snr_db": 25, "m": [24, 25]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.05, "epsilon": 0.05, "max_draws": 4e6}})
    assert (result.status == "converged").all()
    assert 0.4 < result.p_error[1] / result.p_error[0] < 0.6


def test_the_floor_stops_a_point_with_a_bound_that_holds():
    model = {"channel": [1], "m": 1, "snr_db": [10, 16, 60, 100]}
    result = mlmray.evaluate({"model": model, "stop": {"relative": 0.01, "floor": 1e-8, "epsilon": 0.01}})
    assert result.status.values.tolist() == ["converged", "below_floor", "below_floor", "below_floor"]
    assert (result.p_error_upper[1:] < 1e-8).all()
    exact = norm.sf(10 ** (result.snr_db / 20))
    assert ((result.p_error_lower <= exact) & (exact <= result.p_error_upper)).all()


@pytest.mark.parametrize(
    "extra",
    [
        {"times": [0, 1, 2], "snr_db": 12, "m": 2},
        {"noise": "media", "snr_db": 14},
        {
            "modulation": "PAM4",
            "snr_db": 20,
            "channel": [0.1, 1, 0.7, 0.2],
            "equalizer": "mmse(5)",
            "target": "gpr(2)",
        },
    ],
)
def test_the_two_methods_agree(extra):
    sweep = {
        "model": {"channel": "PR1", "m": 4, "boundary": "known"} | extra,
        "stop": {"relative": 0.25, "epsilon": 0.05},
    }
    if "noise" in extra:
        sweep["noises"] = {"media": {"jitter_share": 0.5, "jitter_pulse": [1]}}
    weighted, plain = (mlmray.evaluate(sweep | {"estimator": {"method": m}}) for m in ("auto", "counting"))
    assert (weighted.estimator, plain.estimator) == ("importance", "counting")
    for name in {"p_error", "survival", "p_count", "p_pattern"} & set(plain):
        assert_overlap(weighted, plain, name)


def test_counting_alone_ends_early_where_it_cannot_reach():
    model = {"channel": "PR1", "snr_db": 20, "m": 5, "boundary": "known", "times": [0, 1]}
    sweep = {"model": model, "stop": {"relative": 0.1, "epsilon": 0.01}, "estimator": {"method": "counting"}}
    with pytest.warns(UserWarning, match="unreachable"):
        result = mlmray.evaluate(sweep)
    assert result.status == "unreachable"
    assert result.draws < 1e6
