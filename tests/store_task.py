"""A small task with a known optimum: trade energy through a store that holds two units."""

import functools

PRICES = (1, 2, 5, 4)
STORE = """
from cosim import Component, Input, Output

class Store(Component):
    price, trade = Input(), Input(start=0)
    level, profit = Output(depends_on=()), Output()

    def step(self, t, dt):
        level = min(max(self.level + self.trade, 0.0), 2.0)
        self.profit += self.price * (self.level - level)
        self.level = level
"""
SCENARIO = f"""
format = 1
simulation = {{ duration = "20 d", step = "6 h" }}
slaves.store = {{ python = "store.py" }}
slaves.market = {{ type = "schedule", parameters = {{ times = [0, 6, 12, 18], values = {list(PRICES)} }} }}
connections."store.price" = "market.value"
observations = {{ price = "market.value", level = "store.level" }}
kpis.profit = {{ final = "store.profit" }}

[task]
episode = "8 d"
reward = {{ increase = "store.profit" }}
observations = [{{ name = "price", range = [0, 5] }}, {{ name = "level", range = [0, 2] }}]
actions = [{{ name = "trade", input = "store.trade", values = [0, 1, -1] }}]
baselines = ["lookahead"]
"""


def write_task(write, **changes):
    """Each keyword replaces the line of [task] that it names."""
    head, task = SCENARIO.split("[task]")
    lines = [line for line in task.splitlines() if line.partition(" ")[0] not in changes]
    lines += [f"{key} = {value}" for key, value in changes.items() if value is not None]
    write("store.py", STORE)
    return write("task.toml", head + "[task]" + "\n".join(lines))


@functools.cache
def best_profit(steps, done=0, level=0):
    """By dynamic programming, without the simulator."""
    if done == steps:
        return 0
    return max(
        PRICES[done % 4] * (level - after) + best_profit(steps, done + 1, after)
        for after in range(max(level - 1, 0), min(level + 1, 2) + 1)
    )
