"""Print the table of annual figures on the Santiago plant's page.

Usage: .venv/bin/python tools/santiago_figures.py WEATHER_FILE
"""

import sys

import cosim

SUN_AND_HEAT_PUMPS = {
    "controller.useful_irradiance": 0,
    "controller.dump_temperature": 999,
    "controller.backup_temperature": 0,
}
ENERGIES = ("solar_heat", "chiller_heat", "heat_pump_heat", "dumped_heat", "electricity")
OTHERS = ("collector_overheat_hours", "warm_hours_per_day", "mean_daily_reward")


def main(weather: str) -> None:
    cases = {
        "`rules`": {},
        "`rules`, 10 s step": {"step": 10},
        "`rules`, generated weather": {"weather": None},
        "`always_on`": {"controller": "always_on"},
        "`always_on`, 10 s step": {"controller": "always_on", "step": 10},
        "Sun and heat pumps only": {"overrides": SUN_AND_HEAT_PUMPS},
    }
    print("| Case |", " | ".join([*ENERGIES, *OTHERS, "energy_balance_error"]), "|")
    for name, options in cases.items():
        kpis = cosim.run("santiago", **{"weather": weather, "record_every": "1 d"} | options).kpis
        cells = [f"{kpis[f'{key}_kwh'] / 1000:.2f}" for key in ENERGIES]
        cells += [f"{kpis[key]:.1f}" for key in OTHERS]
        print(f"| {name} |", " | ".join(cells), f"| {kpis['energy_balance_error']:.0e} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
