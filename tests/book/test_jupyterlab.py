from booktools import ROOT
from booktools.lab import running_notebook

CURVES = """[...document.querySelectorAll(".ec-figure svg path")]
    .map((path) => path.getAttribute("d")).join("")"""


def test_moving_a_slider_in_a_chapter_changes_its_figure(browser):
    with running_notebook(browser, ROOT / "chapters/zakary/model.ipynb") as page:
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
        page.locator(".ec-figure").first.scroll_into_view_if_needed()
        before = page.wait_for_function(CURVES).json_value()
        page.locator(".noUi-base").first.click(position={"x": 180, "y": 2})
        page.wait_for_function(f"before => {CURVES} !== before", arg=before, timeout=60_000)
        assert page.evaluate(CURVES), "the figure went blank"
