import re
import shutil

import numpy as np
import pytest
import xarray as xr
from plotly.offline import get_plotlyjs

from modelkit import InputError
from modelkit.reporting.charts import time_title
from modelkit.reporting.command import main, report
from modelkit.reporting.story import ReportWarning, figures, summary

MARKUP = ["<img src=x onerror=document.title=1>", '</script><a href="#x">R&amp;D</a>', "01"]


def text_of(page):
    body = page.read_text(encoding="utf-8").split("<body>")[1].split("<script")[0]
    return " ".join(re.sub("<[^>]*>", " ", body.replace("<wbr>", "")).split())


def test_the_page_opens_with_the_decision_the_costs_and_the_gap(plan, saved, capsys):
    path = saved(plan(notes="Two gaps were filled."))
    main([str(path)])
    assert capsys.readouterr().out == f"Report: {path.with_suffix('.html')}\n"
    text = text_of(path.with_suffix(".html"))
    wanted = [
        "Capacity: pv 12 kW and battery 30 kWh.",
        "Objective 100 EUR",
        "Gap 1.23%",
        "investment 120.00 sales -20.00 Total 100.00",
        "Two gaps were filled.",
        "Output",
    ]
    places = [text.index(part) for part in wanted]
    assert places == sorted(places)


def test_an_early_stop_without_a_bound_is_not_passed_off_as_solved(plan, tmp_path):
    page = report(plan(status="feasible", gap=np.nan), tmp_path / "a.html")
    assert "a better plan may exist Gap unknown" in text_of(page)


def test_figures_are_on_the_sites_clock_and_carry_units(plan):
    found = figures(plan())
    assert found["Output"].data[1].x[0] == np.datetime64("2024-06-01T02:00")
    assert list(found["Output"].data[1].y) == [0, 30, 60]
    assert found["Output"].layout.yaxis.title.text == "Output (kW)"
    assert list(found["Capacity"].data[0].x) == ["pv (kW)", "battery (kWh)"]
    assert list(found["Costs"].data[0].text) == ["120", "-20", "100"]
    assert time_title("Etc/GMT+5") == "Time (UTC-5)"


def test_a_year_of_a_hundred_scenarios_makes_a_light_page(plan, tmp_path):
    result = plan(steps=8760)
    result["output"] = result.output * xr.DataArray(np.arange(100.0), dims="scenario")
    figure = figures(result)["Output"]
    assert {line.name: line.y[1] for line in figure.data}["highest"] == 30 * 99
    assert figure.layout.xaxis.range == ("2024-06-01 02:00:00", "2024-06-08 02:00:00")
    assert report(result, tmp_path / "a.html").stat().st_size < len(get_plotlyjs()) + 500_000


def test_a_very_long_series_is_averaged_and_says_so(plan):
    figure = figures(plan(steps=60_000))["Output"]
    assert list(figure.data[0].y[:2]) == [6, 30] and len(figure.data[0].x) == 30_000
    assert figure.layout.xaxis.title.text.endswith("means of 2 steps")


@pytest.mark.parametrize("name", ["mine", "mine.py"])
def test_code_runs_only_if_the_user_names_it(plan, saved, tmp_path, monkeypatch, name):
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()\ndef summary(r): return 'Mine.'")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    path = saved(plan(formulation=name))
    assert "Mine." not in text_of(report(path)) and not (tmp_path / "ran").exists()
    main(["plan.nc", "plots=mine.py"])
    assert "Mine." in text_of(tmp_path / "plan.html") and (tmp_path / "ran").exists()


def test_a_result_that_its_study_cannot_present_gets_the_general_report(plan, saved):
    with pytest.warns(ReportWarning, match="cannot be made"):
        text = text_of(report(saved(plan(formulation="system"))))
    assert "pv 12 kW" in text and "A general version stands in." in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Usage"),
        ("plan.nc plan.nc", "Usage"),
        ("plan.nc --xlsx", "Usage"),
        ("absent.nc", "no such file"),
        ("mine.html", "not a NetCDF file"),
        (".", "not a sweep's folder"),
        ("plan.nc ouput=a.html", "Did you mean 'output'"),
        ("plan.nc output=", "give a path"),
        ("plan.nc output=plan.nc", "must end in .html"),
        ("plan.nc output=mine.html", "left alone"),
        ("plan.nc output=plan.nc/a.html", "annot write"),
        ("plan.nc xlsx=a.csv", "ends in .xlsx"),
        ("plan.nc xlsx=mine.xlsx", "left alone"),
        ("plan.nc csv=a.csv", "a folder"),
        ("plan.nc csv=.", "holds cost.csv"),
        ("plan.nc plots=absent.py", "not a Python file"),
    ],
)
def test_bad_arguments_change_nothing(plan, saved, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(saved(plan()).parent)
    for name in ("mine.html", "mine.xlsx", "cost.csv"):
        (tmp_path / name).write_text("my own work")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        main(arguments.split())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_sweep_shows_its_failures_and_the_risk_frontier(plan, swept):
    def job(beta, size, mean, tail):
        result = plan(sizes=(size, 30.0), objective=(1 - beta) * mean + beta * tail)
        return {"risk.beta": beta}, result.assign(expected_cost=mean, cvar=tail)

    failed = ({"risk.beta": 0.5}, "The roof is too small.")
    folder = swept(job(1, 20, 110, 130), job(0, 12, 100, 200), failed, job(0.1, 12, 100, 200))
    text = text_of(report(folder))
    assert (folder / "report.html").is_file()
    assert "a result for 3 of 4 jobs (the rest: 1 infeasible)" in text
    assert "2 risk.beta=0.5 infeasible The roof is too small." in text
    assert "Capacity of pv goes from 20 kW (risk.beta=1) to 12 kW (risk.beta=0)" in text
    found = figures(folder)
    (front,) = found["Risk frontier"].data
    assert (list(front.x), list(front.y)) == ([100, 110], [200, 130])
    assert list(front.text) == ["β = 0, 0.1", "β = 1"]
    np.testing.assert_allclose(
        found["Objective against risk.beta"].data[0].y, [100, 110, np.nan, 130]
    )
    assert not any("battery" in title for title in found)


def test_a_decision_is_drawn_against_the_key_that_moves_it(plan, swept):
    grid = [(price, site) for price in (1, 2, 3) for site in ("a", "b")][:-1]
    jobs = [({"price": p, "site": s}, plan(sizes=(p, 5.0 + (s == "b")))) for p, s in grid]
    folder = swept(*jobs)
    assert "5 of 5 jobs" in summary(folder)
    found = figures(folder)
    lines = found["Capacity of pv against price"].data
    assert {line.name: list(line.y) for line in lines} == {"site=a": [1, 2, 3], "site=b": [1, 2]}
    assert list(found["Capacity of battery against site"].data[0].y) == [5, 6]


def test_sweeps_with_no_result_no_key_or_unlike_jobs(plan, swept):
    folder = swept(({"a": 1}, "No."))
    assert "0 of 1 jobs" in text_of(report(folder))
    shutil.rmtree(folder)
    assert "1 of 1 jobs" in text_of(report(swept(({}, plan()))))
    other = plan(("pv", "tank"), headline="capacity")
    text = text_of(report(swept(({"status": True}, plan()), ({"status": False}, other))))
    assert "Capacity of tank (kWh)" in text and "1 false optimal" in text


def test_in_a_browser_it_draws_offline_and_labels_stay_text(plan, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    result = plan(MARKUP, (1.0, 2.0, 3.0), 500, description=MARKUP[0], config=MARKUP[1])
    address = report(result, tmp_path / "plan.html").as_uri()
    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    faults, requests = [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser, args=flags).new_page(offline=True)
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn='3']")
        assert page.title() == "plan" and page.inner_text("h1") == MARKUP[0]
        assert page.locator("#figure-2 .legendtext").all_text_contents() == MARKUP
        assert page.locator("#figure-1 .bars .point").count() == 3
        assert page.locator("img, svg a").count() == 0
        line = page.locator("#figure-2 .plot").evaluate("p => [p.data[2].x[5], p.data[2].y[5]]")
        assert line == ["2024-06-01T07:00:00", 15]
    assert requests == [address] and not faults
