"""A user's file beside their script comes first on Python's path, and may have one of our names."""

import subprocess
import sys

import pytest

OWN_PLANT = 'format = 1\nsimulation.duration = 60\nslaves.tank.type = "mixed_tank"'


def ending(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    return (done.stdout + done.stderr).splitlines()[-1]


@pytest.mark.parametrize(
    ("file", "call"),
    [
        ("controllers.py", 'run("district", days=1)'),
        ("controllers/__init__.py", 'run("district", days=1)'),
        ("controllers.py", "train"),
        ("controllers.py", 'study("prognosis")'),
        ("fmus.py", "identify"),
        ("scenarios.py", 'run("district", days=1)'),
    ],
)
def test_a_file_that_hides_a_package_is_named_with_the_cure(write, file, call):
    own = write(file, "GAIN = 2").resolve()
    own = own.parent if "/" in file else own
    said = ending(write("study.py", f"import cosim\ncosim.{call}"))
    assert f"InputError: {own} hides the installed package" in said
    assert f"Rename it, for example to my_{own.name}" in said


def test_it_is_named_after_the_script_has_imported_it_and_if_it_is_the_script(write):
    script = write(
        "controllers.py",
        'import cosim\ndef main(): cosim.run("district")\nif __name__ == "__main__": main()',
    )
    assert "controllers.py hides" in ending(script)
    assert "controllers.py hides" in ending(
        write("study.py", "import controllers\ncontrollers.main()")
    )


def test_it_does_no_harm_where_that_package_is_not_needed(write):
    write("controllers.py", "raise SystemExit('It was imported.')")
    write("scenarios/plant.toml", OWN_PLANT)
    program = 'import cosim\nprint(cosim.run("scenarios").summary["status"])'
    assert ending(write("study.py", program)) == "ok"
