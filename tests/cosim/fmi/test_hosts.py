"""Exported FMUs under awkward paths, and in a host that is not Python."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import fmpy
import pytest
import pythonfmu

import cosim
from cosim.fmi import binary
from cosim.fmi.importing import location

AWKWARD = "año (b+c) 5% %20 %41"
STRANGER = """
from pathlib import Path
from pythonfmu import Fmi2Causality, Fmi2Slave, Real

class Stranger(Fmi2Slave):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.output = 0.0
        self.register_variable(Real("output", causality=Fmi2Causality.output))

    def do_step(self, t, dt):
        self.output = float(Path(self.resources, "number.txt").read_text())
        return True
"""
needs_libpython = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_ENABLE_SHARED"), reason="this Python has no libpython"
)


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "counter.fmu"
    return cosim.export("integrator", path, parameters={"input": 2})


@pytest.fixture(scope="module")
def host(tmp_path_factory, fmu):
    program = tmp_path_factory.mktemp("host") / "c_host"
    source = Path(__file__).with_name("c_host.c")
    subprocess.run(["cc", source, "-o", program, "-ldl", "-lpthread"], check=True)
    variables = fmpy.read_model_description(fmu).modelVariables
    (reference,) = (each.valueReference for each in variables if each.name == "output")

    def host(habits, *pairs, under=(), **environment):
        # Freed memory is overwritten, so that a later use of it shows.
        environment |= {"PATH": str(Path(sys.executable).parent), "MALLOC_PERTURB_": "165"}
        command = [*under, program, str(reference), habits, *pairs]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        return done.returncode, done.stdout.split(), done.stderr

    return host


def unpack(fmu, folder):
    zipfile.ZipFile(fmu).extractall(folder)
    return next(folder.glob("binaries/linux64/*.so")), (folder / "resources").as_uri()


def test_our_master_runs_python_fmus_in_an_awkward_temporary_folder(fmu, plant, write, tmp_path):
    write("stranger.py", STRANGER), write("number.txt", "7")
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", "stranger.py", "number.txt"]
    subprocess.run(build, check=True)
    plant(
        f"""
        [slaves]
        a = {{ type = "integrator", parameters.input = 1 }}
        b = {{ fmu = "{fmu}" }}
        c = {{ fmu = "{fmu}", isolate = true }}
        d = {{ fmu = "Stranger.fmu" }}
        e = {{ fmu = "Stranger.fmu", isolate = false }}
        """,
        "60 s",
    )
    (folder := tmp_path / AWKWARD).mkdir()
    program = """
import cosim
frame = cosim.run("plant.toml", engine="fmi", record_every=60).frame()
print(*(frame[f"{name}.output"].iloc[-1] for name in "abcde"))"""
    environment = os.environ | {"TMPDIR": str(folder)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
    assert list(map(float, printed.split())) == [60, 120, 120, 7, 7]
    assert list(folder.iterdir()) == []


def test_without_proc_a_path_that_would_crash_pythonfmu_is_refused(fmu, tmp_path, monkeypatch):
    unpack(fmu, folder := tmp_path / AWKWARD / "cosim" / "fmu")
    monkeypatch.setattr(location, "sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(cosim.InputError, match="Set TMPDIR"):
        location.plain_path(folder)


def test_plain_fmpy_runs_an_export_in_an_awkward_folder(fmu, tmp_path):
    (folder := tmp_path / AWKWARD).mkdir()
    program = f"import fmpy; print(fmpy.simulate_fmu('{fmu}', stop_time=60)['output'][-1])"
    environment = os.environ | {"TMPDIR": str(folder)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
    assert float(printed) == pytest.approx(120)


@needs_libpython
@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_a_c_host_may_give_any_form_of_uri(fmu, host, tmp_path, locale):
    pairs = []
    for index, scheme in enumerate(["file://", "file:", "file://localhost"]):
        library, uri = unpack(fmu, tmp_path / f"{AWKWARD}{index}")
        pairs += [library, uri.replace("file://", scheme).replace("%C3", "%c3") + "/" * (not index)]
    pairs += unpack(fmu, tmp_path / os.fsdecode(b"latin \xf1"))
    unescaped = tmp_path / "5% %a %"
    pairs += [unpack(fmu, unescaped)[0], f"file://{unescaped}/resources"]
    assert host("c", *pairs, LC_ALL=locale) == (0, ["120"] * 5, "")


@needs_libpython
@pytest.mark.parametrize("habits", ["", "c", "tr", "ctr"])
def test_a_c_host_needs_no_preload_and_exits_cleanly(fmu, host, tmp_path, habits):
    first, second = unpack(fmu, tmp_path / "first"), unpack(fmu, tmp_path / "second")
    runs = 3 * (1 + ("r" in habits))
    assert host(habits, *first, *second, *first) == (0, ["120"] * runs, "")


@needs_libpython
@pytest.mark.skipif(not shutil.which("valgrind"), reason="valgrind is not installed")
@pytest.mark.parametrize("is_mended", [True, False])
def test_no_freed_memory_is_used_at_a_c_hosts_exit(fmu, host, tmp_path, is_mended):
    """Each of the two cures is tried alone, on a slave that is light enough for valgrind."""
    library, uri = unpack(fmu, tmp_path / "fmu")
    (script,) = (tmp_path / "fmu/resources").glob("cosim_*.py")
    cure = "" if is_mended else f"finalise_at_exit(Path('{tmp_path}/fmu'), '{library.stem}')"
    script.write_text(
        "from pathlib import Path\nfrom cosim.fmi.shutdown import finalise_at_exit\n"
        f"{cure}\nraise ImportError('absent')"
    )
    if not is_mended:  # As in the FMUs of earlier releases.
        shutil.copy(stock_binary(), library)
    libpython = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    valgrind = [shutil.which("valgrind"), "-q", "--undef-value-errors=no", "--error-exitcode=9"]
    status, printed, faults = host("", library, uri, under=valgrind, LD_PRELOAD=str(libpython))
    assert (status, printed[-1], faults) == (3, "ImportError('absent')", "")


def stock_binary():
    return next(Path(pythonfmu.__file__).parent.glob("resources/binaries/linux64/*.so"))


def test_an_export_runs_where_its_libpython_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(binary.sysconfig, "get_python_version", lambda: "3.99")
    path = cosim.export("integrator", tmp_path / "far.fmu", parameters={"input": 2})
    assert fmpy.simulate_fmu(path, stop_time=60)["output"][-1] == pytest.approx(120)


def test_only_the_known_binary_is_edited():
    stock = stock_binary().read_bytes()
    assert binary.mended(stock) != stock
    assert binary.mended(stock + b"\0") == stock + b"\0"
