"""Choose between models, and between settings, on the last fifth of the history."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from controllers.forecast.catalogue import CANDIDATES
from controllers.forecast.history import Array, History, Windows
from controllers.forecast.model import VALIDATION_SHARE, ForecastModel, Report
from controllers.forecast.yardsticks import OracleModel
from cosim import InputError
from cosim.extend import CheckedOptions, JsonObject, needing_extra, unknown, validated

_MOST_VALUES = 50_000
_BLEND_ROUNDS = 20


def validation_forecasts(
    model: ForecastModel, history: History, seed: int, report: Report
) -> tuple[Array, Array]:
    """Fit it on the rest. Returns its forecasts of the last fifth, and what followed."""
    split = int(len(history) * (1 - VALIDATION_SHARE))
    try:
        model.fit(history.until(split), seed, report)
    except InputError as error:
        raise InputError(f"with a fifth of the history held back to choose on, {error}") from None
    rows = np.random.default_rng(0).permutation(np.arange(split, len(history)))
    rows = rows[: max(_MOST_VALUES // history.shape.horizon, 1)]
    outcomes = history.outcomes(rows)
    if np.isnan(outcomes).all():
        raise InputError("the last fifth of the history has no readings to choose on.")
    return model.predict(history.windows(rows, model.past)), outcomes


def searched(
    kind: type[ForecastModel],
    history: History,
    fixed: Mapping[str, object],
    trials: int,
    seed: int,
    report: Report,
) -> tuple[JsonObject, list[JsonObject]]:
    """The best settings, and each trial's. The first trial is of the defaults."""
    with needing_extra("learn"):
        import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed % 2**32, n_startup_trials=5)
    )
    if not kind.suggest(optuna.create_study().ask()):
        raise InputError("it has no settings to search.")
    tried: list[JsonObject] = []
    for number in range(trials):
        trial = study.ask() if number else None
        settings = (kind.suggest(trial) if trial else {}) | dict(fixed)
        model = kind(history.shape, validated(kind.Settings, settings, "it"))
        try:
            forecasts, outcomes = validation_forecasts(
                model,
                history,
                seed,
                lambda share, done=number: report((done + share) / trials),  # type: ignore[misc]
            )
        except ValueError:  # Also a library's, for settings that it cannot fit.
            if trial is None:
                raise
            study.tell(trial, state=optuna.trial.TrialState.FAIL)  # Its window is too long.
            continue
        tried.append({"settings": settings, "mae": float(np.nanmean(np.abs(forecasts - outcomes)))})
        if trial:
            study.tell(trial, tried[-1]["mae"])
    return min(tried, key=lambda each: each["mae"])["settings"], tried


class AutoSettings(CheckedOptions):
    candidates: Annotated[list[str], Field(min_length=1)] = [
        "persistence",
        "ridge",
        "wavelet_ann",
        "lagged_mlp",
    ]


class Auto(ForecastModel):
    """The blend of its candidates with the least absolute error. They are then fitted on all."""

    Settings, days_to_learn = AutoSettings, 27
    _members: dict[str, ForecastModel] | None = None

    @property
    def members(self) -> dict[str, ForecastModel]:
        if self._members is None:
            self._members = {}
            for name, stored in self.facts.get("members", {}).items():
                member = self._members[name] = self._candidate(name, stored["settings"])
                member.facts = stored["facts"]
                own = (key.partition("/") for key in self.arrays)
                member.arrays = {
                    key: self.arrays[f"{name}/{key}"] for of, _, key in own if of == name
                }
        return self._members

    @property
    def past(self) -> int:
        return max((member.past for member in self.members.values()), default=0)

    def _candidate(self, name: str, settings: Mapping[str, object]) -> ForecastModel:
        if name not in CANDIDATES:
            raise InputError(unknown("candidate", name, CANDIDATES))
        model = CANDIDATES[name]
        return model(self.shape, validated(model.Settings, settings, name))

    def _fit(self, history: History, seed: int, report: Report) -> None:
        models = {name: self._candidate(name, {}) for name in self.settings.candidates}

        def part(index: int) -> Report:
            return lambda share: report((index + share) / (2 * len(models)))

        errors = []
        for index, model in enumerate(models.values()):
            forecasts, outcomes = validation_forecasts(model, history, seed, part(index))
            errors.append((forecasts - outcomes)[~np.isnan(outcomes)])
        weights = _blend(np.array(errors))
        self.facts["validation_mae"] = dict(zip(models, np.abs(errors).mean(axis=1), strict=True))
        self.facts["members"], self._members = {}, None
        for index, (name, model) in enumerate(models.items()):
            if weights[index]:
                model.fit(history, seed, part(len(models) + index))
                self.arrays |= {f"{name}/{key}": array for key, array in model.arrays.items()}
                self.facts["members"][name] = {
                    "weight": weights[index],
                    "settings": model.settings.model_dump(),
                    "facts": model.facts,
                }

    def _predict(self, windows: Windows) -> Array:
        weights = [stored["weight"] for stored in self.facts["members"].values()]
        return np.tensordot(weights, [each.predict(windows) for each in self.members.values()], 1)


def _blend(errors: Array) -> Array:
    """Add the candidate that helps most, again and again, and keep the best blend on the way."""
    counts, blends = np.zeros(len(errors)), []
    for size in range(1, _BLEND_ROUNDS + 1):
        means = np.abs((counts @ errors + errors) / size).mean(axis=1)
        counts[means.argmin()] += 1
        blends.append((means.min(), counts / size))
    return min(blends, key=lambda blend: blend[0])[1]


MODELS = CANDIDATES | {"oracle": OracleModel, "auto": Auto}
