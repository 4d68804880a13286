"""Save a training between rounds, and go on from there."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from controllers.rl.training import Training
from cosim import InputError
from cosim.extend import read_archive, write_archive

FORMAT = 1
_ADVICE = "Name another folder, or add --overwrite to start afresh."


class Checkpoint:
    """`recipe` is all that shapes the agent. A training goes on only under the same."""

    def __init__(self, path: Path, recipe: Mapping[str, object]) -> None:
        self.path, self._recipe = path, json.loads(json.dumps(recipe))

    def save(self, training: Training, seconds: float) -> None:
        state, arrays = training.get_state()
        description = {"recipe": self._recipe, "seconds": seconds, "training": state}
        write_archive(self.path, "checkpoint", FORMAT, description, arrays)

    def load(self, training: Training) -> float:
        """Returns the seconds that the training has taken. Raises InputError."""
        try:
            description, arrays = read_archive(self.path, "checkpoint", FORMAT)
            changes = list(_changes(description["recipe"], self._recipe))
            if not changes:
                training.set_state(description["training"], arrays)
                return float(description["seconds"])
        except ValueError as error:
            raise InputError(f"--out: {error} {_ADVICE}") from None
        except (KeyError, TypeError, RuntimeError) as error:
            raise InputError(f"--out: {self.path} is damaged: {error!r}. {_ADVICE}") from None
        shown = "; ".join(changes[:5]) + "; and more" * (len(changes) > 5)
        raise InputError(f"--out: {self.path} is of another training: {shown}. {_ADVICE}")


def _changes(stored: object, now: object, key: str = "") -> Iterator[str]:
    """What only `now` has is passed over where a later release may add to it."""
    if isinstance(stored, dict) and isinstance(now, dict):
        may_grow = key == "settings" or key.startswith("parameters.")
        for name in stored | ({} if may_grow else now):
            yield from _changes(stored.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif stored != now:
        is_short = len(f"{stored}{now}") < 60
        yield f"{key} was {stored}, and is {now}" if is_short else f"{key} differs"
