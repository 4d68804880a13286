"""Print the tables of docs/combisystem.md.

Usage: .venv/bin/python -m tools.benchmark_identify FOLDER

FOLDER has zurich.epw, stockholm.epw and barcelona.epw.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import cosim
from scenarios.combisystem.conditions import PAPER
from tools.markdown import print_table

SYSTEMS = {"Gas": "", "Optimised": "_optimised", "Air": "_air", "Ground": "_ground"}
MODELS = {
    "store_error": "store model",
    "narx_error": "NARX by BIC",
    "narx_bound_error": "NARX bound",
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder, tables, scaling = Path(sys.argv[1]), {}, {}
    conditions = [f"{folder / each.weather}.epw,{each.house},{each.area}" for each in PAPER]
    for name, ending in SYSTEMS.items():
        with tempfile.TemporaryDirectory() as out:
            result = cosim.identify(
                f"combisystem{ending}",
                out=out,
                weather=folder / "zurich.epw",
                conditions=conditions,
            )
            tables[name], scaling[name] = result.frame(), result.kpis["scaling_error"]
        print(name, f"took {result.summary['timing']['total_s']:.0f} s.", file=sys.stderr)
    rows = []
    for name, table in tables.items():
        rows.append(
            [f"{name}, simulated kWh", *(f"{value:,.0f}" for value in table["simulated_kwh"])]
        )
        rows += [
            [label, *(f"{value:+.1%}" for value in table[key])] for key, label in MODELS.items()
        ]
        rows.append(["times 365/12", f"{scaling[name]:+.1%}", *[""] * (len(PAPER) - 1)])
    print_table("; ".join(["System", *map(str, PAPER)]), rows)
    sizes = pd.concat(tables.values())[list(MODELS)].abs()
    print_table(
        "Over all 32; Median; Worst",
        [
            [label, f"{sizes[key].median():.1%}", f"{sizes[key].max():.1%}"]
            for key, label in MODELS.items()
        ],
    )
