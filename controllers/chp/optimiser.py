"""What the hourly optimisers share: the hour under trial, and their counts."""

from typing import NamedTuple

from cosim import InputError, Output
from cosim.extend import Attempt, Decision, Interface, Planner

ACTIONS = ("charge_share", "charge_temperature", "discharge_pump")
_OBSERVATIONS = ("mean_demand", "mean_supply", "tank_temperature")


class Operation(NamedTuple):
    share: float
    temperature: float
    pump: float


class Hour:
    """It remembers each trial. The first leaves the tank alone, and tells a surplus from a lack."""

    def __init__(self, decision: Decision) -> None:
        self.decision = decision
        actions = decision.interface.actions
        self.lowest = Operation(*(action.low for action in actions))
        self.highest = Operation(*(action.high for action in actions))
        self.tried: dict[Operation, Attempt] = {}
        observed = self.attempt(self.lowest).observed
        self.demand, self.recovered = observed["mean_demand"], observed["mean_supply"]
        self.has_surplus = self.recovered > self.demand

    def attempt(self, operation: Operation) -> Attempt:
        if operation not in self.tried:
            self.tried[operation] = self.decision.attempt(operation)
        return self.tried[operation]

    def oversupply(self, operation: Operation) -> float:
        return self.attempt(operation).observed["mean_supply"] - self.demand

    @property
    def best(self) -> Operation:
        return max(self.tried, key=lambda operation: self.tried[operation].reward)


class Optimiser(Planner):
    searches = Output(description="The hours for which it searched", kind=int)
    trials = Output(description="The hours that it ran from a snapshot", kind=int)

    def check(self, interface: Interface) -> None:
        if tuple(action.name for action in interface.actions) != ACTIONS or interface.choices:
            raise InputError(
                f"it needs a [task] whose actions are {', '.join(ACTIONS)}, with `limits`."
            )
        if not {each.name for each in interface.observations}.issuperset(_OBSERVATIONS):
            raise InputError(f"it needs a [task] that observes {', '.join(_OBSERVATIONS)}.")

    def decide(self, decision: Decision) -> Operation:
        hour = Hour(decision)
        operation = self._operation(hour)
        self.trials += len(hour.tried)
        return operation

    def _operation(self, hour: Hour) -> Operation:
        self.searches += 1
        self._search(hour)
        return hour.best

    def _search(self, hour: Hour) -> None:
        raise NotImplementedError
