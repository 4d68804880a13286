"""Fill the templates, and put plotly.js inside the page."""

import importlib.util
from pathlib import Path

import jinja2

from cosim.io.atomic import write_atomically
from cosim.results import figures
from cosim.results.folder import REPORT
from cosim.results.report.charts import energy_chart
from cosim.results.summary import Summary

TEMPLATES = Path(__file__).with_name("templates")


def write_comparison_report(folder: Path, summary: Summary) -> None:
    drawn, titles = {}, {}
    for index, (name, chart) in enumerate(summary["energy_by_period"].items()):
        drawn[f"energy-{index}"] = energy_chart(chart["names"], chart["runs"], {}, "group")
        titles[f"energy-{index}"] = summary["kpi_labels"][name]["label"]
    write_page(folder, TEMPLATES / "comparison.html", summary=summary, charts=drawn, titles=titles)


def write_page(folder: Path, template: Path, **content: object) -> None:
    """The template may extend page.html."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=figures.number,
        shown=figures.shown,
        unit=figures.unit,
        change=figures.change,
        setting=_setting,
    )
    page = environment.get_template(template.name).render(plotly=_plotly_script(), **content)
    write_atomically(folder / REPORT, page)


def _setting(value: object) -> str:
    """A parameter's value. Of a file only the name is shown, as the report may be passed on."""
    if isinstance(value, list):
        return "[" + ", ".join(map(_setting, value)) + "]"
    if isinstance(value, str) and Path(value).is_absolute():
        return Path(value).name
    return f"{value:.6g}" if isinstance(value, float) else "—" if value is None else str(value)


def _plotly_script() -> str:
    # Importing plotly itself would take longer than the rest of the report.
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("plotly is not installed")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
