from collections.abc import Sequence

from cosim import InputError
from cosim.extend import Decision, Interface, Planner


class Lookahead(Planner):
    """A yardstick that knows the future. It tries every choice of the scenario's task.

    At each decision it takes a snapshot of the plant, runs each choice for one period, and keeps
    the one that earned most. Of equal choices it takes the first. Its ports are the task's.

    Limits: it is greedy, so it is no upper bound. It must be the slave `controller` of a plant
    whose slaves can all go back in time, and it cannot be exported.
    """

    def check(self, interface: Interface) -> None:
        if not interface.choices:
            raise InputError("it needs actions with `values`, not `limits`.")

    def decide(self, decision: Decision) -> Sequence[float]:
        return max(decision.interface.choices, key=lambda choice: decision.attempt(choice).reward)
