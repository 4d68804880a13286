"""SSP 2.0, and packages with faults whose meaning is clear. The FMUs are native and small."""

import zipfile
from pathlib import Path

import pytest
from pytest import approx

import cosim
from tests.ssp_text import SPACES, binding, connector, entry, link, system, wrapped
from tools import c_fmus

MINUTES = '<ssd:DefaultExperiment stopTime="120"/>'
DEFINITIONS = """<UnitDefinitions>
<Unit name="Ohm"><BaseUnit kg="1" m="2" s="-3" A="-2"/></Unit>
<Unit name="bar"><BaseUnit kg="1" m="-1" s="-2" factor="1e5"/></Unit>
<Unit name="ton"><BaseUnit kg="1" factor="1000"/></Unit></UnitDefinitions>"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmus")
    return {name: getattr(c_fmus, name)(folder / f"{name}.fmu") for name in ("block", "relay")}


@pytest.fixture
def fmu(built, write):
    """Write a copy of `block` or `relay`, with its description edited."""

    def fmu(name, *edits, base="block"):
        with zipfile.ZipFile(built[base]) as old, zipfile.ZipFile(f"{name}.fmu", "w") as new:
            for member in old.namelist():
                data = old.read(member)
                for before, after in edits if member.endswith(".xml") else ():
                    assert before.encode() in data
                    data = data.replace(before.encode(), after.encode())
                new.writestr(member, data)

    fmu("block")
    fmu("relay", base="relay")
    return fmu


@pytest.fixture
def ssd(fmu, write):
    def ssd(top, tail=MINUTES, *edits):
        text = f'<ssd:SystemStructureDescription {SPACES} version="1.0" name="Test">\n{top}\n{tail}</ssd:SystemStructureDescription>'
        for before, after in edits:
            assert before in text
            text = text.replace(before, after)
        return write("test.ssd", text)

    return ssd


def part(name, source="block", given=None, connectors=()):
    inside = wrapped("Connectors", connectors)
    inside += wrapped("ParameterBindings", [binding(given)] if given else [])
    return f'\n<ssd:Component name="{name}" source="{source}.fmu">{inside}</ssd:Component>'


def in_unit(unit):
    """Edits that give this unit to all reals of `block`."""
    return ("<Real", f'<Real unit="{unit}"'), ("<ModelVariables>", DEFINITIONS + "<ModelVariables>")


def array(values, *shape, tag="Float64"):
    sizes = "".join(f'<ssc:Dimension size="{size}"/>' for size in shape)
    return f'<ssv:{tag} value="{values}"/>{sizes}'


def outcome(path, *names, **options):
    """The last values, and all that the run says."""
    result = cosim.run(path, record="*", **options)
    said = " ".join(result.summary["notes"] + result.summary["warnings"])
    return [result.frame()[name].iloc[-1] for name in names], said


def at_end(path, *names):
    with cosim.Simulation(path) as simulation:
        simulation.advance()
        simulation.advance()
        return [simulation[name] for name in names]


PAIR = system(
    part("a", given={"bias": 2}, connectors=[connector("y", "output", "W")]),
    part("b", connectors=[connector("u", "input")]),
    links=[link("a.y", "b.u", (3, 1))],
)
CONNECTIONS = wrapped("Connections", [link("a.y", "b.u", (3, 1))])
LOCK = 'source="block.fmu"'


@pytest.mark.parametrize(
    ("edits", "note"),
    [
        ([('version="1.0" name="Test"', 'version="2.0" name="Test"')], ""),
        ([('version="1.0" name="set"', 'version="2.0" name="set"')], ""),
        ([(":Real", ":Float64"), ("</ssd:System>", '<ssc:MetaData kind="general" type="text/plain"/></ssd:System>')], ""),
        ([(' version="1.0" name="set"', "")], "is read as SSP 2.0"),
        ([(LOCK, LOCK + ' implementation="any"')], ""),
        ([(LOCK, 'source="./block.fmu"')], ""),
        ([(LOCK, 'source=".\\block.fmu"')], ""),
        ([(LOCK, 'source="proxyfmu://localhost?file=block.fmu"')], "a process of its own"),
        ([("start", "begin"), ("endE", "startE"), ("endC", "startC"), ("begin", "end")], ""),
        ([('<ssc:Real unit="W"/>', "")], ""),
        ([(SPACES, "")], "prefix ssd on SystemStructureDescription is not defined"),
        ([(SPACES, ""), ("ssd:", ""), ("ssc:", ""), ("ssv:", "")], ""),
        ([('120"/>', '120"><ssd:Annotations><ssc:Annotation type="t"><my:Hint/></ssc:Annotation></ssd:Annotations></ssd:DefaultExperiment>')], "prefix my on Hint is not defined"),
        ([("</ssd:System>", '<ssd:Annotations><ssc:Annotation type="org.tool"/></ssd:Annotations></ssd:System>')], 'type "org.tool" are skipped'),
        ([(CONNECTIONS, ""), ("<ssd:Elements>", CONNECTIONS + "<ssd:Connectors/><ssd:Elements>")], ""),
        ([("<ssd:Elements>", '<ssd:ElementGeometry x1="left"/><ssd:Elements><my:Box xmlns:my="urn:my"/>')], "element Box is not part of SSP"),
        ([(LOCK, LOCK + ' colour="red"')], '"colour" of Component is not part of SSP'),
        ([('"false"', '"False"')], ""),
        ([('kind="input"', 'kind="parameter"')], "kind parameter are taken as input"),
        ([('kind="input"', 'kind="inout"'), ('kind="output"', 'kind="unspecified"')], "kind inout"),
        ([('name="u" kind', 'name="old" kind')], "the connector b.old is skipped"),
        ([("</ssv:Parameters>", '<ssv:Parameter name="total"><ssv:Real value="INF"/></ssv:Parameter></ssv:Parameters>')], "does not let a.total be set"),
    ],
)  # fmt: skip
def test_other_ways_of_writing_give_the_same_numbers(ssd, edits, note):
    values, said = outcome(ssd(PAIR, MINUTES, *edits), "b.y", "b.total")
    assert values == [7, 840]
    assert note in said


def definitions(name, *bases):
    return wrapped(
        "Units", [f'<ssc:Unit name="{name}"><ssc:BaseUnit {base}/></ssc:Unit>' for base in bases]
    )


PRESSURE = 'kg="1" m="-1" s="-2"'


@pytest.mark.parametrize(
    ("own", "stated", "bases", "expected", "note"),
    [
        ("m", "[m]", [], 2, '"m" is not defined'),
        ("m", "[km]", [], 2000, ""),
        ("Ohm", "Ohm", [], 2, ""),
        ("Ohm", "kOhm", [], 2000, ""),
        ("kg", "ton", [], 2000, "its FMU's or its usual meaning"),
        ("bar", "bar", [""], 2, "is incomplete"),
        ("Pa", "bar", [PRESSURE], 2e5, "is incomplete"),
        ("bar", "bar", ['kg="1" m="1" factor="1e5"'], 2, "not defined as usual"),
        ("mm", "m", ["", 'm="1"', 'm="1.0" factor="1.0000001"'], 2000, ""),
        ("m", "m", ['m="1"', 's="1" factor="60"'], 2, "several definitions"),
    ],
)
def test_a_unit_with_a_clear_meaning_is_taken(ssd, fmu, own, stated, bases, expected, note):
    fmu("block", *in_unit(own))
    top = system(
        part("a", given={"bias": f"2 {stated}"}, connectors=[connector("y", "output", own)])
    )
    values, said = outcome(ssd(top, definitions(stated, *bases) + MINUTES), "a.y")
    assert values == approx([expected])
    assert note in said


@pytest.mark.parametrize(
    ("own", "stated", "bases", "message"),
    [
        ("ton", "ton", ['kg="1" factor="1016"'], "two different definitions"),
        (
            "kg",
            "ton",
            ['kg="1" factor="1016"', 'kg="1" factor="1000"'],
            "no definition, or several",
        ),
    ],
)
def test_a_unit_with_two_meanings_is_refused(ssd, fmu, own, stated, bases, message):
    fmu("block", *in_unit(own))
    top = system(part("a", given={"bias": f"2 {stated}"}))
    with pytest.raises(cosim.InputError, match=message):
        cosim.check(ssd(top, definitions(stated, *bases) + MINUTES))


def suggesting(times):
    return "<ModelVariables>", f"<DefaultExperiment {times}/><ModelVariables>"


def test_an_assumed_step_fits_the_run(ssd, fmu):
    values, said = outcome(ssd(PAIR, '<ssd:DefaultExperiment stopTime="4"/>'), "time", "b.total")
    assert (values, "states no step" in said) == (approx([4, 28]), True)
    fmu("block", suggesting(f'stepSize="{1 / 30}"'))
    assert len(cosim.run(ssd(PAIR)).frame()) == 3600
    fmu("coarse", ("<CoSimulation", '<CoSimulation fixedInternalStepSize="2"'), base="relay")
    assert len(cosim.run(ssd(system(part("a"), part("b", "coarse")))).frame()) == 60
    assert len(cosim.run(ssd(system(part("b", "coarse"))), duration=4).frame()) == 2
    master = '<ssd:Annotations><ssc:Annotation type="org.openmodelica"><oms:Annotations><oms:SimulationInformation><oms:FixedStepMaster stepSize="40"/></oms:SimulationInformation></oms:Annotations></ssc:Annotation></ssd:Annotations></ssd:System>'
    assert len(cosim.run(ssd(PAIR, MINUTES, ("</ssd:System>", master))).frame()) == 3


@pytest.mark.parametrize("tail", ["", '<ssd:DefaultExperiment stopTime="INF"/>'])
def test_a_missing_end_is_an_fmus_or_must_be_given(ssd, fmu, write, tail):
    path = ssd(PAIR, tail)
    with pytest.raises(cosim.InputError, match="--duration"):
        cosim.check(path)
    fmu("block", suggesting('stopTime="180"'))
    values, said = outcome(path, "b.total")
    assert (values, "states no end, so it is at 3 min" in said) == ([7 * 180], True)
    longer = write("longer.toml", 'format = 1\nextends = "test.ssd"\nsimulation.duration = 600')
    for values, said in (outcome(longer, "b.total"), outcome(path, "b.total", duration=600)):
        assert (values, "no end" in said) == ([7 * 600], False)


CLOCKED = system(part("a"), part("b"), links=[link("a.clock", "b.u")])


def test_a_late_start_sets_the_fmus_clocks(ssd):
    path = ssd(CLOCKED, '<ssd:DefaultExperiment startTime="60" stopTime="180"/>')
    assert outcome(path, "time", "b.y")[0] == [120, 180]


def test_start_times_survive_an_export(plant, fmu):
    fmu("shown", ('causality="local"', 'causality="output"'))
    slaves = """[slaves]
    a = { fmu = "shown.fmu", start_time = "1 d" }
    b.fmu = "shown.fmu"
    c = { type = "schedule", parameters = { times = [0, 0.05], values = [1, 2] } }"""
    names = "a.clock", "b.clock", "c.value"
    scenario = plant(slaves, "2 min", 'start_time = "10 min"')
    package = cosim.export(scenario, "late.ssp")
    assert outcome(package, *names)[0] == outcome(scenario, *names)[0] == [86520, 720, 1]
    text = zipfile.ZipFile(package).read("SystemStructure.ssd").decode()
    assert 'startTime="600.0" stopTime="720.0"' in text
    assert 'version="1.0"' in text.partition("<ssd:SystemStructureDescription")[2].split(">")[0]


def test_an_export_runs_with_its_times_edited(plant):
    scenario = plant('[slaves.a]\ntype = "integrator"\nparameters.input = 2', "2 min")
    zipfile.ZipFile(cosim.export(scenario, "a.ssp")).extractall()
    path = Path("SystemStructure.ssd")
    text = path.read_text()
    for before, after, total in (
        ('Time="0.0"', 'Time="60"', 120),
        ('Time="120.0"', 'Time="INF"', 240),
    ):
        path.write_text(text.replace(before, after))
        assert outcome(path, "a.output")[0] == [total]


def test_timed_actions_that_are_skipped_get_a_warning(ssd):
    actions = '<ssd:Annotations><ssc:Annotation type="e"><e:Scenario><e:action t="5"/></e:Scenario></ssc:Annotation></ssd:Annotations>'
    path = ssd(PAIR, MINUTES.replace("/>", f">{actions}</ssd:DefaultExperiment>"))
    assert "are not carried out" in cosim.check(path).warnings[0]


def test_an_archive_made_by_hand_is_found_in_its_folder(ssd):
    with zipfile.ZipFile("test.ssp", "w") as archive:
        archive.writestr("plant\\test.ssd", ssd(PAIR).read_text())
        archive.write("block.fmu", "plant/block.fmu")
    values, said = outcome("test.ssp", "b.y")
    assert (values, "so plant/test.ssd is run" in said) == ([7], True)


def test_the_types_of_fmi_3_are_set_and_passed_on(ssd):
    given = {
        "Float32": 0.5,
        "Int64": 2**40 + 1,
        "UInt8": 200,
        "Binary": "c0ffee",
        "Boolean": "true",
    }
    typed = [
        f'<ssd:Connector name="{tag}_out" kind="output"><ssc:{tag}/></ssd:Connector>'
        for tag in given
    ]
    values = {f"{tag}_in": array(value, tag=tag) for tag, value in given.items()}
    links = [link(f"a.{tag}_out", f"b.{tag}_in") for tag in given]
    path = ssd(system(part("a", "relay", values, typed), part("b", "relay"), links=links))
    assert at_end(path, *(f"b.{tag}_out" for tag in given)) == [
        0.5,
        2**40 + 1,
        200,
        b"\xc0\xff\xee",
        True,
    ]


THREE = {"length": array(3, tag="UInt64")}
SOURCE = part(
    "a",
    "relay",
    THREE | {"given": array("1 2 3", 3), "weights": array("2 2 2", 3), "weights[3]": 5},
)
WEIGHTED = [f"b.weighted[{number}]" for number in (1, 2, 3)]


def test_arrays_pass_through_systems_at_the_size_that_a_parameter_gives(ssd):
    inner = system(
        part("b", "relay"),
        name="in",
        connectors=[
            connector("u", "unspecified"),
            connector("n", "structuralParameter"),
            connector("w", "parameter"),
        ],
        links=[link("b.given", "u"), link("n", "b.length"), link("w", "b.weights")],
    )
    given = binding(
        {"n": THREE["length"], "w": array("1 10 100", 3)},
        entry("n", "in.n"),
        entry("w", "in.w", (2, 0)),
    )
    top = system(SOURCE, inner, bindings=[given], links=[link("a.weighted", "in.u", (1, 1))])
    assert at_end(ssd(top), *(f"in/{name}" for name in WEIGHTED)) == [6, 100, 3200]


@pytest.mark.parametrize("first", [0, 1])
def test_indices_connect_single_elements(ssd, first):
    links = [
        link(
            "a.weighted", "b.given", attributes=f'startIndices="{first + 2}" endIndices="{first}"'
        ),
        link("c.y", "b.given", attributes=f'endIndices="{first + 1}"'),
        link("a.weighted[1]", "b.given[3]"),
    ]
    top = system(SOURCE, part("b", "relay", THREE), part("c", given={"bias": 7}), links=links)
    values, said = outcome(ssd(top), *WEIGHTED)
    assert (values, f"indices count from {first}" in said) == ([15, 7, 2], True)


def test_a_matrix_is_in_row_major_order(ssd, fmu):
    size = '<Dimension valueReference="8"/>'
    fmu("matrix", (size, '<Dimension start="2"/><Dimension start="3"/>'), base="relay")
    given = {"length": array(6, tag="UInt64"), "given": array("1 2 3 4 5 6", 2, 3)}
    links = [link("a.weighted", "b.u", attributes='startIndices="2 1"')]
    top = system(part("a", "matrix", given), part("b"), links=links)
    assert at_end(ssd(top), "b.y") == [4]
    with pytest.raises(
        cosim.InputError, match=r"array of 3 by 2, but a\.given is an array of 2 by 3"
    ):
        cosim.check(ssd(top, MINUTES, (array("1 2 3 4 5 6", 2, 3), array("1 2 3 4 5 6", 3, 2))))


@pytest.mark.parametrize(
    ("given", "links", "message"),
    [
        ({}, [link("a.weighted", "b.given")], "is an array of 3, but b.given is an array of 2"),
        ({}, [link("a.weighted", "b.rate")], "is an array of 3, but b.rate is a scalar"),
        ({}, [link("a.weighted", "b.rate", attributes='startIndices="4"')], "lacks an element"),
        ({}, [link("a.weighted[4]", "b.rate")], r"no a.weighted\[4\] in an array of 3"),
        (THREE, [link("a.weighted", "b.given"), link("a.level", "b.given[1]")], "already has a source"),
        ({"weights": array("1 2 3")}, [], "is an array of 3, but b.weights is an array of 2"),
        ({"weights": array("1 2 3", 2)}, [], "is an array of 2, but has 3 values"),
        ({"length": array(10**12, tag="UInt64")}, [], "at most 8"),
        ({"UInt8_in": array(1.5)}, [], "must be a whole number"),
    ],
)  # fmt: skip
def test_arrays_that_do_not_fit_are_refused(ssd, given, links, message):
    with pytest.raises(cosim.InputError, match=rf"^test.ssd, line \d+: .*{message}"):
        cosim.check(ssd(system(SOURCE, part("b", "relay", given), links=links)))


def test_an_alias_stands_for_its_variable(ssd, fmu):
    start = 'valueReference="0" causality="input" start="0"'
    fmu("relay", (f"{start}/>", f'{start}><Alias name="speed"/></Float64>'), base="relay")
    top = system(part("a", "relay", {"speed": 0.25}, [connector("speed", "input")]))
    assert at_end(ssd(top), "a.level") == [30]


def test_enumerations_that_number_an_item_differently_are_not_connected(ssd, fmu):
    for name, number in (("one", 1), ("two", 2)):
        items = f'<Enumeration><Item name="on" value="{number}"/></Enumeration>'
        types = f'<TypeDefinitions><SimpleType name="Mode">{items}</SimpleType></TypeDefinitions>'
        typed = "<Integer", '<Enumeration declaredType="Mode"'
        fmu(name, typed, ("<ModelVariables>", types + "<ModelVariables>"))
    top = system(part("a", "one"), part("b", "two"), links=[link("a.twice", "b.count")])
    with pytest.raises(cosim.InputError, match="give one item different numbers"):
        cosim.check(ssd(top))


def test_an_output_feeds_a_tunable_parameter(ssd, fmu):
    fmu("tunable", ('variability="fixed"', 'variability="tunable"'))
    top = system(
        part("a", given={"bias": 3}), part("b", "tunable", {"u": 5}), links=[link("a.y", "b.gain")]
    )
    assert at_end(ssd(top), "b.y") == [15]


@pytest.mark.parametrize("kind", ["local", "calculatedParameter"])
@pytest.mark.parametrize(
    ("target", "expected"), [("block", 120), ("kelvin", 120), ("celsius", -153.15)]
)
def test_other_kinds_of_variable_feed_inputs_in_their_own_units(ssd, fmu, kind, target, expected):
    causality = f'"{kind}" variability="tunable"'
    fmu("kelvin", *in_unit("K"), ('"local" variability="continuous"', causality))
    fmu("celsius", *in_unit("degC"))
    source = part("a", "kelvin", connectors=[connector("clock", kind)])
    path = ssd(system(source, part("b", target), links=[link("a.clock", "b.u")]))
    assert at_end(path, "b.y") == approx([expected])
