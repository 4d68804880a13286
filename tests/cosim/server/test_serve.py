"""The client here knows only what BOPTEST's README and OpenAPI file say."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests
from pytest import approx

import cosim

DAY = 86400


@pytest.fixture(scope="module")
def url():
    arguments = [Path(sys.executable).with_name("cosim"), "serve", "santiago", "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
        finally:
            process.terminate()
    assert process.returncode == 0


class Client:
    def __init__(self, url, name="santiago"):
        self.url, self.web = url, requests.Session()
        self.web.trust_env = False
        self.testid = self.web.post(f"{url}/testcases/{name}/select").json()["testid"]

    def raw(self, method, route, **options):
        return self.web.request(method, f"{self.url}/{route}/{self.testid}", **options)

    def __call__(self, method, route, **body):
        reply = self.raw(method, route, json=body or None)
        assert reply.json().keys() == {"status", "message", "payload"}
        assert reply.status_code == reply.json()["status"] == 200, reply.text
        return reply.json()["payload"]


@pytest.fixture
def client(url):
    client = Client(url)
    yield client
    assert client.raw("PUT", "stop").text == "OK"


def thermostat(client, set_point):
    """A day of heat pumps that follow the hot water's temperature."""
    client("PUT", "step", step=900)
    seen = client("PUT", "initialize", start_time=0, warmup_period=0)
    while seen["time"] < DAY:
        on = int(seen["heating_tank_temperature_y"] < set_point + 273.15)
        seen = client("POST", "advance", heat_pumps_u=on, heat_pumps_activate=1)
    return {
        key: value
        for key, value in client("GET", "kpi").items()
        if value is not None and key != "time_rat"
    }


def in_process(set_point):
    with cosim.Simulation("open.toml") as plant:
        for _ in range(96):
            plant["heat_pump_permit.input[1]"] = int(plant["store_thermometer.output"] < set_point)
            for _ in range(15):
                plant["heat_pump_permit.input[2]"] = int(7 * 3600 <= plant.time < 21 * 3600)
                plant.advance()
        return plant.kpis


def test_two_controllers_at_once_each_get_their_in_process_kpis(url, write):
    write(
        "open.toml",
        """
        format = 1
        extends = "santiago"
        slaves.heat_pump_permit.parameters.input = [0, 0]
        connections."heat_pump_permit.input" = false
        """,
    )
    with ThreadPoolExecutor() as pool:
        found = list(pool.map(lambda set_point: thermostat(Client(url), set_point), (40, 55)))
    assert found[0]["electricity_kwh"] < 0.9 * found[1]["electricity_kwh"]
    assert found == [approx(in_process(set_point), abs=1e-12) for set_point in (40, 55)]


def test_without_overwrites_the_plants_own_controller_runs(client):
    client("PUT", "step", step=DAY / 2)
    client("POST", "advance", heat_pumps_u=0, heat_pumps_activate=1)
    client("PUT", "initialize", start_time=0, warmup_period=0)
    client("POST", "advance", heat_pumps_u=0, heat_pumps_activate=0)
    client("POST", "advance")
    kpis, expected = client("GET", "kpi"), cosim.run("santiago", days=1).kpis
    assert {key: kpis[key] for key in expected} == expected


def test_an_overwrite_lasts_one_step_and_is_cut_to_its_limits(client):
    client("PUT", "initialize", start_time=8 * 3600, warmup_period=0)
    reply = client.raw(
        "POST", "advance", data={"auxiliary_flow_u": 7, "auxiliary_flow_activate": 1}
    ).json()
    assert "cannot be 7, so it is 1" in reply["message"]
    after = client("POST", "advance")
    assert [
        each[f"auxiliary_flow_{key}"]
        for each in (reply["payload"], after)
        for key in ("u", "activate")
    ] == [1, 1, 0, 0]


def test_the_shapes_of_the_replies(client, url):
    assert client.web.get(f"{url}/testcases").json() == [{"testcaseid": "santiago"}]
    assert client.raw("GET", "status").text == "Running"
    assert (client("GET", "name"), client("GET", "step")) == ({"name": "santiago"}, 3600)
    assert client("GET", "version").keys() == {"version"}
    inputs, measurements = client("GET", "inputs"), client("GET", "measurements")
    assert all(
        each.keys() == {"Unit", "Description", "Minimum", "Maximum"}
        for each in (inputs | measurements).values()
    )
    assert measurements["hot_temperature_y"]["Unit"] == "K"
    assert client("PUT", "initialize", start_time=0, warmup_period=0)[
        "hot_temperature_y"
    ] == approx(328.15, abs=0.1)
    assert client("POST", "advance").keys() == {"time", *inputs, *measurements}
    assert client("GET", "forecast_points")["TDryBul"].keys() == {"Unit", "Description"}


def test_the_forecast_is_what_the_results_show_later(client):
    client("PUT", "initialize", start_time=40 * DAY, warmup_period=DAY)
    for _ in range(2):
        forecast = client(
            "PUT", "forecast", point_names=["irradiance", "TDryBul"], horizon=DAY, interval=1800
        )
        client("PUT", "step", step=DAY)
        now = client("POST", "advance")["time"]
        results = client(
            "PUT", "results", point_names=["irradiance_y"], start_time=now - DAY, final_time=now
        )
        assert forecast["time"] == results["time"][::30]
        assert forecast["irradiance"] == results["irradiance_y"][::30]
        assert max(forecast["irradiance"]) > 300
        assert 273 < min(forecast["TDryBul"]) < 310


def test_the_warm_up_does_not_count(client):
    client("PUT", "initialize", start_time=DAY, warmup_period=2 * DAY)
    client("PUT", "step", step=DAY)
    client("POST", "advance")
    kpis, first, both = (
        client("GET", "kpi"),
        *(cosim.run("santiago", days=days).kpis for days in (1, 2)),
    )
    assert kpis["electricity_kwh"] == approx(both["electricity_kwh"] - first["electricity_kwh"])
    assert kpis["energy_balance_error"] < 1e-10
    assert kpis["mean_daily_reward"] is None


def test_a_scenarios_period_ends_with_an_empty_payload(client):
    start = client("PUT", "scenario", time_period="peak_heat_day", electricity_price="constant")[
        "time_period"
    ]["time"]
    assert 120 < start / DAY < 240  # The southern winter.
    assert client("GET", "scenario")["time_period"] == "peak_heat_day"
    client("PUT", "step", step=10 * DAY)
    assert [client("POST", "advance").get("time") for _ in range(3)] == [
        start + 10 * DAY,
        start + 14 * DAY,
        None,
    ]


@pytest.mark.parametrize(
    ("method", "route", "body", "cause"),
    [
        ("POST", "advance", {"heat_pump_u": 1}, 'Did you mean "heat_pumps_u"'),
        ("POST", "advance", {"solar_u": "much", "solar_activate": 1}, "solar_u must be a number"),
        ("POST", "advance", {"solar_activate": 1}, "solar_u is missing"),
        ("POST", "advance", {"solar_u": 1, "solar_activate": 2}, "must be 0 or 1"),
        ("POST", "advance", '{"solar_u": NaN}', "must be a number"),
        ("POST", "advance", "{oops", "not valid JSON"),
        ("POST", "advance", "[1]", "a JSON object"),
        ("POST", "advance", "x" * 2_000_000, "larger than"),
        ("PUT", "step", {"step": 90}, "multiple of the plant's step of 60 s"),
        ("PUT", "step", {"step": -60}, "from 60 s"),
        ("PUT", "initialize", {"start_time": 0}, "warmup_period is missing"),
        ("PUT", "initialize", {"start_time": 1e300, "warmup_period": 0}, "100 years"),
        (
            "PUT",
            "forecast",
            {"point_names": ["hot_temperature"], "horizon": 60, "interval": 60},
            "no point",
        ),
        (
            "PUT",
            "forecast",
            {"point_names": ["TDryBul"], "horizon": 1e12, "interval": 60},
            "horizon must",
        ),
        (
            "PUT",
            "forecast",
            {"point_names": ["TDryBul"], "horizon": 60, "interval": 0},
            "interval is 0",
        ),
        ("PUT", "results", {"point_names": 3, "start_time": 0, "final_time": 1}, "a list of names"),
        ("PUT", "scenario", {"electricity_price": "dynamic"}, "prices are constant"),
        ("PUT", "scenario", {"time_period": "peak_day"}, "no period"),
        ("GET", "advance", None, "no route GET"),
        ("GET", "nothing", None, "no route"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_gets_its_cause_and_changes_nothing(client, method, route, body, cause):
    reply = client.raw(method, route, **{"data" if isinstance(body, str) else "json": body})
    assert 400 <= reply.status_code == reply.json()["status"] < 500
    assert cause in reply.json()["message"]
    assert client("POST", "advance")["time"] == 3600


def test_unknown_tests_and_hosts_are_refused(url):
    client = Client(url)
    assert client.web.post(f"{url}/testcases/bestest_air/select").status_code == 404
    assert client.raw("GET", "step", headers={"Host": "other.invalid"}).status_code == 400
    client.raw("PUT", "stop")
    assert "There is no test" in client.raw("POST", "advance").json()["message"]


def test_a_plant_without_a_controller_and_a_step_that_fails(plant, server):
    scenario = plant(
        '[slaves.split]\ntype = "diverter"\nparameters.inlet = { temperature = 20, mass_flow = 1 }',
        "3 h",
    )
    client = Client(server("serve", scenario, "--port", 0)[1].split()[-1], Path.cwd().name)
    seen = client(
        "POST", "advance", split_inlet_temperature_u=300, split_inlet_temperature_activate=1
    )
    assert seen["split_outlet_1_temperature_y"] == approx(300)
    assert client("POST", "advance")["split_outlet_1_temperature_y"] == approx(293.15)
    closed = {
        f"split_share_{index}_{key}": value
        for index in (1, 2)
        for key, value in (("u", 0), ("activate", 1))
    }
    reply = client.raw("POST", "advance", json=closed)
    assert (reply.status_code, "no way out" in reply.text) == (500, True)
    assert client("PUT", "initialize", start_time=0, warmup_period=0)["time"] == 0
