import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import cosim
from cosim import units
from cosim.errors import InputError

TANK = """
[slaves.inputs]
type = "table"
parameters = { file = "inputs.csv" }

[slaves.tank]
type = "stratified_tank"
parameters = { volume = "300 L", initial_temperature = 60, ambient_temperature = 20 }

[slaves.pump]
type = "pump"

[connections]
"tank.draw_in.mass_flow" = "inputs.draw"
"tank.draw_in.temperature" = "inputs.mains"
"pump.inlet" = "tank.charge_out"
"tank.charge_in" = "pump.outlet"
"""


@pytest.fixture(autouse=True)
def _inputs(write):
    write("inputs.csv", "time,draw [kg/h],mains [K],heat [kW],bare\n0,180,283.15,1,0.25\n")


def problems(scenario, **options):
    with pytest.raises(cosim.InputError) as caught:
        cosim.run(scenario, **options)
    return list(caught.value.problems)


def test_links_convert_units(plant):
    with cosim.Simulation(plant(TANK + '"pump.control" = "inputs.bare"')) as simulation:
        simulation.advance()
        assert simulation["tank.draw_in.mass_flow"] == approx(0.05)
        assert simulation["tank.draw_in.temperature"] == approx(10)
        assert simulation["pump.control"] == 0.25


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"inputs.draw"',
            '"inputs.heat"',
            'plant.toml, connections."tank.draw_in.mass_flow": inputs.heat is in kW, but this port takes kg/s.',
        ),
        (
            "volume",
            "volum",
            'plant.toml, slaves.tank.parameters: no parameter "volum". Did you mean "volume"?',
        ),
        ('"300 L"', '"300 kg"', 'slaves.tank.parameters.volume: "300 kg" does not convert to m3.'),
        ('"300 L"', '"300 litrs"', '"litrs" is not a known unit'),
        ('"300 L"', '"0,3 m3"', "expected a finite number"),
        ('"300 L"', "nan", "expected a finite number"),
        ('"300 L"', "-1", "-1 m3 is out of bounds: it must be above 0 m3."),
        ('"300 L"', "1, nodes = 2.5", "expected a whole number"),
        ("= 60", "= -300", "at least -273.15 degC"),
        ('"stratified_tank"', '"stratifed_tank"', 'Did you mean "stratified_tank"?'),
        ('type = "pump"', 'type = "pump"\nfmu = "a.fmu"', "exactly one of"),
        ('type = "pump"', 'fmu = "inputs.csv"', "not a zip archive"),
        ('type = "pump"', 'python = "gone.py:Pump"', "gone.py does not exist"),
        ('type = "pump"', 'type = "pump"\nperiod = 45', "45 s is neither"),
        ('type = "pump"', 'type = "pump"\nrated_flow = 1', "go inside `parameters"),
        ('type = "pump"', "type = 3", "slaves.pump.type: expected a text, not 3."),
        ('"inputs.csv"', '"gone.csv"', "gone.csv does not exist"),
        ('file = "inputs.csv"', "", 'the parameter "file" is required'),
        ('"inputs.draw"', '"input.draw"', 'no slave "input". Did you mean "inputs"?'),
        ('"inputs.draw"', '"inputs.drew"', 'inputs has no output "drew". Did you mean "draw"?'),
        ('"inputs.draw"', "0.05", "A constant goes in"),
        ('"inputs.draw"', '"pump.control"', "pump.control is an input, not an output"),
        ('"inputs.draw"', '"pump.rated_flow"', "is a parameter"),
        ('"inputs.draw"', '"tank.draw_out"', "takes one value, but its source gives a stream"),
        ('"pump.inlet" = "tank.charge_out"', '"pump.inlet" = "pump.outlet"', "already feeds"),
        ('"pump.inlet" = "tank.charge_out"', "", "pump.inlet.temperature is open"),
        ('"tank.draw_in.temperature" = "inputs.mains"', "", "tank.draw_in.temperature is open"),
        (
            "[connections]",
            '[connections]\n"pump.inlet.temperature" = "inputs.mains"',
            "already has a source",
        ),
        (
            "[connections]",
            '[connections]\n"tank.ambient_temperature" = "inputs.mains"',
            "would be ignored",
        ),
        ("[connections]", "[conections]", 'Did you mean "connections"?'),
        ("[connections]", "[connections", "not valid TOML"),
        (
            "[connections]",
            '[kpis]\nx = { integral = "tank.heat_los" }\n[connections]',
            'Did you mean "tank.heat_loss"?',
        ),
        (
            "[connections]",
            '[kpis]\nx = { integral = "tank.heat_loss", unit = "kW" }\n[connections]',
            "is in W.s, not kW",
        ),
        ("[connections]", '[balance.losses]\nx = "tank.temperature"\n[connections]', "not J"),
        ("[connections]", '[record]\nevery = "90 s"\n[connections]', "not a whole number of steps"),
    ],
)
def test_a_mistake_is_named(plant, old, new, message):
    assert message in "\n".join(problems(plant(TANK.replace(old, new, 1))))


def test_all_mistakes_come_together_and_only_once(plant):
    text = (
        TANK.replace("volume", "volum")
        .replace("inputs.draw", "inputs.heat")
        .replace("pump.outlet", "pump.out")
    )
    found = problems(
        plant(text), record="nothing", overrides={"pump.rated_flow": -1}, engine="quick"
    )
    assert len(found) == 6, found


def test_a_real_does_not_feed_a_boolean(plant):
    text = (
        TANK
        + '"sum.input" = "inputs.bare"\n"sum.reset" = "inputs.bare"\n[slaves.sum]\ntype = "integrator"'
    )
    assert problems(plant(text)) == [
        'plant.toml, connections."sum.reset": inputs.bare is real, but this port is boolean.'
    ]


@pytest.mark.parametrize(
    ("head", "message"), [("", "format = 1"), ("format = 2", "reads format 1, not 2")]
)
def test_the_format_is_checked(write, head, message):
    assert message in problems(write("plant.toml", head + TANK))[0]


def test_an_extension_changes_replaces_and_removes(plant, write):
    plant(TANK)
    child = write(
        "variants/child.toml",
        """
        format = 1
        extends = "../plant.toml"
        remove = ["pump"]
        slaves.inputs.parameters.interpolation = "linear"
        slaves.tank = { type = "mixed_tank", parameters = { height = 2, draw_in.temperature = 5 } }
        connections."tank.draw_in.temperature" = false
        """,
    )
    result = cosim.run(child, overrides={"t*.volume": "1 m3"}, record="tank.draw_in")
    source = result.summary["provenance"]
    assert source["models"] == {"inputs": "table", "tank": "mixed_tank"}
    assert source["parameters"]["inputs"]["interpolation"] == "linear"
    assert [
        source["parameters"]["tank"][name] for name in ("volume", "height", "initial_temperature")
    ] == [1, 2, 20]
    assert list(result.frame().iloc[-1, 2:]) == approx([5, 0.05])
    assert len(source["input_files"]) == 3


def test_a_cycle_of_extensions_is_named(write):
    write("b.toml", 'format = 1\nextends = "a.toml"')
    assert (
        "a.toml → b.toml → a.toml" in problems(write("a.toml", 'format = 1\nextends = "b.toml"'))[0]
    )


def test_a_scenario_in_an_unknown_code_page_is_refused(plant):
    path = plant(TANK + "# Бак")
    path.write_bytes(path.read_text().encode("cp1251"))
    assert "is not UTF-8" in problems(path)[0]


def test_a_file_from_windows_loads(plant):
    path = plant(TANK)
    expected = cosim.run(path).frame()
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert cosim.run(path).frame().equals(expected)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("300 L", "m3", 0.3),
        ("68 °F", "degC", 20),
        ("293.15K", "degC", 20),
        ("5 K", "deltaK", 5),
        ("3.6 kJ/(h.m2.K)", "W/(m2.K)", 1),
        ("1 W/(m²·K)", "W/(m2.K)", 1),
        ("2 W/m^2/K", "W/(m2.K)", 2),
        ("3.6 kJ/hr.m^2.K", "W/(m2.K)", 1),
        ("3 kg", units.times_seconds("kg/s"), 3),
        ("51 %", "1", 0.51),
        ("2 kWh", "W.s", 7.2e6),
        ("1 1/h", "1/s", 1 / 3600),
    ],
)
def test_quantities(text, unit, expected):
    assert units.number(text, unit) == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target"), [("degC", "deltaK"), ("1", "deg"), ("L/h", "kg/s"), ("9**9**9**9", "m")]
)
def test_units_that_only_look_alike_are_refused(source, target):
    with pytest.raises(InputError, match=r"convert|not a known unit"):
        units.conversion(source, target)


@given(st.text("0123456789.,-+e*^/() kgJWhmsK%°", max_size=14))
def test_any_text_is_a_number_or_a_clear_refusal(text):
    try:
        value = units.number(text, "W")
    except ValueError as error:
        value = str(error)
    assert isinstance(value, float) or value.endswith(".")


def test_the_later_of_a_constant_and_a_connection_wins(plant, write):
    plant(TANK)
    child = write(
        "child.toml",
        'format = 1\nextends = "plant.toml"\nconnections."tank.ambient_temperature" = "inputs.mains"',
    )
    with cosim.Simulation(child, overrides={"tank.draw_in.mass_flow": 0.2}) as simulation:
        simulation.advance()
        assert (
            simulation["tank.ambient_temperature"],
            simulation["tank.draw_in.mass_flow"],
        ) == approx((10, 0.2))
    assert "would be ignored" in problems(child, overrides={"pump.inlet.temperature": 5})[0]


def test_a_removed_slave_leaves_a_list_of_sources(write):
    child = write(
        "child.toml",
        'format = 1\nextends = "santiago"\nremove = ["chilled_pump"]\nslaves.electricity.parameters."input[9]" = 0',
    )
    connections = cosim.run(child, days=1).summary["provenance"]["connections"]
    assert [connections.get(f"electricity.input[{index}]") for index in (8, 9, 10)] == [
        "condenser_pump.power",
        None,
        "heat_pump_1.power",
    ]


def test_another_controller_keeps_the_period(write):
    child = write(
        "child.toml", 'format = 1\nextends = "santiago"\nslaves.controller.period = "2 h"'
    )
    assert cosim.run(child, days=1, controller="always_on").summary["provenance"]["periods_s"] == {
        "controller": 7200
    }


def test_a_flow_that_is_set_by_hand_needs_a_temperature(plant):
    with cosim.Simulation(plant('[slaves.tank]\ntype = "mixed_tank"')) as simulation:
        with pytest.raises(cosim.InputError, match="needs a temperature"):
            simulation["tank.draw_in.mass_flow"] = 1
        simulation["tank.draw_in.temperature"] = 10
        simulation["tank.draw_in.mass_flow"] = 1
        simulation.advance()
        assert simulation["tank.temperature"] < 19


@pytest.mark.parametrize(
    ("kpi", "message"),
    [
        ('x = { mean = "tank.node_temperature" }', "add up 10 temperatures"),
        ('loss_kwh = { integral = "tank.heat_loss", unit = "MJ" }', "the name says kWh"),
        ('loss_kwh = { mean = "tank.heat_loss" }', "is in W, not kWh"),
    ],
)
def test_a_kpi_that_would_mislead_is_refused(plant, kpi, message):
    assert message in problems(plant(f"{TANK}[kpis]\n{kpi}"))[0]
