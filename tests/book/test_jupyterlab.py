from playwright.sync_api import expect

from booktools import ROOT
from booktools.lab import running_notebook


def test_moving_a_slider_in_a_chapter_changes_its_figure(browser):
    with running_notebook(browser, ROOT / "chapters/zakary/model.ipynb") as page:
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
        figure = page.locator(".ec-panel .ec-figure svg").first
        before = figure.inner_html()
        handle = page.locator(".noUi-handle").first
        handle.press("ArrowRight")
        handle.press("ArrowRight")
        page.wait_for_function(
            "before => document.querySelector('.ec-panel .ec-figure svg').innerHTML !== before",
            arg=before,
        )
        assert figure.locator("path, polyline").count() > 0
