"""Build small native FMUs with the system's C compiler, for tests and benchmarks on Linux."""

import subprocess
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

HERE = Path(__file__).parent
# Name, value reference, causality, type and start.
REALS = [
    ("u", 0, "input", "Real", "0"),
    ("y", 1, "output", "Real", None),
    ("gain", 2, "parameter", "Real", "1"),
    ("bias", 3, "parameter", "Real", "0"),
]
NUMBERS = [
    *REALS,
    ("total", 4, "output", "Real", None),
    ("fault_time", 5, "parameter", "Real", "0"),
    ("clock", 6, "local", "Real", None),
    ("count", 0, "input", "Integer", "0"),
    ("fault", 1, "parameter", "Integer", "0"),
    ("twice", 2, "output", "Integer", None),
    ("on", 0, "input", "Boolean", "false"),
    ("off", 1, "output", "Boolean", None),
]
WITH_TEXTS = [
    *NUMBERS,
    ("word", 0, "input", "String", "hello"),
    ("shout", 1, "output", "String", None),
]
FLAGS = 'canHandleVariableCommunicationStepSize="true" canGetAndSetFMUstate="true"'


def _build(
    path: Path, source: str, binary: str, xml: str, options: Sequence[str], files: Mapping[str, str]
) -> Path:
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path, "w") as archive:
        library = Path(folder) / "library.so"
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-O2", "-o", library, HERE / source, *options], check=True
        )
        archive.write(library, f"binaries/{binary}.so")
        for name, text in {
            "modelDescription.xml": f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}',
            **files,
        }.items():
            archive.writestr(name, text)
    return path


def block(
    path: Path,
    version: int = 2,
    variables: Sequence[tuple] = NUMBERS,
    flags: str = FLAGS,
    options: Sequence[str] = (),
    files: Mapping[str, str] | None = None,
) -> Path:
    """See block.c."""
    lines, outputs = [], []
    for index, (name, reference, causality, kind, start) in enumerate(variables, 1):
        variability = "continuous" if kind == "Real" else "discrete"
        if causality == "parameter":
            causality, variability = (
                ("internal", "parameter") if version == 1 else (causality, "fixed")
            )
        elif causality == "local" and version == 1:
            causality = "internal"
        attribute = "" if start is None else f' start="{start}"'
        lines.append(
            f'<ScalarVariable name="{name}" valueReference="{reference}" causality="{causality}" '
            f'variability="{variability}"><{kind}{attribute}/></ScalarVariable>'
        )
        outputs += [f'<Unknown index="{index}"/>'] * (causality == "output")
    listed, unknowns = f"<ModelVariables>{''.join(lines)}</ModelVariables>", "".join(outputs)
    head = f'<fmiModelDescription fmiVersion="{version}.0" modelName="block" guid="{{block}}"'
    if version == 1:
        body = (
            ' modelIdentifier="block" numberOfContinuousStates="0" numberOfEventIndicators="0">'
            f"{listed}<Implementation><CoSimulation_StandAlone><Capabilities/>"
            "</CoSimulation_StandAlone></Implementation>"
        )
    else:
        body = (
            f'><CoSimulation modelIdentifier="block" {flags}/>{listed}<ModelStructure><Outputs>'
            f"{unknowns}</Outputs><InitialUnknowns>{unknowns}</InitialUnknowns></ModelStructure>"
        )
    options = [*options, *["-DFMI1"] * (version == 1)]
    return _build(
        path,
        "block.c",
        "linux64/block",
        f"{head}{body}</fmiModelDescription>",
        options,
        files or {},
    )


def relay(path: Path, other_types: bool = True) -> Path:
    """See relay.c."""
    sized = '<Dimension valueReference="8"/></Float64>'
    passed, outputs = "", [1, 5]
    for number, kind in enumerate(
        ["Boolean", *["Float32", "Int64", "UInt8", "Binary"] * other_types]
    ):
        start = {"Boolean": ' start="false"/>', "Binary": '><Start value="00"/></Binary>'}.get(
            kind, ' start="0"/>'
        )
        passed += (
            f'<{kind} name="{kind}_in" valueReference="{10 + number}" causality="input"{start}'
        )
        passed += f'<{kind} name="{kind}_out" valueReference="{20 + number}" causality="output"/>'
        outputs.append(20 + number)
    interface = 'modelIdentifier="relay" canGetAndSetFMUState="true"'
    xml = f"""<fmiModelDescription fmiVersion="3.0" modelName="relay" instantiationToken="relay">
<ModelExchange {interface} needsCompletedIntegratorStep="true"/>
<CoSimulation {interface} canHandleVariableCommunicationStepSize="true"/>
<ModelVariables>
<Float64 name="time" valueReference="7" causality="independent"/>
<UInt64 name="length" valueReference="8" causality="structuralParameter" variability="fixed"
 start="2" max="8"/>
<Float64 name="rate" valueReference="0" causality="input" start="0"/>
<Float64 name="level" valueReference="1" causality="output" initial="exact" start="0"/>
<Float64 name="der(level)" valueReference="2" derivative="1"/>
<Float64 name="indicator" valueReference="3"/>
<Float64 name="given" valueReference="4" causality="input" start="0">{sized}
<Float64 name="weighted" valueReference="5" causality="output">{sized}
<Float64 name="weights" valueReference="6" causality="parameter" variability="fixed"
 start="1">{sized}
{passed}</ModelVariables>
<ModelStructure>{"".join(f'<Output valueReference="{number}"/>' for number in outputs)}
<ContinuousStateDerivative valueReference="2"/><EventIndicator valueReference="3"/></ModelStructure>
</fmiModelDescription>"""
    return _build(path, "relay.c", "x86_64-linux/relay", xml, (), {})


_HABITS = "plain ends warns warns_silently fails chatters crashes decays saturates gives_up aborts"
# In the order of their value references: name, attributes and start.
_STRICT_REALS = [
    ("time", 'causality="independent"', None),
    ("rate", 'causality="input"', 1),
    ("x", 'causality="output" initial="exact"', 0),
    ("der(x)", "", None),
    ("gain", 'causality="parameter" variability="tunable"', 1),
    ("onset", 'causality="parameter" variability="fixed"', 0),
    *((name, 'causality="output"', None) for name in ("own_time", "trials", "delayed", "remarks")),
]


def strict(
    path: Path,
    version: int = 2,
    experiment: str = "",
    time_unit: str = "s",
    options: Sequence[str] = (),
    spare_variables: int = 0,
) -> Path:
    """See strict.c. In FMI 3, `rate`, `x` and `gain` each have an alias, such as `other_x`."""
    is_new, first = version == 3, 0 if version == 3 else 1

    def variable(kind: str, name: str, reference: int, general: str, typed: str) -> str:
        head = f'name="{name}" valueReference="{reference}" {general}'
        if not is_new:
            return f"<ScalarVariable {head}><{kind} {typed}/></ScalarVariable>"
        alias = f'<Alias name="other_{name}"/>' * (name in ("rate", "x", "gain"))
        kind = kind.replace("Real", "Float64")
        return f"<{kind} {head} {typed}>{alias}</{kind}>"

    def unknowns(tag: str, group: str, references: Sequence[int]) -> str:
        if is_new:
            return "".join(f'<{tag} valueReference="{each}"/>' for each in references)
        listed = "".join(f'<Unknown index="{each + 1}"/>' for each in references)
        return f"<{group}>{listed}</{group}>"

    typed = {"time": f'unit="{time_unit}"', "der(x)": f'derivative="{2 + first}"'}
    variables = [
        variable("Real", name, index, general, typed.get(name, ""))
        if start is None
        else variable("Real", name, index, general, f'start="{start}"')
        for index, (name, general, start) in enumerate(_STRICT_REALS)
    ]
    fixed = 'causality="parameter" variability="fixed"'
    variables.append(variable("Enumeration", "habit", 20, fixed, 'declaredType="Habit" start="1"'))
    variables += [
        variable("Real", f"zone[{number}].wall.area", 100 + number, fixed, 'start="1"')
        for number in range(1, spare_variables + 1)
    ]
    items = "".join(
        f'<Item name="{name}" value="{value}"/>' for value, name in enumerate(_HABITS.split(), 1)
    )
    if is_new:
        habit = f'<EnumerationType name="Habit">{items}</EnumerationType>'
    else:
        habit = f'<SimpleType name="Habit"><Enumeration>{items}</Enumeration></SimpleType>'
    interface = f'modelIdentifier="strict" canGetAndSetFMU{"State" if is_new else "state"}="true"'
    xml = f"""<fmiModelDescription fmiVersion="{version}.0" modelName="strict"
 {"instantiationToken" if is_new else "guid"}="strict" variableNamingConvention="structured">
<ModelExchange {interface} {'needsCompletedIntegratorStep="true"' * is_new}/>
<CoSimulation {interface} canHandleVariableCommunicationStepSize="true"/>
<UnitDefinitions><Unit name="s"><BaseUnit s="1"/></Unit>
<Unit name="h"><BaseUnit s="1" factor="3600"/></Unit></UnitDefinitions>
<TypeDefinitions>{habit}</TypeDefinitions><DefaultExperiment {experiment}/>
<ModelVariables>{"".join(variables)}</ModelVariables>
<ModelStructure>{unknowns("Output", "Outputs", [2, 6, 7, 8, 9])}
{unknowns("ContinuousStateDerivative", "Derivatives", [3])}
{unknowns("InitialUnknown", "InitialUnknowns", [3, 6, 7, 8, 9])}</ModelStructure>
</fmiModelDescription>"""
    binary = "x86_64-linux/strict" if is_new else "linux64/strict"
    return _build(path, "strict.c", binary, xml, [*options, *["-DFMI3"] * is_new, "-lm"], {})
