"""The forecasting models, by name."""

from __future__ import annotations

from controllers.forecast import lagged, recursive, selection, wavelet, weather_driven, yardsticks
from controllers.forecast.model import Model

MODELS: dict[str, type[Model]] = {
    "persistence": yardsticks.Persistence,
    "ridge": lagged.Ridge,
    "lagged_mlp": lagged.LaggedMlp,
    "wavelet_ann": wavelet.WaveletAnn,
    "encoder_decoder": weather_driven.EncoderDecoder,
    "mlp": weather_driven.Mlp,
    "dnn": recursive.Dnn,
    "rnn": recursive.Rnn,
    "lstm": recursive.Lstm,
    "bayesian_ridge": recursive.BayesianRidge,
    "gaussian_process": recursive.GaussianProcess,
    "linear": recursive.Linear,
    "oracle": yardsticks.Oracle,
    "auto": selection.Auto,
}
