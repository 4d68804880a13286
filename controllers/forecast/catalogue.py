"""The forecasting models that `auto` may blend, by name."""

from controllers.forecast import lagged, recursive, wavelet, weather_driven, yardsticks
from controllers.forecast.model import ForecastModel

CANDIDATES: dict[str, type[ForecastModel]] = {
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
}
