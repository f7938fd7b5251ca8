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


# One visit a page serves all its tests, since typesetting a chapter is slow.
@pytest.fixture(scope="module", params=WITH_PANELS)
def panels(browser, site, request):
    with browser.new_context(offline=True) as context:
        context.set_default_timeout(180_000)
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: urlsplit(r.url).netloc and faults.append(r.url))
        found = open_panels(page, (site / f"{request.param}.html").as_uri())
        assert found
        # A worked solution may hold a panel.
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        yield found
        assert faults == []


def about(rows):
    return [
        part if isinstance(part, str) else pytest.approx(part, rel=TOLERANCE, abs=1e-12)
        for part in flatten(rows)
    ]


def test_every_slider_changes_its_figure(panels):
    for panel in panels:
        for index, slider in enumerate(panel.spec["sliders"]):
            drawings = []
            for key in ("Home", "End"):
                panel.slider(index).press(key)
                assert "failure" not in panel.frame(), slider["name"]
                drawings.append(panel.drawing())
            assert drawings[0] != drawings[1], slider["name"]
            panel.click("Reset")
            shown = float(panel.box(index).input_value().replace("−", "-"))
            assert shown == pytest.approx(slider["value"], rel=1e-5)


def test_the_browser_agrees_with_epicore_at_the_defaults_and_every_end(panels):
    for panel in panels:
        if "grid" in panel.spec:
            assert "snap" in panel.node.locator(".ec-live .ec-note").inner_text()
            assert not [key for key, frame in panel.spec["grid"].items() if "failure" in frame]
        elif panel.spec["kind"] != "game":
            assert len(panel.spec["references"]) > len(panel.spec["sliders"])
            for reference in panel.spec["references"]:
                panel.type(*reference["values"])
                frame = panel.frame()
                assert flatten(frame["rows"]) == about(reference["rows"])
                assert max(map(departure, frame["curves"], reference["curves"])) < TOLERANCE
            panel.click("Reset")


def test_a_game_prices_a_drawing_and_reveals_the_optimum(panels):
    games = [panel for panel in panels if panel.spec["kind"] == "game"]
    assert games or "/control.html" not in panels[0].node.page.url
    for game in games:
        yours = game.spec["words"]["yours"]
        held = pytest.approx(game.spec["heldCost"], rel=TOLERANCE, abs=1e-12)
        assert game.number(yours) == held
        for key in ("PageUp", "PageUp", "PageDown", "Shift+End"):
            game.node.locator(".ec-sketch > svg").first.press(key)
        assert game.number(yours) != held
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
