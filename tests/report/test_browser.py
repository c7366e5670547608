"""Reports in headless Chromium, which can resolve no host."""

import contextlib
import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atsmjax as aj
from atsmjax.cli import main

STORED = Path(__file__).parents[1] / "stored" / "format_1"
HOSTILE = '</script><script>window.ran = 1</script><img src="x.png" onerror="window.ran = 1"> <!-- 国債 & доход'


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@contextlib.contextmanager
def opened(browser, path):
    """West of Greenwich, where a date taken for an instant would fall on the day before."""
    page = browser.new_page(timezone_id="America/Los_Angeles", viewport={"width": 1250, "height": 900})
    problems = []
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: request.url != path.as_uri() and problems.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-charts=drawn]", timeout=120_000)
    assert page.locator("figure").count() == page.locator(".js-plotly-plot").count() > 0
    yield page
    page.close()
    assert problems == []


def pointed_at(page, figure, share):
    """The text that appears when the mouse is at this share of a chart's width."""
    area = figure.locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=2)
    label = figure.locator(".hoverlayer .legend")
    label.wait_for()
    page.wait_for_timeout(200)
    return label.locator("text").all_text_contents()


def drawn(figure, name):
    return np.array(figure.locator(".plot").evaluate("(e, name) => [...e.data.find(t => t.name === name).y]", name))


def test_a_fit_s_charts_show_its_numbers_and_follow_the_reader(browser, jsz_fit, tmp_path):
    jsz_fit.write(tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        premium, parts, curve = (page.locator("figure").nth(i) for i in range(3))
        for label, option in (("120m", "10y"), ("36m", "3y")):
            premium.locator("select").select_option(option)
            date, text = pointed_at(page, premium, 0.7)
            date = pd.Timestamp(date)
            lower, upper = (jsz_fit.term_premium_bands()[side, label][date] for side in ("lower", "upper"))
            wanted = f"{jsz_fit.term_premium()[label][date]:z.2f} ({lower:z.2f} to {upper:z.2f})"
            assert text.replace("\N{MINUS SIGN}", "-").endswith(wanted)
        np.testing.assert_allclose(drawn(parts, "Fitted yield"), jsz_fit.fitted()["36m"], rtol=1e-6)

        curve.locator("[type=date]").fill("1980-03-25")
        np.testing.assert_allclose(drawn(curve, "Observed"), jsz_fit.data.to_frame().loc["1980-03-31"], rtol=1e-6)

        box = premium.locator(".nsewdrag").bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.75, box["y"] + 52, steps=3)
        page.mouse.up()
        first, last = premium.locator(".plot").evaluate("e => e.layout.xaxis.range")
        assert "1967" < first < last < "1982"
        assert page.pdf().startswith(b"%PDF")


@pytest.mark.long
def test_users_text_stays_text(browser, jsz_fit, dns_fit, tmp_path):
    named = dataclasses.replace(jsz_fit, data=dataclasses.replace(jsz_fit.data, source=HOSTILE), notes=(HOSTILE,))
    named.write(tmp_path / "fit", title=HOSTILE)
    published = dns_fit.term_premium()["120m"].rename("<b>theirs</b> %{y}")
    aj.write_comparison({HOSTILE: named, "dns": dns_fit}, tmp_path / "both", published=published)
    with opened(browser, tmp_path / "fit/report.html") as page:
        assert page.title() == page.locator("h1").inner_text() == HOSTILE
        assert page.evaluate("window.ran") is None
    with opened(browser, tmp_path / "both/report.html") as page:
        names = page.locator("figure").first.locator(".legendtext").all_text_contents()
        assert names == [HOSTILE, "dns", "<b>theirs</b> %{y}"]
        assert page.evaluate("window.ran") is None


@pytest.mark.long
@pytest.mark.parametrize("name", ["nss", "fs-zlb", "posterior", "realtime"])
def test_every_kind_of_chart_and_view_draws(browser, tmp_path, name):
    aj.load(STORED / f"{name}.atsm").write(tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        for select in page.locator("select").all():
            select.select_option(index=select.locator("option").count() - 1)


@pytest.mark.long
def test_an_analysis_draws(browser, tmp_path):
    assert main(["analyse", str(STORED / "jsz.atsm"), "--horizon", "6", "--out", str(tmp_path)]) == 0
    with opened(browser, tmp_path / "analysis.html") as page:
        assert len(drawn(page.locator("figure").first, "10y")) == 7


@pytest.mark.long
def test_sixteen_thousand_dates_are_all_there_in_a_page_of_moderate_size(browser, tmp_path):
    rng = np.random.default_rng(0)
    walks = 0.02 * rng.normal(size=(16_000, 3)).cumsum(axis=0) @ np.vander(np.linspace(0, 1, 30), 3).T
    table = pd.DataFrame(6 + walks + 0.01 * rng.normal(size=walks.shape), pd.bdate_range("1962", periods=16_000))
    fit = aj.fit(aj.PCA(), aj.read_yields(table.rename(columns=lambda i: f"{i + 1}y"), units="percent"))
    fit.write(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 8e6
    with opened(browser, tmp_path / "report.html") as page:
        figure = page.locator("figure", has_text="Fitted and observed")
        np.testing.assert_allclose(drawn(figure, "Fitted"), fit.fitted()["120m"], rtol=1e-6, atol=1e-6)
