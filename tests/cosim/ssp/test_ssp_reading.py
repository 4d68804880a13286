"""Packages as other tools write them. Each component works out y = gain · u."""

import tempfile
import zipfile
from pathlib import Path

import pytest
from pytest import approx

import cosim
from tests.ssp_text import (
    SPACES,
    binding,
    component,
    connector,
    entry,
    link,
    mapping,
    system,
    values,
)

GAIN = """
from cosim import Input, Output, Parameter, PythonComponent
class Gain(PythonComponent):
    unit = Parameter("1")
    gain, limit = Parameter(1), Parameter(1e9, "{unit}")
    count, on = Parameter(1, kind=int), Parameter(True)
    u, y = Input("{unit}", start=1), Output("{unit}")
    def step(self, t, dt):
        if self.u > self.limit:
            raise ValueError("too much")
        self.y = self.gain * self.u * self.count * self.on
"""
UNITS = """<ssd:Units>
<ssc:Unit name="horse"><ssc:BaseUnit kg="1" m="2" s="-3" factor="750"/></ssc:Unit>
<ssc:Unit name="watts"><ssc:BaseUnit kg="1" m="2" s="-3"/></ssc:Unit>
</ssd:Units>"""
HOUR = '<ssd:DefaultExperiment stopTime="3600"/>'


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    """By unit. `bare` states none, and has an enumeration and a step of its own."""
    folder = tmp_path_factory.mktemp("fmus")
    (folder / "gain.py").write_text(GAIN)
    for unit in ("W", "kW", "K", "degC", "m"):
        cosim.export(folder / "gain.py", folder / f"{unit}.fmu", parameters={"unit": unit})
    edits = {
        b' unit="m"': b"",
        b"<LogCategories>": b'<TypeDefinitions><SimpleType name="Times"><Enumeration><Item name="once" value="1"/><Item name="thrice" value="3"/></Enumeration></SimpleType></TypeDefinitions><LogCategories>',
        b'<Integer start="1"': b'<Enumeration declaredType="Times" start="1"',
        b"<ModelVariables>": b'<DefaultExperiment stepSize="900"/><ModelVariables>',
    }
    with zipfile.ZipFile(folder / "m.fmu") as old, zipfile.ZipFile(folder / "bare.fmu", "w") as new:
        for name in old.namelist():
            data = old.read(name)
            for before, after in edits.items() if name == "modelDescription.xml" else ():
                data = data.replace(before, after)
            new.writestr(name, data)
    return {f"resources/{path.name}": path.read_bytes() for path in folder.glob("*.fmu")}


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Every test here also shows that no unpacked file is left."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


@pytest.fixture
def package(fmus, write, temporary):
    def package(top, tail=UNITS + HOUR, files=None, edit=("", "")):
        text = f'<ssd:SystemStructureDescription {SPACES} version="1.0" name="Test">\n{top}\n{tail}</ssd:SystemStructureDescription>'
        assert edit[0] in text
        with zipfile.ZipFile("test.ssp", "w") as archive:
            for name, data in (
                {"SystemStructure.ssd": text.replace(*edit)} | fmus | (files or {})
            ).items():
                archive.writestr(name, data)
        return "test.ssp"

    return package


def after_a_step(path, *names, **options):
    with cosim.Simulation(path, **options) as simulation:
        simulation.advance()
        return [simulation[name] for name in names]


PAIR = system(
    component("a", "kW", binding({"u": 2})), component("b"), links=[link("a.y", "b.u", (3, 5))]
)


@pytest.mark.parametrize(
    ("source", "target", "linear", "suppress", "expected"),
    [
        (("kW", ""), ("W", ""), None, False, 2000),
        (("kW", ""), ("W", ""), (3, 5), False, 6005),
        (("kW", ""), ("W", ""), (3, 5), True, 11),
        (("kW", ""), ("W", ""), None, True, 2),
        (("degC", "degC"), ("K", "K"), (2, 1), False, 551.3),
        (("m", ""), ("W", ""), (4, 0), True, 8),
        (("bare", "kW"), ("W", "watts"), None, False, 2000),
        (("bare", "horse"), ("kW", ""), (2, 1), False, 4),
        (("kW", ""), ("bare", "watts"), None, False, 2000),
        (("kW", ""), ("bare", ""), None, False, 2),
    ],
)
def test_units_are_converted_and_then_transformed(
    package, source, target, linear, suppress, expected
):
    top = system(
        component("a", source[0], binding({"u": 2}), unit=source[1]),
        component("b", target[0], unit=target[1]),
        links=[link("b.u", "a.y", linear, suppress)],  # Start and end do not give the direction.
    )
    assert after_a_step(package(top), "b.y") == approx([expected], rel=1e-14)


def test_nested_systems_pass_signals_and_parameters_through(package):
    deep = system(
        component("x.1", "kW"),
        name="deep",
        connectors=[
            connector("in", "input"),
            connector("out", "output"),
            connector("k", "parameter"),
        ],
        links=[link("in", "x.1.u"), link("x.1.y", "out"), link("k", "x.1.gain", (2, 0))],
    )
    inner = system(
        deep,
        name="inner",
        connectors=[connector("in", "input", "horse"), connector("out", "output")],
        links=[link("in", "deep.in"), link("deep.out", "out")],
    )
    top = system(
        component("a"),
        inner,
        component("b"),
        connectors=[connector("feed", "input", "kW"), connector("open", "parameter")],
        bindings=[binding({"feed": 3, "inner.deep.k": 5})],
        links=[
            link("feed", "a.u"),
            link("a.y", "inner.in", (1, 2)),
            link("inner.out", "b.u"),
            link("open", "b.gain"),
        ],
    )
    # 3 kW are 4 horses, and 2 more make 4.5 kW.
    assert after_a_step(package(top), "inner/deep/x_1.u", "b.y") == approx([4.5, 45000])
    assert "nothing gives the connector open a value" in " ".join(cosim.check("test.ssp").notes)


def test_later_and_higher_bindings_take_precedence(package):
    inner = system(
        *(component(name, "W", binding({"gain": 2}), binding({"gain": 3})) for name in "abcd"),
        name="inner",
        bindings=[binding({"b.gain": 4, "c.gain": 4})],
    )
    path = package(system(inner, bindings=[binding({"gain": 5}, prefix="inner.c.")]))
    names = [f"inner/{name}.y" for name in "abcd"]
    assert after_a_step(path, *names, overrides={"inner/d.gain": 6}) == [3, 4, 5, 6]


@pytest.mark.parametrize("in_files", [False, True])
def test_mappings_rename_convert_and_transform(package, in_files):
    given = {"power": "2 kW", "a.gain": 7}
    entries = [
        entry("my.power", "a.u", (2, 1)),
        entry("my.power", "b.u", (2, 1), suppress=True),
        entry("my.power", "c.uu"),
    ]
    bound = binding(given, *entries, prefix="my.")
    if in_files:
        bound = '<ssd:ParameterBinding prefix="my." source="resources/my%20set.ssv"><ssd:ParameterMapping source="./map.ssm"/></ssd:ParameterBinding>'
    files = {"resources/my set.ssv": values(given), "map.ssm": mapping(*entries)}
    path = package(system(*map(component, "abc"), bindings=[bound]), files=files)
    assert after_a_step(path, "a.y", "b.y", "c.y") == [4001, 5, 1]
    [warning] = cosim.check(path).warnings
    assert '"c.uu" fits no variable, "my.a.gain" is not mapped' in warning


def test_values_of_every_type_arrive(package):
    top = system(
        component("a", "W", binding({"count": '<ssv:Integer value="4"/>', "u": "2 horse"})),
        component("b", "W", binding({"on": '<ssv:Boolean value="0"/>'})),
        component("c", "bare", binding({"count": '<ssv:Enumeration value="thrice"/>'})),
        component("d", "degC", binding({"u": "300 K"})),
    )
    assert after_a_step(package(top), "a.y", "b.y", "c.y", "d.y") == approx([6000, 0, 3, 26.85])


def test_a_start_value_of_a_connected_input_gives_way_with_a_warning(package):
    top = system(component("a"), component("b", "W", binding({"u": 9})), links=[link("a.y", "b.u")])
    result = cosim.run(package(top))
    assert result.frame()["b.y"].iloc[0] == 1
    assert "b.u is connected" in result.summary["warnings"][0]


def test_the_step_is_the_one_given_or_else_noted(package):
    def step_and_notes(path, **options):
        summary = cosim.run(path, **options).summary
        return summary["provenance"]["step_s"], " ".join(summary["notes"])

    note = "test.ssp states no step, so it is {}. Set it with --step."
    assert step_and_notes(package(PAIR)) == (60, note.format("the default of 60 s"))
    path = package(system(component("a", "bare")))
    assert step_and_notes(path) == (900, note.format("900 s, the stepSize of a"))
    assert step_and_notes(path, step=1200) == (1200, "")
    experiment = '<ssd:DefaultExperiment stopTime="3600"><ssd:Annotations><ssc:Annotation type="com.opensimulationplatform"><o:Algorithm xmlns:o="urn:o"><o:FixedStepAlgorithm baseStepSize="400"/></o:Algorithm></ssc:Annotation></ssd:Annotations></ssd:DefaultExperiment>'
    assert step_and_notes(package(PAIR, experiment)) == (400, "")


def test_a_scenario_extends_a_package_and_provenance_names_it(package, write, temporary):
    package(PAIR, tail="")
    head = 'format = 1\nextends = "test.ssp"\n{}\n[simulation]\nduration = "2 h"\nstep = "1 h"\n'
    kpi = '[kpis]\nheat_kwh = { integral = "b.y" }\n'
    result = cosim.run(write("more.toml", head.format("") + kpi), out="out")
    assert (result.kpis, result.summary["notes"]) == ({"heat_kwh": approx(12.01)}, [])
    files = result.summary["provenance"]["input_files"]
    assert [Path(path).name for path in files] == ["test.ssp", "more.toml"]
    assert str(temporary) not in Path("out/summary.json").read_text()
    without = write("less.toml", head.format('remove = ["a"]') + kpi)
    assert cosim.run(without).kpis == {"heat_kwh": approx(0.002)}


def test_units_still_fit_when_an_extension_swaps_a_component(package, write):
    package(PAIR)
    write("gain.py", GAIN)
    swap = 'format = 1\nextends = "test.ssp"\n[slaves.a]\npython = "gain.py"\nparameters = { unit = "MW" }'
    assert after_a_step(write("swap.toml", swap), "b.y") == [3_000_005]


def test_the_commands_take_an_unpacked_description(package, command):
    zipfile.ZipFile(package(PAIR)).extractall("unpacked")
    assert "a, b" in command("check", "unpacked/SystemStructure.ssd")
    command("run", "unpacked/SystemStructure.ssd", "--out", "out")
    result = cosim.Result.open("out")
    assert result.frame()["b.y"].tolist() == [6005] * 60
    files = {Path(path).name for path in result.summary["provenance"]["input_files"]}
    assert files == {"SystemStructure.ssd", "kW.fmu", "W.fmu"}
    Path("test.ssp").write_bytes(Path("test.ssp").read_bytes()[:1000])
    assert "test.ssp: this is not a readable zip archive" in command("run", "test.ssp", status=2)


def test_files_are_removed_when_a_run_fails_or_cannot_start(package, write, temporary):
    path = package(PAIR)
    # The errors are kept, so that it is not the garbage collector that tidies up.
    with pytest.raises(cosim.RunError, match="too much") as failed:
        cosim.run(path, overrides={"b.limit": 1})
    with pytest.raises(cosim.InputError, match="no parameter") as refused:
        cosim.Simulation(path, overrides={"b.limt": 1})
    with pytest.raises(cosim.InputError, match="no variable") as extended:
        cosim.check(write("x.toml", f'format = 1\nextends = "{path}"\nkpis.k.mean = "z.z"'))
    assert list(temporary.iterdir()) == [], (failed, refused, extended)


SOURCE = 'source="resources/W.fmu"'
LINEAR = '<ssc:LinearTransformation factor="3" offset="5"/>'
VALUE = '<ssv:Real value="2"/>'


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (SOURCE, 'source="../W.fmu"', "line 5: the source .* leads out of the archive"),
        (SOURCE, 'source="resources/%2e%2e/%2e%2e/W.fmu"', "leads out of the archive"),
        (SOURCE, 'source="file:///W.fmu"', "leads out of the archive"),
        (SOURCE, 'source="repository:W.fmu"', "not a local file. Nothing is fetched"),
        (SOURCE, 'source="resources/W.fmu#a"', "query or fragment"),
        (SOURCE, 'source="resources/WW.fmu"', 'Did you mean "resources/W.fmu"'),
        (SOURCE, 'source="SystemStructure.ssd"', ": test.ssp/SystemStructure.ssd is not an FMU"),
        (SOURCE, SOURCE + ' type="application/x-ssp-package"', "x-ssp-package is not supported"),
        (SOURCE, SOURCE + ' implementation="ModelExchange"', "not have the implementation Model"),
        (SOURCE, 'source="resources/m.fmu"', "from a.y to b.u: kW does not convert to m"),
        ("<ssd:SystemStructureDescription ", '<!DOCTYPE x [<!ENTITY e "2">]><ssd:SystemStructureDescription ', "XML entities"),
        ("</ssd:System>", "", "not well-formed XML"),
        ('version="1.0" name="Test"', 'version="3.0" name="Test"', 'not the version "3.0"'),
        ('factor="3"', 'facter="3"', 'line 6: .*no attribute "facter". Did you mean "factor"'),
        ('factor="3"', 'factor="NaN"', "factor must be a finite number"),
        (LINEAR, '<ssc:IntegerMappingTransformation><ssc:MapEntry source="1" target="2"/></ssc:IntegerMappingTransformation>', "IntegerMappingTransformation is not supported"),
        ("</ssd:Elements>", '<ssd:SignalDictionaryReference name="s" dictionary="d"/></ssd:Elements>', "signal dictionaries are not supported"),
        ('name="b"', 'name="a"', 'both be named "a"'),
        ('name="y" kind="output"', 'name="y" kind="input"', "of kind input, but output in"),
        ('startConnector="y"', 'startConnector="yy"', 'no variable "yy"'),
        ('kind="output">', 'kind="output"><ssc:Boolean/>', "is of type Boolean, but not in"),
        ('kind="output">', 'kind="output"><ssc:Real unit="W"/>', "a.y is in W, but in kW in"),
        ('endConnector="u"', 'endConnector="y"', "both give a value"),
        ('endConnector="u"', 'endConnector="gain"', "to b.gain: a connection to a parameter that is not tunable"),
        ('endElement="b"', 'endElement="c"', 'no element "c"'),
        ("</ssd:Connections>", link("b.y", "b.u") + "</ssd:Connections>", "already has a source"),
        ('stopTime="3600"', "", "give a duration"),
        (VALUE, '<ssv:Real valeu="2"/>', 'no attribute "valeu"'),
        (VALUE, '<ssv:Real value="2" unit="K"/>', "for a.u: K does not convert to kW"),
        (VALUE, '<ssv:Real value="2" unit="ox"/>', '"ox" has no definition'),
        (VALUE, '<ssv:String value="2"/>', "of type String, but must be Real"),
        (VALUE, '<ssv:Binary value="02"/>', "of type Binary, but must be Real"),
        (SOURCE, "", "the component has no source"),
        (SOURCE, SOURCE + ' implementation="ScheduledExecution"', "ScheduledExecution is not supported"),
        (SOURCE, 'source="..\\W.fmu"', "leads out of the archive"),
        (SOURCE, 'source="proxyfmu://localhost?file=../W.fmu"', "leads out of the archive"),
        ('kind="output">', 'kind="output"><ssc:Clock/>', "clocks are not supported"),
        ('kind="output">', 'kind="outptu">', '"outptu" is not a kind'),
        (LINEAR, LINEAR * 2, "cannot hold both LinearTransformation and"),
        (LINEAR, LINEAR.replace("Linear", "Lineal"), 'no element "LinealTransformation"'),
        (LINEAR, LINEAR.replace("factor", "gain"), 'no attribute "gain"'),
        (LINEAR, LINEAR.replace("factor", "ssc:factor"), 'no attribute "factor"'),
        ('Conversion="false"', 'Conversion="yes"', "must be true or false"),
        (' endConnector="u"', "", 'needs the attribute "endConnector"'),
        ('stopTime="3600"', 'startTime="3600" stopTime="60"', "must come after the start"),
        ("</ssd:System>", "<x:a/>" * 200 + "<a></ssd:System>", "not well-formed XML"),
        (VALUE, '<ssv:Real value="1_0"/>', 'must be a finite number, not "1_0"'),
        (VALUE, '<ssv:Real value="2 3"/>', "is an array of 2, but a.u is a scalar"),
        (VALUE, '<ssv:Real value="2" units="W"/>', 'no attribute "units"'),
        (VALUE, "", "has no value"),
        ('prefix=""', 'type="text/csv"', "text/csv is not supported"),
        ('prefix=""', 'source="a.ssv"', "either a source or one inline"),
        ('<ssd:ParameterBinding prefix="">', '<ssd:ParameterBinding source="a.ssv" sourceBase="component"/><ssd:ParameterBinding>', 'sourceBase="component" is not supported'),
        (HOUR, HOUR + '<ssd:Annotations><ssc:Annotation type="thermal-cosim.scenario"><x>{"format": 2}</x></ssc:Annotation></ssd:Annotations>', "reads format 1"),
        (HOUR, HOUR + '<ssd:Annotations><ssc:Annotation type="thermal-cosim.scenario"><x>{"format": 1, "slaves": {"z": {"python": "z.py"}}}</x></ssc:Annotation></ssd:Annotations>', "cannot hold python"),
    ],
    ids=lambda text: text[-24:],
)  # fmt: skip
def test_what_is_wrong_or_unsupported_is_refused_by_name(package, before, after, message):
    with pytest.raises(cosim.InputError, match=f"^test.ssp.*{message}"):
        cosim.check(package(PAIR, edit=(before, after)))


def test_what_could_mean_two_numbers_is_refused(package):
    def through(*bindings):
        return system(
            name="pass",
            connectors=[connector("in", "input"), connector("out", "output")],
            bindings=bindings,
            links=[link("in", "out")],
        )

    links = [link("a.y", "pass.in", (2, 0)), link("pass.out", "b.u")]
    top = system(component("a", "degC"), through(), component("b", "K"), links=links)
    with pytest.raises(cosim.InputError, match="before or after the transformation"):
        cosim.check(package(top))
    elements = through(binding({"in": 2})), component("b")
    top = system(*elements, bindings=[binding({"b.u": 3})], links=links[1:])
    with pytest.raises(cosim.InputError, match="also gets a value through the connector pass"):
        cosim.check(package(top))
    with pytest.raises(cosim.InputError, match="is fed by itself"):
        cosim.check(package(system(*elements, links=[link("pass.out", "pass.in"), links[1]])))


@pytest.mark.parametrize("name", ["../out.txt", "/out.txt", "a\\..\\..\\out.txt", "C:out.txt"])
def test_an_entry_that_leads_out_of_the_archive_is_refused(package, name):
    with pytest.raises(cosim.InputError, match=r"the entry .*out\.txt.* leads out of the archive"):
        cosim.check(package(PAIR, files={name: "x"}))


def test_a_damaged_or_empty_archive_is_named(package):
    path = Path(package(PAIR))
    path.write_bytes(path.read_bytes().replace(b'factor="3"', b'factor="4"'))
    with pytest.raises(cosim.InputError, match="ssd cannot be unpacked: Bad CRC"):
        cosim.check(path)
    zipfile.ZipFile(path, "w").close()
    with pytest.raises(cosim.InputError, match=r'no file "SystemStructure\.ssd"'):
        cosim.check(path)
