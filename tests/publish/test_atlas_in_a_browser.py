import csv
import json

import pytest
from selenium.webdriver import ActionChains, Keys

from smallarea.tests.support.plugin import table_of
from smallarea.tests.support.waiting import wait_for


@pytest.fixture
def show(run, browser, tmp_path):
    def show(layer, width=1280, **given):
        run("atlas", INPUT=layer, OUTPUT=tmp_path / "atlas.html", **given)
        return browser.open(tmp_path / "atlas.html", width)

    yield show
    assert browser.errors() == []


def click_square(page, column, row):
    """Of the four by three, which fill 95% of the map one way or the other."""
    canvas = page.one("#map")
    side = 0.95 * min(canvas.size["width"] / 4, canvas.size["height"] / 3)
    place = round(side * (column - 1.5)), round(side * (1 - row))
    ActionChains(page).move_to_element_with_offset(canvas, *place).click().perform()


def downloaded(page):
    for old in page.downloads.glob("*"):
        old.unlink()
    page.one("#download").click()
    wait_for(lambda: list(page.downloads.glob("*.csv")), "the download")
    with next(page.downloads.glob("*.csv")).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("width", [1280, 375])
def test_a_click_gives_the_areas_own_sentence_with_no_request(fit, show, tmp_path, width):
    layer = fit()["OUTPUT"]
    page, high = show(layer, width, MIN_COUNT=0), table_of(layer).iloc[7]
    click_square(page, 3, 1)
    assert page.one("#name").text == "Place H (a07)"
    assert page.one("#sentence").text == (
        f"The best estimate is {high.rr_med:.2f}, and the true value lies with 95% probability "
        f"between {high.rr_lo:.2f} and {high.rr_hi:.2f}. The estimate is "
        f"{100 * (high.rr_med - 1):.0f}% above expected. It is very likely that the true value is "
        "above expected."
    )
    assert f"{high.rr_lo:.2f}" in page.texts("#interval text")
    click_square(page, 1, 2)
    assert page.one("#sentence").text.endswith("so this is the model's prediction.")
    events = [json.loads(entry["message"])["message"] for entry in page.get_log("performance")]
    asked = {x["params"]["request"]["url"] for x in events if x["method"].endswith("WillBeSent")}
    assert {x for x in asked if not x.startswith("data:")} == {(tmp_path / "atlas.html").as_uri()}
    assert page.execute_script("return document.documentElement.scrollWidth") <= width


def test_it_works_by_keyboard(fit, show):
    page = show(fit()["OUTPUT"])
    ActionChains(page).send_keys(Keys.TAB, "anasc", Keys.ENTER).perform()
    assert page.one("#name").text == "Añasco (a00)"
    ActionChains(page).send_keys(Keys.TAB, Keys.TAB).perform()
    assert page.switch_to.active_element == page.one("#map")
    ActionChains(page).send_keys("+", Keys.RIGHT, Keys.ENTER).perform()
    assert page.one("#name").text == "Place G (a06)"
    ActionChains(page).send_keys(*[Keys.UP] * 6, Keys.ENTER).perform()
    assert page.one("#name").text == "Place K (a10)"


def test_a_drag_pans_and_chooses_nothing(fit, show):
    page = show(fit()["OUTPUT"])
    side = round(0.95 * page.one("#map").size["height"] / 3)
    ActionChains(page).drag_and_drop_by_offset(page.one("#map"), side, 0).perform()
    assert page.one("#name").text == "Choose an area"
    click_square(page, 1, 0)
    assert page.one("#name").text == "Añasco (a00)"


def test_the_table_and_the_plot_are_linked_to_the_map(fit, show):
    page = show(fit()["OUTPUT"])
    for first in ("Place I (a08)", "Place H (a07)"):
        page.one("th:nth-child(2) button").click()
        assert page.texts("tbody button")[0] == first
    page.one("tbody button").click()
    assert page.one("#name").text == "Place H (a07)"
    size = page.one("#plot").size  # the lowest area is surely low, and so is at the top left
    place = 52 - size["width"] // 2, 12 - size["height"] // 2
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", page.one("#plot"))
    ActionChains(page).move_to_element_with_offset(page.one("#plot"), *place).click().perform()
    assert page.texts("#name, .chosen button") == ["Place I (a08)"] * 2


def test_uncertain_areas_fade(fit, show):
    page = show(fit(BREAKS="0.5;0.6;1.9")["OUTPUT"])
    pixel = """const c = document.getElementById("map"), side = 0.95 * c.height / 3;
        const x = c.width / 2 + side * (arguments[0] - 1.5);
        const pen = document.createElement("canvas").getContext("2d");
        pen.drawImage(c, -Math.round(x), -Math.round(c.height / 2 + side * (1 - arguments[1])));
        return [...pen.getImageData(0, 0, 1, 1).data]"""
    squares = (3, 1), (2, 1)
    sure, unsure = (page.execute_script(pixel, *square) for square in squares)
    page.one("#fade").click()
    assert page.execute_script(pixel, *squares[0]) == sure
    assert page.execute_script(pixel, *squares[1]) != unsure


def test_periods_and_results_switch_and_download(by_year, show):
    page, rows = show(by_year), table_of(by_year).query("id == 'a00'").set_index("period")
    click_square(page, 0, 0)
    assert page.one("#name").text == "Añasco (a00), 2022"
    assert len(page.texts("#trend circle")) == 4
    page.one("#period").send_keys(Keys.LEFT, Keys.LEFT)
    assert page.one("#name").text == "Añasco (a00), 2020"
    assert f"estimate is {rows.rr_med['2020']:.2f}," in page.one("#sentence").text
    page.one("#result").send_keys(Keys.DOWN)
    assert page.one("#shown").text == "Rate per 100,000 a year (crude), 2020"
    own = [row for row in downloaded(page) if row["Id"] == "a00"]
    assert [row["Period"] for row in own] == ["2020", "2021", "2022", "2023 (forecast)"]
    rates = [float(row["Rate per 100,000 a year (crude)"]) for row in own]
    assert rates == pytest.approx(rows.rt_med, abs=5)


def test_markup_and_formulas_stay_text(fit, show, names):
    markup = names[1]
    page = show(fit(TITLE=markup)["OUTPUT"], NOTES=markup)
    page.one("#search").send_keys("<img")
    assert page.texts("#matches li") == [f"{markup} (a01)"]
    page.one("#search").send_keys(Keys.ENTER)
    assert [page.title, *page.texts("h1, .notes, #name")] == [*[markup] * 3, f"{markup} (a01)"]
    assert page.texts("img, h1 b, #name b, td b") == []
    assert [row["Area"] for row in downloaded(page)[:4]] == [*names[:2], "'=1+1", names[3]]


def test_a_withheld_area_says_so_and_has_no_figures(fit, run, show, tmp_path):
    safe = run("suppress", INPUT=fit()["OUTPUT"], RULE=2, OUTPUT=tmp_path / "safe.gpkg")
    page = show(safe["OUTPUT"])
    click_square(page, 0, 2)
    assert page.one("#sentence").text.startswith("The estimate is withheld")
    assert page.texts("#interval *") == []
    assert list(downloaded(page)[8].values()) == ["a08", "Place I", "", "", "", "Withheld", ""]
