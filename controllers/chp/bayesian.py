"""The optimisers of Rahman and Smith (2018), section 4.3."""

import io
import math
import warnings
from contextlib import redirect_stdout
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from controllers.chp.optimiser import Hour, Operation, Optimiser
from cosim import NOT_NEGATIVE, Parameter, RunContext
from cosim.extend import Decision, FloatArray, needing_extra


class _Solved(NamedTuple):
    has_surplus: bool
    demand: float
    tank_temperature: float
    operation: Operation


class Bayesian(Optimiser):
    """Finds each hour's operation of a CHP's tank by Bayesian optimisation.

    The library `bayesian-optimization` proposes candidates by their probability of improvement,
    and each is an hour's run from a snapshot. In an hour that lacks heat, none goes to the tank,
    and only the cold flow is sought. The first candidate is the answer for the solved hour with the
    nearest demand. It needs the extra `learn`.

    Limits: those of `chp_direct`. Nearly all of its time goes to the library.
    """

    random_trials = Parameter(5, "1", "That start a search", kind=int, bounds=(1, 1000))
    guided_trials = Parameter(25, "1", "That follow them", kind=int, bounds=(0, 1000))
    least_improvement = Parameter(0.01, "1", "ξ, in the objective", bounds=NOT_NEGATIVE)

    def initialise(self, run: RunContext) -> None:
        with needing_extra("learn"):
            import bayes_opt  # noqa: F401
        self._seed = run.seed

    def decide(self, decision: Decision) -> Operation:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):  # On matrices this small, threads only get in each other's way.
            return super().decide(decision)

    def _alike(self, hour: Hour) -> tuple[_Solved, ...]:
        return tuple(each for each in self.memory if each.has_surplus == hour.has_surplus)

    def _operation(self, hour: Hour) -> Operation:
        operation = super()._operation(hour)
        self.memory += (_solved(hour, operation),)
        return operation

    def _search(self, hour: Hour) -> None:
        from bayes_opt import BayesianOptimization, acquisition

        def reward(**shares: float) -> float:
            found = hour.attempt(_operation_at(hour, shares)).reward
            return found if math.isfinite(found) else hour.tried[hour.lowest].reward - 1

        improvement = acquisition.ProbabilityOfImprovement(xi=self.least_improvement)
        # The library's own effort on its model is meant for trials that take far longer than ours.
        improvement.suggest = partial(improvement.suggest, n_random=2000, n_smart=2)
        search = BayesianOptimization(
            reward,
            dict.fromkeys(_sought(hour), (0.0, 1.0)),
            improvement,
            random_state=np.random.RandomState([self._seed, hour.decision.slot]),
            verbose=0,
            allow_duplicate_points=True,
        )
        if alike := self._alike(hour)[::-1]:
            nearest = min(alike, key=lambda each: abs(each.demand - hour.demand)).operation
            shares = (np.array(nearest) - hour.lowest) / (np.array(hour.highest) - hour.lowest)
            search.probe({name: getattr(Operation(*shares), name) for name in _sought(hour)})
        search.set_gp_params(n_restarts_optimizer=0)
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")  # It also prints each repeated candidate.
            search.maximize(self.random_trials, self.guided_trials)


def _solved(hour: Hour, operation: Operation) -> _Solved:
    return _Solved(
        hour.has_surplus, hour.demand, hour.decision.observed["tank_temperature"], operation
    )


def _sought(hour: Hour) -> tuple[str, ...]:
    return Operation._fields if hour.has_surplus else ("pump",)


def _operation_at(hour: Hour, shares: dict[str, float]) -> Operation:
    """Each setting is given as a share of its range, so that all weigh alike."""
    return Operation(
        *(
            low + (high - low) * min(max(float(shares.get(name, 0)), 0), 1)
            for name, low, high in zip(Operation._fields, hour.lowest, hour.highest, strict=True)
        )
    )


class Shortcut(Bayesian):
    """`chp_bayesian`, with Gaussian processes that answer for hours like those it has solved.

    They predict each setting from the demand and the tank's mean temperature, apart for hours with
    a surplus and hours without. A prediction stands if enough such hours are solved, if this one
    lies within their range, and if each standard deviation is below its limit. That deviation is
    of the predicted mean: the scatter of the searches is fitted as noise. Each `search_every`-th
    hour is searched anyway.

    Limits: those of `chp_bayesian`. A prediction that stands is not tried first.
    """

    least_examples = Parameter(80, "1", "M, for each kind of hour", kind=int, bounds=(2, 10**6))
    search_every = Parameter(5, "1", kind=int, bounds=(1, 10**6))
    share_deviation = Parameter(0.02, "1", bounds=NOT_NEGATIVE)
    temperature_deviation = Parameter(3, "deltaK", bounds=NOT_NEGATIVE)
    pump_deviation = Parameter(0.025, "1", "Of the largest flow", bounds=NOT_NEGATIVE)

    def _operation(self, hour: Hour) -> Operation:
        alike = self._alike(hour)
        may_predict = hour.decision.slot % self.search_every and len(alike) > self.least_examples
        return (may_predict and self._predicted(hour, alike)) or super()._operation(hour)

    def _predicted(self, hour: Hour, alike: tuple[_Solved, ...]) -> Operation | None:
        seen, point = _features(alike), _features((_solved(hour, hour.lowest),))
        if (point > seen.max(axis=0)).any():
            return None
        predicted = {}
        for name in _sought(hour):
            process, scale, spread, centre = _fitted(alike, name, self.least_examples)
            mean, deviation = process.predict(point / scale, return_std=True)
            if deviation[0] * spread >= getattr(self, f"{name}_deviation"):
                return None
            low, high = getattr(hour.lowest, name), getattr(hour.highest, name)
            predicted[name] = float(np.clip(centre + spread * mean[0], low, high))
        return hour.lowest._replace(**predicted)


def _features(hours: tuple[_Solved, ...]) -> FloatArray:
    return np.array([(each.demand, each.tank_temperature) for each in hours])


@lru_cache(8)
def _fitted(hours: tuple[_Solved, ...], name: str, least: int) -> tuple[Any, Any, float, float]:
    """With the scale of its features, and the spread and centre of its values.

    Tuning the kernel is slow, so that is done anew only when the hours have grown by a quarter.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor

    count = least
    while math.ceil(1.25 * count) <= len(hours):
        count = math.ceil(1.25 * count)
    kernel, scale, spread, centre = _tuned(hours[:count], name)
    values = np.array([getattr(each.operation, name) for each in hours])
    process = GaussianProcessRegressor(kernel.k1, alpha=kernel.k2.noise_level, optimizer=None)
    return process.fit(_features(hours) / scale, (values - centre) / spread), scale, spread, centre


@lru_cache(8)
def _tuned(hours: tuple[_Solved, ...], name: str) -> tuple[Any, Any, float, float]:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    features = _features(hours)
    values = np.array([getattr(each.operation, name) for each in hours])
    scale = np.maximum(np.ptp(features, axis=0), 1.0)
    spread, centre = float(values.std()) or 1e-9, float(values.mean())
    kernel = kernels.ConstantKernel() * kernels.Matern([0.3, 0.3], (0.02, 100), nu=2.5)
    process = GaussianProcessRegressor(kernel + kernels.WhiteKernel(0.1, (1e-6, 10)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A length scale may well end at its bound.
        process.fit(features / scale, (values - centre) / spread)
    return process.kernel_, scale, spread, centre
