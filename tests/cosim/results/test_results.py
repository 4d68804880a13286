import csv
import hashlib
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pyarrow.parquet
import pytest
from pytest import approx

import cosim
from cosim.master import observer

METER = """
[slaves.load]
type = "schedule"
parameters = { unit = "kW", times = [0, 6], values = [1, 3] }
[kpis]
energy_kwh = { integral = "load.value" }
mean_w = { mean = "load.value", unit = "W" }
peak_kw = { maximum = "load.value" }
least_kw = { minimum = "load.value" }
last_kw = { final = "load.value" }
"""


@pytest.mark.parametrize("every", [60, "7 min", "1 d", "30 d"])
def test_kpis_do_not_depend_on_what_is_recorded(plant, every):
    result = cosim.run(plant(METER, "2 d"), record_every=every)
    assert result.kpis == approx(
        {"energy_kwh": 120, "mean_w": 2500, "peak_kw": 3, "least_kw": 1, "last_kw": 3}
    )
    assert result.frame()["time"].iloc[-1] == 2 * 86400


@pytest.mark.parametrize("variables", ['"?.value"', '["b.value", "c.value", "a.value"]'])
@pytest.mark.parametrize(("sign", "least", "peak"), [(1, 0.5, 7), (-1, -7, -0.5)])
def test_kpis_over_several_variables(plant, variables, sign, least, peak):
    """They are summed, but an extreme is that of any one. The sum runs from 7.5 to 12 kW."""
    scenario = plant(
        f"""
        [slaves]
        a = {{ type = "schedule", parameters = {{ unit = "kW", times = [0, 6], values = [1, 3] }} }}
        b = {{ type = "schedule", parameters = {{ unit = "W", times = [0, 12], values = [7000, 500] }} }}
        c = {{ type = "schedule", parameters = {{ unit = "kW", times = [0, 12], values = [2, 4] }} }}
        [kpis]
        energy_kwh.integral = {variables}
        mean_kw.mean = {variables}
        last_kw.final = {variables}
        least_kw.minimum = {variables}
        peak_kw.maximum = {variables}
        """,
        "1 d",
    )
    energy = sign * ((6 * 1 + 18 * 3) + 12 * (7 + 0.5) + 12 * (2 + 4))
    assert cosim.run(scenario, overrides={"?.factor": sign}).kpis == approx(
        {
            "energy_kwh": energy,
            "mean_kw": energy / 24,
            "last_kw": sign * (3 + 0.5 + 4),
            "least_kw": least,
            "peak_kw": peak,
        }
    )


@pytest.mark.parametrize("every", [1, 7])
def test_rows_survive_many_flushes_of_a_small_buffer(monkeypatch, every):
    expected = (
        cosim.run("santiago", days=45).frame().iloc[every - 1 :: every].reset_index(drop=True)
    )
    monkeypatch.setattr(observer, "_BUFFER_VALUES", 9000)
    assert (
        cosim.run("santiago", days=45, record_every=60 * every)
        .frame()[: len(expected)]
        .equals(expected)
    )


def test_the_files_follow_the_contract(plant):
    scenario = plant(METER, "1 d", "start = 2020-02-29T05:58:00")
    cosim.run(scenario, out="out", csv=True, seed=3)
    frame = pd.read_parquet("out/results.parquet")
    assert list(frame.columns) == ["time", "timestamp", "load.value"]
    assert frame.iloc[1].tolist() == [120, pd.Timestamp("2020-02-29 06:00"), 1]
    assert frame["load.value"][2] == 3
    assert pyarrow.parquet.read_schema("out/results.parquet").field("load.value").metadata == {
        b"unit": b"kW"
    }
    assert (pd.read_csv("out/results.csv", parse_dates=["timestamp"]) == frame).all().all()
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["timing"]["steps"]) == (1, "ok", 1440)
    assert {"setup_s", "stepping_s"} < summary["timing"].keys()
    source = summary["provenance"]
    assert (source["seed"], source["parameters"]["load"]["factor"]) == (3, 1)
    assert list(source["input_files"].values()) == [
        hashlib.sha256(scenario.read_bytes()).hexdigest()
    ]


def test_energy_is_split_by_calendar_month(plant):
    energy = cosim.run(plant(METER, "70 d", "start = 2004-01-31T00:00:00")).summary[
        "energy_by_period"
    ]
    assert energy["names"] == ["Jan 2004", "Feb 2004", "Mar 2004", "Apr 2004"]
    assert energy["bars"]["energy_kwh"] == approx([60, 29 * 60, 31 * 60, 9 * 60])


def test_earlier_results_are_replaced_only_on_request(plant):
    scenario = plant(METER)
    cosim.run(scenario, out="out", csv=True)
    with pytest.raises(cosim.InputError, match="already holds results"):
        cosim.run(scenario, out="out")
    with pytest.raises(cosim.InputError, match="no parameter"):
        cosim.run(scenario, out="out", overwrite=True, overrides={"load.x": 1})
    assert len(cosim.Result.open("out").frame()) == 60
    assert len(cosim.run(scenario, out="out", overwrite=True, days=1).frame()) == 1440
    assert not Path("out/results.csv").exists()


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags = []
        self.text = Path(folder, "report.html").read_text()
        self.feed(self.text)
        self.charts = json.loads(re.search(r'id="charts">(.*?)</script>', self.text, re.S)[1])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


def test_the_report_is_whole_and_offline(write):
    result = cosim.run("santiago", days=70, out="out", record="weather.ghi", record_every="1 d")
    page = Page("out")
    assert not [tag for tag, attributes in page.tags if {"src", "href"} & attributes.keys()]
    assert set(page.charts) == {"energy", "temperatures", "profile-0", "balance"}
    assert set(page.charts) < {attributes.get("id") for _, attributes in page.tags}
    assert sum(page.charts["energy"]["data"][0]["y"]) == approx(result.kpis["solar_heat_kwh"])
    assert f"{result.kpis['electricity_kwh']:,.0f}" in page.text
    assert "generated from monthly normals" in page.text
    for slave in result.summary["provenance"]["models"]:
        assert f"<title>{slave}</title>" in page.text


def test_users_names_stay_text(plant, write):
    write("a.csv", "time,</script><script>x [degC]\n0,1\n")
    slaves = '[slaves."=1+1"]\ntype = "table"\nparameters.file = "a.csv"\n[slaves."<script>"]\ntype = "mixed_tank"\ngroup = "<img>"'
    cosim.run(plant(slaves), out="out", csv=True)
    tags = [tag for tag, _ in Page("out").tags]
    assert (tags.count("script"), tags.count("img")) == (3, 0)
    assert not any("<" in trace["name"] for trace in Page("out").charts["temperatures"]["data"])
    with Path("out/results.csv").open() as file:
        assert "'=1+1.</script><script>x" in next(csv.reader(file))


def test_a_comparison_shows_what_changed(plant):
    scenario = plant(METER, "1 d")
    cosim.run(scenario, out="base")
    doubled = cosim.run(scenario, out="double", overrides={"load.factor": 2})
    summary = cosim.compare(["base", doubled], out="both").summary
    assert summary["runs"]["double"]["energy_kwh"] == approx(120)
    assert summary["kpis"]["energy_kwh"] == approx(60)
    assert (summary["differences"], summary["warnings"]) == ({"load.factor": [1, 2]}, [])
    assert "+100.0%" in Page("both").text
    assert (
        "different times"
        in cosim.compare(["base", cosim.run(scenario, days=2)]).summary["warnings"][0]
    )
    with pytest.raises(cosim.InputError, match="one of the runs"):
        cosim.compare(["base", "double"], out="base", overwrite=True)


def test_a_kpi_carries_its_format_to_every_page(plant, command):
    kpis = 'a = { final = "tank.temperature", format = "percent" }\ngas_coverage.final = "tank.temperature"'
    tank = '[slaves.tank]\ntype = "mixed_tank"\nparameters = { initial_temperature = 0.25, loss_coefficient = 0 }'
    scenario = plant(f"{tank}\n[kpis]\n{kpis}")
    for out, *arguments in (
        ("a", "run", scenario),
        ("b", "compare", "a", "a"),
        ("c", "sweep", scenario, "--seed", "1,2"),
    ):
        for shown in (command(*arguments, "--out", out), Path(out, "report.html").read_text()):
            found = re.findall(r"[ >](25\.0%|0\.2500)[ <\n]", shown)
            assert found[0] == "25.0%"
            assert found.count("25.0%") == found.count("0.2500")
    with pytest.raises(cosim.InputError, match=r'kpis\.a: no format "procent". Did you mean'):
        cosim.run(plant(f"{tank}\n[kpis]\n{kpis}".replace("percent", "procent")))
