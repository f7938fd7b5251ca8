"""Work a live panel in a browser, as a reader would, and read what it drew."""

import json

import numpy as np

TOLERANCE = 1e-4

_RECORD = """document.addEventListener("ec-drawn", (event) => {
    event.target.lastFrame = event.detail;
    event.target.drawn = (event.target.drawn ?? 0) + 1;
}, true)"""


class Live:
    """One panel of an open page."""

    def __init__(self, node):
        self.node = node
        self.spec = json.loads(node.locator(".ec-spec").text_content())
        self.settle()

    def settle(self):
        self.node.and_(self.node.page.locator("[data-state=ready]")).wait_for()

    def frame(self):
        self.settle()
        return self.node.evaluate("panel => panel.lastFrame")

    def drawing(self):
        """The lines of the present setting, without those that are drawn for comparison."""
        self.settle()
        return self.node.locator(".ec-chart > svg").evaluate_all(
            """charts => charts
                .flatMap(chart => [...chart.querySelectorAll(".ec-main, .ec-orbit, text")])
                .map(shape => shape.getAttribute("d") ?? shape.textContent)"""
        )

    def readouts(self):
        self.settle()
        cards = self.node.locator(".ec-live .ec-readouts > div").all()
        return {c.locator("dt").text_content(): c.locator("dd").text_content() for c in cards}

    def number(self, label):
        return next(value[-1] for name, value, *_ in self.frame()["rows"] if name == label)

    def slider(self, index):
        return self.node.locator("input[type=range]").nth(index)

    def box(self, index):
        return self.node.locator(".ec-value").nth(index)

    def type(self, *values):
        for index, value in enumerate(values):
            self.box(index).fill(str(value))
            self.box(index).press("Enter")
        self.settle()

    def click(self, label):
        self.node.get_by_role("button", name=label).click()
        self.settle()


def open_panels(page, url):
    page.add_init_script(_RECORD)
    page.goto(url)
    return [Live(node) for node in page.locator(".ec-panel").all()]


def flatten(rows):
    return [part for label, *groups in rows for group in ([label], *groups) for part in group]


def departure(curve, expected):
    """How far a curve is from evenly spaced values, for its size; either side of a jump will do."""
    x, y = np.array(curve["x"]), np.array(curve["y"], dtype=float)
    times = np.linspace(x[0], x[-1], len(expected))
    errors = [
        np.abs(y[np.abs(x - t) <= 1e-6 * np.ptp(x)] - value).min()
        for t, value in zip(times, expected, strict=True)
        if value is not None
    ]
    return max(errors, default=0) / (np.nanmax(np.abs(y)) + 1e-8)
