"""Every panel of the built site, from file://, with no kernel and no network."""

from urllib.parse import urlsplit

import pytest
from bs4 import BeautifulSoup

from booktools import contents
from tests.display.panels.driving import TOLERANCE, departure, flatten, open_panels

BUDGET = 200_000
PAGES = contents.pages()


def declares(page, *calls):
    text = page.source.read_text("utf-8")
    return page.source.suffix == ".ipynb" and any(f"ec.{call}(" in text for call in calls)


WITH_PANELS = [page.name for page in PAGES if declares(page, "panel", "beat_the_optimum")]
PAPER_CONTROL_CHAPTERS = [page.name for page in PAGES if page.name.endswith("/control")]


@pytest.fixture
def panels(browser, site, name):
    with browser.new_context(offline=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: urlsplit(r.url).netloc and faults.append(r.url))
        found = open_panels(page, (site / f"{name}.html").as_uri())
        assert found
        # A worked solution may hold a panel.
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        yield found
        assert faults == []


@pytest.mark.parametrize("name", WITH_PANELS)
def test_every_slider_changes_its_figure_and_reset_restores_it(panels):
    for panel in panels:
        for index, slider in enumerate(panel.spec["sliders"]):
            start, drawings = panel.drawing(), []
            for key in ("Home", "End"):
                panel.slider(index).press(key)
                assert "failure" not in panel.frame(), slider["name"]
                drawings.append(panel.drawing())
            assert drawings[0] != drawings[1], slider["name"]
            panel.click("Reset")
            assert len(panel.drawing()) == len(start)
            assert float(panel.box(index).input_value().replace("−", "-")) == pytest.approx(
                slider["value"], rel=1e-5
            )


@pytest.mark.parametrize("name", WITH_PANELS)
def test_the_browser_agrees_with_epicore_at_the_defaults_and_every_end(panels):
    for panel in panels:
        if panel.spec["kind"] == "game":
            assert panel.number(panel.spec["words"]["yours"]) == pytest.approx(
                panel.spec["heldCost"], rel=TOLERANCE, abs=1e-12
            )
        elif "grid" in panel.spec:
            assert "snap" in panel.node.locator(".ec-live .ec-note").inner_text()
            assert not [key for key, frame in panel.spec["grid"].items() if "failure" in frame]
        else:
            assert len(panel.spec["references"]) > len(panel.spec["sliders"])
            for reference in panel.spec["references"]:
                panel.type(*reference["values"])
                frame = panel.frame()
                expected = [
                    part if isinstance(part, str) else pytest.approx(part, rel=TOLERANCE, abs=1e-12)
                    for part in flatten(reference["rows"])
                ]
                assert flatten(frame["rows"]) == expected
                assert max(map(departure, frame["curves"], reference["curves"])) < TOLERANCE


@pytest.mark.parametrize("name", PAPER_CONTROL_CHAPTERS)
def test_each_control_chapter_lets_the_reader_try_to_beat_the_optimum(panels):
    game = next(panel for panel in panels if panel.spec["kind"] == "game")
    yours = game.spec["words"]["yours"]
    before = game.number(yours)
    surface = game.node.locator(".ec-sketch > svg").first
    for key in ("PageUp", "Shift+End"):
        surface.press(key)
    assert game.number(yours) != before
    assert "Ahead of the optimum" not in game.readouts()
    game.click("Reveal the optimum")
    assert game.node.locator(".ec-plot .ec-best").count() > 0


@pytest.mark.parametrize("name", [page.name for page in PAGES])
def test_only_pages_with_panels_load_the_runtime_and_it_is_light(site, name):
    page = BeautifulSoup((site / f"{name}.html").read_text("utf-8"), "html.parser")
    loaded = page.select("script[src*=epicore-panels], link[href*=epicore-panels]")
    panels = page.select(".ec-panel")
    assert len(loaded) == (2 if panels else 0)
    assert bool(panels) <= (name in WITH_PANELS)
    runtime = sum(path.stat().st_size for path in site.glob("_static/epicore-panels.*"))
    assert runtime + sum(len(str(panel).encode()) for panel in panels) < BUDGET
