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
