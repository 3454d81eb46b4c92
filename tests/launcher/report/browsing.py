"""A report, open in Chromium."""

import csv
import itertools

from launcher.report.page import write_report

CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic"]
SIDES = (("left", "right"), ("top", "bottom"))
MARKUP = ['<a href="//x">&lt;</script>', "<b>a</b>%{x}$y$", '=1+"2",3']
FAULTS = ["kill,der=4,epoch=2,slot=20", "line_open,from=1,to=2,epoch=3,slot=7"]


class ReportPage:
    def __init__(self, browser, folder, address):
        self.complaints = []
        self.uri = write_report(folder).as_uri()
        self.tab = tab = browser.new_page(viewport={"width": 1280, "height": 900})
        tab.on("console", lambda message: self.complaints.append(message.text))
        tab.on("pageerror", lambda error: self.complaints.append(error.stack))
        tab.on("dialog", lambda dialog: (self.complaints.append(dialog.message), dialog.dismiss()))
        tab.on("request", self._check_request)
        tab.goto(self.uri + address)
        if tab.locator("#choice").count():
            self.settle()

    def _check_request(self, request):
        if not request.url.startswith((self.uri, "data:", "blob:")):
            self.complaints.append(f"asked for {request.url}")

    def settle(self):
        self.tab.wait_for_selector('main[aria-busy="false"]', timeout=120_000)

    def choose(self, epoch=None, agent=None):
        if epoch is not None:
            self.tab.fill("#epoch", str(epoch))
        if agent is not None:
            self.tab.select_option("#agent", agent)
        self.settle()

    def text(self, selector):
        return " ".join(" ".join(self.texts(selector)).split())

    def texts(self, selector):
        return self.tab.locator(selector).all_text_contents()

    def traces(self, chart):
        """What a chart was drawn from: the first trace of each name."""
        drawn = self.tab.evaluate("id => document.getElementById(id).data", chart)
        return {trace.get("name"): trace for trace in reversed(drawn)}

    def mark(self, chart, name):
        """A selector for the points of the trace of this name."""
        uid = self.tab.evaluate(
            "([id, name]) => document.getElementById(id)._fullData.find(t => t.name === name).uid",
            [chart, name],
        )
        return f"#{chart} .trace{uid} .point"

    def overlaps(self, selector):
        """How many pairs of these elements cover each other."""
        boxes = self.tab.locator(selector).evaluate_all(
            "all => all.map(each => each.getBoundingClientRect().toJSON())"
        )
        assert boxes
        return sum(
            all(a[low] < b[high] and b[low] < a[high] for low, high in SIDES)
            for a, b in itertools.combinations(boxes, 2)
        )

    def instead_of(self, chart):
        return self.tab.get_attribute(f"#{chart}", "data-instead")

    def point_at(self, selector):
        """Move the mouse there. Plotly lays a pane over its marks, so `hover` would refuse."""
        mark = self.tab.locator(selector).first
        mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
        box = mark.bounding_box()
        self.tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.tab.wait_for_selector(f"{selector.split()[0]} .hoverlayer text")

    def click_on(self, selector):
        self.point_at(selector)
        self.tab.mouse.down()
        self.tab.mouse.up()
        self.settle()

    def saved(self, table):
        with self.tab.expect_download() as download:
            self.tab.click(f'[data-table="{table}"]')
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
