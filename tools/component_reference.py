"""Write docs/components.md from the models' declarations. A test fails when it is out of date.

Usage: .venv/bin/python tools/component_reference.py
"""

from pathlib import Path

import cosim

PAGE = Path(__file__).resolve().parents[1] / "docs" / "components.md"
HEAD = """\
# Component reference

`tools/component_reference.py` generates this page from the models. `cosim describe TYPE` prints
one entry. A stream has a `temperature` in degC and a `mass_flow` in kg/s. `deltaK` is a temperature
difference. Powers are means over the step. Riebel (2022) is cited in full on
[the plant's page](santiago.md).

| Type | What it is |
| --- | --- |
"""


def page() -> str:
    types = cosim.list_types()
    index = "".join(f"| [{name}](#{name}) | {summary} |\n" for name, summary in types.items())
    return "\n".join([HEAD + index, *map(cosim.describe, types)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
