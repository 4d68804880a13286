"""Each of these would take hours, or all the memory or the disk, if it were not refused."""

import os
import zipfile
from pathlib import Path

import pytest

import cosim
from tools import c_fmus

TANK = '[slaves.tank]\ntype = "stratified_tank"\n'
pytestmark = pytest.mark.usefixtures("write")


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        (TANK, {"days": 365, "step": "1 ms"}, "--days: that makes 31,536,000,000 steps of 0.001 s"),
        (TANK + 'period = "1 us"', {"days": 1}, "period: that makes 86,400,000,000 steps"),
        (TANK + "parameters.nodes = 1000000000", {}, "nodes: .*1000"),
        (TANK + "parameters" + ".a" * 500_000 + " = 1", {}, "nested more than 100 deep"),
        (TANK + "parameters = {x" + ' . "a"' * 500_000 + " = 1}", {}, "nested more than 100 deep"),
        (TANK + "parameters.a = " + "[" * 200 + "]" * 200, {}, "nested more than 100 deep"),
        (TANK + "parameters.a = " + "[" * 200_000, {}, "nested more than 100 deep"),
        ("".join(f'[slaves.s{n}]\ntype = "sum"\n' for n in range(10_001)), {}, "10,001 slaves"),
    ],
    ids=["steps", "sub-steps", "nodes", "keys", "inline keys", "arrays", "open arrays", "slaves"],
)
def test_a_scenario_beyond_a_limit(plant, tables, options, cause):
    with pytest.raises(cosim.InputError, match=cause):
        cosim.run(plant(tables), **options)


def test_long_texts_and_arrays_are_no_nesting(plant):
    numbers = ", ".join(f"{index / 100:.2f}" for index in range(2400))
    schedule = f'[slaves.a]\ntype = "schedule"\nparameters.times = [{numbers}]\nparameters.values = [\n{numbers}]'
    scenario = plant(schedule + "\n# " + "It is long. " * 500)
    assert cosim.run(scenario).frame()["a.value"].iloc[-1] > 0.9


def test_a_huge_scenario_file_is_not_read(plant):
    os.truncate(scenario := plant(TANK), 10**7 + 1)
    with pytest.raises(cosim.InputError, match=r"plant\.toml is larger than the limit of 10 MB"):
        cosim.run(scenario)


def test_a_long_chain_of_files(write):
    for number in range(101):
        write(f"{number}.toml", f'format = 1\nextends = "{number + 1}.toml"')
    with pytest.raises(cosim.InputError, match="more than 100 files extend each other"):
        cosim.run("0.toml")


def test_a_huge_array_of_a_users_model(plant, write):
    write(
        "a.py",
        """
        from cosim import *
        class Wide(Component):
            nodes = Parameter(10**11, kind=int)
            cells = Output(size="nodes")
            def step(self, t, dt):
                pass
        """,
    )
    with pytest.raises(cosim.InputError, match=r"slaves\.a: an array has 100,000,000,000 elements"):
        cosim.run(plant('[slaves.a]\npython = "a.py"'))


@pytest.mark.parametrize(
    ("file", "entry", "size", "cause"),
    [
        ("a.fmu", "resources/a", 2 * 10**10, "it unpacks to 20,000 MB"),
        ("a.ssp", "resources/a", 2 * 10**10, "it unpacks to 20,000 MB"),
        (
            "a.fmu",
            "modelDescription.xml",
            2 * 10**9,
            "its modelDescription.xml unpacks to 2,000 MB",
        ),
    ],
)
def test_an_archive_that_unpacks_to_too_much(plant, file, entry, size, cause):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(entry, "a")
        archive.getinfo(entry).file_size = size
    scenario = file if file.endswith("ssp") else plant('[slaves.a]\nfmu = "a.fmu"')
    with pytest.raises(cosim.InputError, match=f"{file}: {cause}"):
        cosim.run(scenario)


def test_an_fmu_with_a_huge_array(plant):
    with (
        zipfile.ZipFile(c_fmus.relay(Path("b.fmu"))) as small,
        zipfile.ZipFile("a.fmu", "w") as big,
    ):
        for name in small.namelist():
            extra = b'<Float64 name="wide" valueReference="999" causality="output"><Dimension start="99999999999"/></Float64>'
            big.writestr(
                name, small.read(name).replace(b"</ModelVariables>", extra + b"</ModelVariables>")
            )
    with pytest.raises(cosim.InputError, match="wide has 99,999,999,999 elements"):
        cosim.run(plant('[slaves.a]\nfmu = "a.fmu"'))
