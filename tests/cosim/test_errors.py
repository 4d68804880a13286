"""A defect of ours is never reported as the user's mistake."""

import pytest

import cosim
from cosim.cli.main import main

TANK = '[slaves.tank]\ntype = "stratified_tank"\nparameters.volume = "300 L"\n[kpis]\nloss.mean = "tank.heat_loss"'


def defect(*arguments, **keywords):
    return max([])


@pytest.mark.parametrize(
    "place",
    [
        "cosim.units.number",
        "cosim.plant.clock.Clock.whole_steps",
        "cosim.plant.plant.Plant.select",
        "cosim.scenario.registry.slave_type",
        "cosim.kernel.slave.KernelSlave.initialise",
        "fmus.stratified_tank.StratifiedTank.initialise",
    ],
)
def test_a_stray_value_error_is_no_input_error(plant, monkeypatch, place):
    monkeypatch.setattr(place, defect)
    with pytest.raises(ValueError, match="empty") as caught:
        cosim.run(plant(TANK))
    assert not isinstance(caught.value, cosim.InputError)


def test_the_command_owns_up_to_a_defect(plant, monkeypatch, capsys):
    monkeypatch.setattr("cosim.units.number", defect)
    monkeypatch.setattr("sys.argv", ["cosim", "check", str(plant(TANK))])
    with pytest.raises(SystemExit, match="1"):
        main()
    said = capsys.readouterr().err
    assert ("Traceback" in said, "no mistake in your input" in said) == (True, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('raise ValueError("it is too small.")', "own: it is too small.$"),
        ("1 / 0", r"own\.py, line 4"),
    ],
)
def test_a_users_model_may_refuse_with_any_exception(plant, write, line, message):
    write(
        "own.py",
        f"import cosim\nclass Own(cosim.PythonComponent):\n  def initialise(self, run):\n    {line}\n  def step(self, t, dt): pass",
    )
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(plant('[slaves.own]\npython = "own.py"'))
