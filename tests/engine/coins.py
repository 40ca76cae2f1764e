"""Samplers that toss coins with known chances, to try the engine on cases that no model gives cheaply."""

import warnings

from mlmray._engine import worker
from mlmray._engine.local import run_here
from mlmray._results.dataset import in_memory
from mlmray._samplers import roster
from mlmray._samplers.sampler import Sampler
from mlmray._spec import load_sweep
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.schedule import Schedule


class Coin(Sampler):
    """Every value of a point is 10^−snr_db. Its draws cost nothing, whatever its schedule says."""

    name, stream = "coin", 0
    slack = doubtful = 0.0
    has_ceiling = False

    @classmethod
    def is_default(cls, sweep):
        return True

    @classmethod
    def survey(cls, sweep, point, cache):
        return {"ceiling": 2 * 10**-point.snr_db} if cls.has_ceiling else None

    @property
    def schedule(self):
        return Schedule(1024, 2**40, 1e-7)

    def headline(self, tally, draws):
        return Estimate(tally[0], draws, slack=self.settings["slack"], doubt=tally[1])

    def estimates(self, tally, draws):
        return dict.fromkeys(self.sweep.outputs.variables, self.headline(tally, draws))

    def compile(self, cache):
        self.settings["slack"] = self.slack
        return lambda draws, rng: rng.binomial(draws, [10**-self.point.snr_db, self.doubtful])


class Loaded(Coin):
    """The headline alone, with a coin that falls right one time in ten."""

    name, stream = "loaded", 1
    unseen = 0.0

    @classmethod
    def is_default(cls, sweep):
        return False

    @classmethod
    def survey(cls, sweep, point, cache):
        return {"scale": 10 ** (1 - point.snr_db)}

    def headline(self, tally, draws):
        return Estimate(tally[0], draws, self.settings["scale"], squares=tally[0], unseen=self.unseen)

    def estimates(self, tally, draws):
        return {"p_error": self.headline(tally, draws)}

    def compile(self, cache):
        return lambda draws, rng: rng.binomial(draws, [0.1])


def use(monkeypatch, *kinds, **traits):
    """Make these the only samplers. The traits go to the last."""
    samplers = {kind.stream: kind for kind in (*kinds[:-1], type("Variant", kinds[-1:], traits))}
    for module in (roster, worker):
        monkeypatch.setattr(module, "SAMPLERS", samplers)


def coins(exponent, **stop):
    return load_sweep({"model": {"channel": [1], "m": 0, "snr_db": exponent}, "stop": stop})


def toss(sweep):
    """The dataset and the notices."""
    notices = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return in_memory(sweep, run_here(sweep, notices.append)), notices
