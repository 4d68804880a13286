import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import cosim
from tools import c_fmus, mass_spring

ENGINES = pytest.mark.parametrize("engine", ["compiled", "fmi"])
pytestmark = pytest.mark.usefixtures("tidy", "write")


@pytest.mark.parametrize("interface", ["co_simulation", "model_exchange"])
def test_coupled_openmodelica_masses_approach_the_single_model(modelica, interface):
    (fine, fine_exact), (coarse, coarse_exact) = (
        mass_spring.errors(step, interface) for step in (0.001, 0.01)
    )
    assert fine < 0.005
    assert fine < coarse / 5
    assert fine_exact < coarse_exact / 5


@pytest.mark.parametrize("interface", ["co_simulation", "model_exchange"])
def test_a_ramp_with_events_feeds_an_adder(plant, modelica, interface):
    scenario = plant(
        f"""
        [slaves.ramp]
        fmu = "{modelica}/ramp.fmu"
        interface = "{interface}"
        parameters = {{ ramp.startTime = "1 min", ramp.duration = 240, ramp.height = 4 }}
        [slaves.add]
        fmu = "{modelica}/add.fmu"
        interface = "{interface}"
        parameters = {{ add.k1 = 2, u2 = 1 }}
        [connections]
        add.u1 = "ramp.out"
        """,
        "7 min",
    )
    assert list(cosim.run(scenario).frame()["add.y"]) == approx([1, 3, 5, 7, 9, 9, 9])


def test_a_strangers_fmi_3_fmu_runs_in_a_plant(write, modelica):
    scenario = write(
        "plant.toml",
        f"""
        format = 1
        extends = "santiago"
        slaves.counter = {{ fmu = "{modelica}/FMU3Model.fmu", parameters = {{ increment = 2, string = "bar" }} }}
        connections."counter.input" = "solar_tank.temperature"
        connections."counter.boolean" = "solar_thermostat.on"
        """,
    )
    frame = cosim.run(scenario, days=1, record="counter").frame()
    assert list(frame.columns[2:]) == [
        "counter.output",
        *(f"counter.vector[{index}]" for index in range(1, 6)),
    ]
    assert np.diff(frame["counter.output"]) == approx(2)


@ENGINES
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("isolate", ["true", "false"])
def test_numbers_of_each_type_pass_through_a_chain(plant, engine, version, isolate):
    c_fmus.block(Path("block.fmu"), version)
    scenario = plant(
        f"""
        [slaves]
        a = {{ fmu = "block.fmu", isolate = {isolate}, parameters = {{ u = 2, gain = 3, count = 4, on = true }} }}
        b = {{ fmu = "block.fmu", parameters = {{ bias = 1 }}, ports = {{ time = "clock" }} }}
        [connections]
        b = {{ u = "a.y", count = "a.twice", on = "a.off" }}
        """
    )
    last = cosim.run(scenario, engine=engine).frame().iloc[-1]
    assert list(last[["b.y", "b.total", "b.twice", "a.off", "b.off", "b.time"]]) == [
        7,
        7 * 3600,
        16,
        0,
        1,
        3600,
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_texts_pass_along_links_and_stay_text(plant, version):
    c_fmus.block(Path("block.fmu"), version, c_fmus.WITH_TEXTS)
    scenario = plant(
        '[slaves]\na = { fmu = "block.fmu", parameters.word = "=1+é" }\nb.fmu = "block.fmu"\n[connections]\nb.word = "a.shout"'
    )
    assert cosim.run(scenario, out="out", csv=True).frame()["b.shout"][0] == "=1+é!!"
    assert "'=1+é!!" in Path("out/results.csv").read_text()
    with pytest.raises(cosim.InputError, match="is text, but this port is real"):
        cosim.run(plant('[slaves]\na.fmu = "block.fmu"\n[connections]\na.u = "a.shout"'))


@ENGINES
def test_fmi_3_arrays_follow_a_structural_parameter(plant, engine):
    c_fmus.relay(Path("relay.fmu"), other_types=False)
    scenario = plant(
        """
        [slaves]
        tank = { type = "stratified_tank", parameters = { nodes = 3, initial_profile = [50, 40, 30], loss_coefficient = 0, conductivity = 0 } }
        relay = { fmu = "relay.fmu", parameters = { length = 3, weights = [1, 2, 3], level = 5, rate = 0.1, Boolean_in = true } }
        [connections]
        relay.given = "tank.node_temperature"
        """
    )
    last = cosim.run(scenario, engine=engine, record="relay").frame().iloc[-1, 2:]
    assert list(last) == approx([365, 50, 80, 90, 1])
    ended = cosim.run(scenario, engine=engine, overrides={"relay.rate": 1})
    assert ended.summary["ended_s"] == 1020


def test_fmi_3_has_more_types(plant):
    c_fmus.relay(Path("relay.fmu"))
    values = {"Float32": 0.5, "Int64": 2**40, "UInt8": 200, "Binary": "c0ffee"}
    with cosim.Simulation(
        plant('[slaves.a]\nfmu = "relay.fmu"'),
        overrides={f"a.{kind}_in": value for kind, value in values.items()},
    ) as simulation:
        simulation.advance()
        assert [simulation[f"a.{kind}_out"] for kind in values] == [
            0.5,
            2**40,
            200,
            b"\xc0\xff\xee",
        ]
        with pytest.raises(cosim.InputError, match="at most 255"):
            simulation["a.UInt8_in"] = 256


def test_model_exchange_finds_state_events_and_restores_exactly(plant):
    c_fmus.relay(Path("relay.fmu"))
    scenario = plant(
        '[slaves.a]\nfmu = "relay.fmu"\ninterface = "model_exchange"\nparameters.rate = 0.047'
    )
    frame = cosim.run(scenario).frame()
    assert list(frame["a.level"]) == approx(list(1 - abs(0.047 * frame["time"] % 2 - 1)), abs=1e-6)
    with cosim.Simulation(scenario) as simulation:
        simulation.advance("10 min")
        snapshot = simulation.snapshot()
        simulation["a.rate"] = -1
        with pytest.raises(cosim.RunError, match="fmi3GetContinuousStateDerivatives returned"):
            simulation.advance()
        simulation.restore(snapshot)
        simulation.advance("50 min")
        assert simulation["a.level"] == frame["a.level"].iloc[-1]


def test_start_values_travel_along_links_before_the_first_step(plant):
    c_fmus.block(Path("block.fmu"))
    scenario = plant(
        """
        [slaves]
        a = { fmu = "block.fmu", parameters = { gain = 2 } }
        b = { fmu = "block.fmu", parameters = { bias = 1 } }
        tank = { type = "mixed_tank", parameters = { initial_temperature = 30 } }
        [connections]
        a.u = "b.y"
        b.u = "tank.temperature"
        """
    )
    with cosim.Simulation(scenario) as simulation:
        assert (simulation.time, simulation["a.y"]) == (0, 62)
    assert "b.u states no unit, and is taken to be in degC" in cosim.check(scenario).warnings[0]


def test_capability_flags_are_respected(plant):
    c_fmus.block(Path("plain.fmu"), flags="")
    with pytest.raises(cosim.InputError, match="cannot vary its step"):
        cosim.run(plant('[slaves.a]\nfmu = "plain.fmu"\nperiod = "7 min"'))
    with (
        cosim.Simulation(plant('[slaves.a]\nfmu = "plain.fmu"')) as simulation,
        pytest.raises(cosim.RunError, match="does not offer to save"),
    ):
        simulation.snapshot()


@ENGINES
def test_a_failed_native_step_is_named_with_its_log(plant, engine):
    c_fmus.block(Path("block.fmu"))
    scenario = plant(
        '[slaves]\ngood.fmu = "block.fmu"\nbad = { fmu = "block.fmu", parameters = { fault = 3, fault_time = 600 } }'
    )
    with pytest.raises(
        cosim.RunError, match=r'"bad".*t = 600 s.*status "error".*the solver gave up at 600'
    ) as caught:
        cosim.run(scenario, engine=engine)
    assert len(caught.value.result.frame()) == 10


def rewritten(change):
    with (
        zipfile.ZipFile(c_fmus.block(Path("whole.fmu"))) as whole,
        zipfile.ZipFile("bad.fmu", "w") as bad,
    ):
        for name, content in change({name: whole.read(name) for name in whole.namelist()}).items():
            bad.writestr(name, content)


def cut_short():
    Path("bad.fmu").write_bytes(c_fmus.block(Path("whole.fmu")).read_bytes()[:5000])


def damaged_inside():
    content = bytearray(c_fmus.block(Path("whole.fmu")).read_bytes())
    content[3000] ^= 0xFF
    Path("bad.fmu").write_bytes(content)


def without_its_library():
    subprocess.run(
        ["cc", "-shared", "-xc", "-", "-o", "libabsent.so"],
        input=b"int absent(void) { return 0; }",
        check=True,
    )
    c_fmus.block(Path("bad.fmu"), options=["-DNEEDS_LIBRARY", "-L.", "-labsent"])
    Path("libabsent.so").unlink()


@pytest.mark.parametrize("isolate", ["true", "false"])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (cut_short, "not a zip archive, or a broken one"),
        (damaged_inside, "broken zip archive: Bad CRC"),
        (
            lambda: rewritten(lambda files: files | {"../escaped.txt": b""}),
            '"../escaped.txt", which escapes',
        ),
        (
            lambda: rewritten(lambda files: files | {"modelDescription.xml": b"<fmi"}),
            "no readable modelDescription.xml",
        ),
        (
            lambda: rewritten(
                lambda files: {name.replace("linux", "win"): item for name, item in files.items()}
            ),
            "no binary for this platform.*binaries for win64",
        ),
        (
            lambda: rewritten(lambda files: files | {"binaries/linux64/block.so": b"text"}),
            "Failed to load shared library",
        ),
        (without_its_library, "needs the shared library libabsent.so"),
    ],
)
def test_a_faulty_archive_is_refused_with_its_cause(plant, tmp_path, make, cause, isolate):
    make()
    with pytest.raises(cosim.InputError, match=f"plant.toml, slaves.a.*bad.fmu.*{cause}"):
        cosim.run(plant(f'[slaves.a]\nfmu = "bad.fmu"\nisolate = {isolate}'))
    assert Path.cwd() == tmp_path


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('interface = "model_exchange"', "offers no model_exchange"),
        ('interface = "cosimulation"', 'Did you mean "co_simulation"'),
        ("timeout = 5\nisolate = false", "needs the FMU to be isolated"),
        ('units.v = "K"', 'no variable "v"'),
        ('parameters.gain = "2 kW"', "states no unit"),
        ("parameters.y = 1", 'no parameter "y"'),
    ],
)
def test_wrong_options_are_refused(plant, line, message):
    c_fmus.block(Path("block.fmu"))
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(plant(f'[slaves.a]\nfmu = "block.fmu"\n{line}'))


def test_a_binary_constant_and_the_options_reach_the_summary(plant):
    c_fmus.relay(Path("relay.fmu"))
    scenario = plant(
        '[slaves.a]\nfmu = "relay.fmu"\ntolerance = 1e-5\nparameters.Binary_in = "c0ffee"'
    )
    cosim.run(scenario, out="out")
    kept = cosim.Result.open("out")
    assert (
        kept.summary["provenance"]["parameters"]["a"]["Binary_in"]
        == kept.frame()["a.Binary_out"][0]
        == "c0ffee"
    )
    assert kept.summary["provenance"]["fmu_options"] == {"a": {"tolerance": 1e-5}}


def test_what_a_package_cannot_hold_is_refused(plant):
    c_fmus.relay(Path("relay.fmu"))
    c_fmus.block(Path("block.fmu"))
    with pytest.raises(cosim.InputError, match="FMI 3"):
        cosim.export(plant('[slaves.a]\nfmu = "relay.fmu"'), "a.ssp")
    local = '[slaves]\na = { fmu = "block.fmu", ports.time = "clock" }\nb.fmu = "block.fmu"\n[connections]\nb.u = "a.time"'
    with pytest.raises(cosim.InputError, match="local variable"):
        cosim.export(plant(local), "a.ssp")


def with_unit(attributes, definition=""):
    """The block's output y, with a unit."""

    def change(files):
        xml = files["modelDescription.xml"].decode().replace("<Real/>", f"<Real {attributes}/>", 1)
        definitions = f"<UnitDefinitions>{definition}</UnitDefinitions>" * bool(definition)
        return files | {
            "modelDescription.xml": xml.replace(
                "<ModelVariables>", definitions + "<ModelVariables>"
            )
        }

    rewritten(change)


@pytest.mark.parametrize(
    ("attributes", "definition", "unit", "expected"),
    [
        ('unit="K" relativeQuantity="true"', "", "deltaK", 9),
        ('unit="degC" relativeQuantity="true"', "", "K", 9),
        ('unit="degF" relativeQuantity="true"', "", "K", 5),
        ('unit="ton"', '<Unit name="ton"><BaseUnit kg="1" factor="1000"/></Unit>', "kg", 9000),
        (
            'unit="cfm"',
            '<Unit name="cfm"><BaseUnit m="3" s="-1" factor="0.000472"/></Unit>',
            "L/s",
            4.248,
        ),
        ('unit="degC"', '<Unit name="degC"><BaseUnit K="1"/></Unit>', "K", 282.15),
        ('unit="Ohm"', '<Unit name="Ohm"><BaseUnit kg="1" m="2" s="-3" A="-2"/></Unit>', "ohm", 9),
    ],
)
def test_a_unit_means_what_the_fmu_says(plant, attributes, definition, unit, expected):
    with_unit(attributes, definition)
    scenario = plant(
        f"""
        [slaves]
        a = {{ fmu = "bad.fmu", parameters.bias = 9 }}
        b = {{ type = "sum", parameters = {{ inputs = 1, unit = "{unit}" }} }}
        [connections]
        b.input = "a.y"
        [kpis]
        total = {{ integral = "a.y", unit = "({unit}).s" }}
        """.replace("total =", "#" if definition.count("degC") else "total =")
    )
    result = cosim.run(scenario)
    assert result.frame()["b.output"][0] == approx(expected)
    assert result.kpis.get("total", 3600 * expected) == approx(3600 * expected)


def test_an_exported_difference_stays_one(plant):
    cosim.export("differential_controller", "a.fmu")
    with pytest.raises(cosim.InputError, match="a difference"):
        cosim.run(plant('[slaves.a]\nfmu = "a.fmu"\nparameters.upper_dead_band = "5 degC"'))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("length", 9, "at most 8"), ("Int64_in", 2**53 + 1, "lose digits")],
)
def test_integers_keep_their_bounds_and_digits(plant, name, value, message):
    c_fmus.relay(Path("relay.fmu"))
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(plant('[slaves.a]\nfmu = "relay.fmu"'), overrides={f"a.{name}": value})


def test_a_diverging_loop_leaves_the_start_of_another_alone(plant):
    c_fmus.block(Path("block.fmu"))
    scenario = plant(
        """
        [slaves]
        calm = { fmu = "block.fmu", parameters = { gain = 0.25, bias = 1 } }
        wild = { fmu = "block.fmu", parameters = { gain = -3, bias = 1 } }
        [connections]
        calm.u = "calm.y"
        wild.u = "wild.y"
        """
    )
    with cosim.Simulation(scenario) as simulation:
        assert (simulation["calm.y"], simulation["wild.y"]) == approx((4 / 3, 1))


def test_a_packages_unit_for_a_variable_without_one_gets_a_warning(plant):
    c_fmus.block(Path("block.fmu"))
    package = cosim.export(plant('[slaves.a]\nfmu = "block.fmu"\nparameters.bias = 5'), "a.ssp")
    zipfile.ZipFile(package).extractall("unpacked")
    path = Path("unpacked/SystemStructure.ssd")
    path.write_text(path.read_text().replace('value="5.0"', 'value="5.0" unit="kW"'))
    assert "a.bias states no unit, and is taken to be in kW" in cosim.check(path).warnings[0]
