"""Print the tables of docs/forecasting.md.

Usage: .venv/bin/python -m tools.benchmark_forecasts flensburg|cambridge FILE
"""

import sys
import time

import cosim
from tools.markdown import print_table

MODELS = ("persistence", "ridge", "wavelet_ann", "lagged_mlp", "auto")
BUILDINGS = ("b58", "b27", "b22", "b104")
"""The readings of b40 and b57 fall some thirtyfold in 2018, as if their meters were changed."""


def flensburg(file: str) -> None:
    rows = []
    for temperature in (None, "temp"):
        for model in MODELS[bool(temperature) :]:
            began = time.perf_counter()
            result = cosim.forecast(
                file, column="load", model=model, temperature=temperature, test_from="2016-01-01"
            )
            kpis = result.kpis
            rows.append(
                [
                    f"`{model}`" + ", with temperature" * bool(temperature),
                    *(f"{kpis[key]:.2f}" for key in ("mae", "rmse")),
                    *(f"{kpis[key]:.2%}" for key in ("mre", "fit")),
                    f"{1 - kpis['mae'] / kpis['persistence_mae']:.1%}",
                ]
            )
            seconds = time.perf_counter() - began
            print(rows[-1][0], f"took {seconds:.0f} s.", *result.summary["notes"], file=sys.stderr)
    print_table("Model; MAE, MW; RMSE, MW; MRE; FIT; MAE below persistence's", rows)


def cambridge(file: str) -> None:
    rows = []
    for building in BUILDINGS:
        deep, plain = (
            cosim.forecast(
                file,
                column=f"gas_kWh_{building}",
                model=model,
                temperature="air_temperature",
                known="rltv_hum",
                zeros="missing",
                test_from="2019-01-01",
                test_until="2019-08-01",
            ).kpis
            for model in ("encoder_decoder", "mlp")
        )
        rows.append([building, *(f"{value:.3f}" for value in (deep["s"], deep["e1"], plain["e1"]))])
    print_table("Building; s; e1 of `encoder_decoder`; e1 of `mlp`", rows)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("flensburg", "cambridge"):
        sys.exit(__doc__)
    {"flensburg": flensburg, "cambridge": cambridge}[sys.argv[1]](sys.argv[2])
