import pytest

from cosim import InputError
from tests.rig import Rig


def switching(differences, **parameters):
    rig = Rig("differential_controller", low_temperature=0, **parameters)
    return "".join(str(int(rig.step(high_temperature=value)["on"])) for value in differences)


def test_dead_bands():
    assert switching([0, 4.9, 5, 3, 2.1, 2, 4]) == "0011100"


def test_minimum_times():
    assert switching([9, 0, 0, 0, 9, 9, 9], minimum_run_time=180, minimum_off_time=120) == "1110011"


@pytest.mark.parametrize("reason", [{"lock_out": 1}, {"monitored_temperature": 101}])
def test_a_lock_out_overrides_the_minimum_run_time(reason):
    rig = Rig(
        "differential_controller", high_temperature=60, low_temperature=20, minimum_run_time="1 h"
    )
    assert rig.step()["on"]
    assert not rig.step(**reason)["on"]


def test_crossed_dead_bands_are_refused():
    with pytest.raises(InputError, match="is above upper_dead_band"):
        Rig("differential_controller", lower_dead_band=6)


def stages(rig):
    return [name for name in ("solar", "chiller", "heat_pumps", "auxiliary_flow") if rig[name]]


def test_always_on():
    assert stages(Rig("always_on").step()) == ["solar", "chiller", "heat_pumps"]


def test_rules_call_the_chiller_only_as_a_back_up():
    rules = Rig("rules", solar_tank_temperature=30)
    assert [rules.step(hot_temperature=value)["chiller"] for value in (46, 44, 46, 48)] == [
        0,
        1,
        1,
        0,
    ]
    assert stages(rules) == ["heat_pumps"]


def test_rules_dump_heat_only_in_strong_sun():
    rules = Rig("rules", hot_temperature=60, irradiance=800)
    assert [
        rules.step(solar_tank_temperature=value)["auxiliary_flow"] for value in (48, 49.5, 48, 46)
    ] == [0, 1, 1, 0]
    assert stages(rules.step(solar_tank_temperature=55, irradiance=200)) == ["solar", "heat_pumps"]


def test_the_high_limit_watches_the_store_by_default():
    assert switching([200], high_limit=-1) == "0"
