"""A NARX network with one hidden layer, as a flat row of numbers that compiled code can run."""

import math

from cosim.extend import FloatArray

INPUTS = ("hot_water", "solar", "space_heating")
OUTPUT = "auxiliary"
INTERVAL, WINDOW = 1800.0, 5
"""The data's spacing in seconds, and how many intervals the moving average spans."""
MOST_DELAYS = 2
HIDDEN, INPUT_DELAYS, FEEDBACK_DELAYS, BOUND, WEIGHTS = range(5)
"""A row's columns. A bound below 1 goes with tanh as the output's activation. The weights are each
hidden neuron's with its bias, and then the output's with its bias."""


def respond(network: FloatArray, inputs: FloatArray, outputs: FloatArray) -> float:
    """The next output. Both histories begin with the newest, in shares of the training's range."""
    bound, place = network[BOUND], WEIGHTS
    hidden, feedback = int(network[HIDDEN]), int(network[FEEDBACK_DELAYS])
    taken = 3 * (int(network[INPUT_DELAYS]) + 1)
    last = WEIGHTS + hidden * (taken + feedback + 1)
    total = network[last + hidden]
    for neuron in range(hidden):
        level = network[place + taken + feedback]
        for index in range(taken):
            level += network[place + index] * bound * (2 * inputs[index] - 1)
        for index in range(feedback):
            level += network[place + taken + index] * bound * (2 * outputs[index] - 1)
        total += network[last + neuron] * math.tanh(level)
        place += taken + feedback + 1
    return float(((math.tanh(total) if bound < 1 else total) / bound + 1) / 2)
