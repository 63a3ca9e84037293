import csv
import os
import shutil
from xml.etree import ElementTree

import pytest

from crabdata.bundled import bundled
from crabdata.pipeline.report import add_report


class Report:
    """An output folder, read as a recipient would."""

    def __init__(self, folder):
        self.folder = folder
        self.page = (folder / "report.html").read_text(encoding="utf-8")

    def table(self, name):
        with (self.folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def row(self, name, first_cell):
        return next(row for row in self.table(name) if next(iter(row.values())) == first_cell)

    def words_in(self, figure):
        """Parsing also proves that the file is sound XML."""
        drawing = ElementTree.parse(self.folder / "figures" / f"{figure}.svg")
        return ["".join(text.itertext()).strip() for text in drawing.findall(".//{*}text") if text.text]

    def figures(self):
        return {path.stem for path in self.folder.glob("figures/*")}

    def released(self):
        paths = [self.folder / "report.html", *self.folder.glob("figures/*"), *self.folder.glob("tables/*")]
        return {path.relative_to(self.folder).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture(scope="session")
def report_of(crabdata, tmp_path_factory):
    """Runs a command into a new folder."""

    def run(*words, exit_code=0):
        out = tmp_path_factory.mktemp("out")
        result = crabdata(*words, "--out", out)
        assert result.exit_code == exit_code, result.output
        return Report(out)

    return run


@pytest.fixture(scope="session")
def drawn(tmp_path_factory):
    """Adds the report to outputs that a test has gathered."""

    def draw(outputs):
        out = tmp_path_factory.mktemp("out")
        add_report(outputs)
        outputs.publish(out)
        return Report(out)

    return draw


@pytest.fixture(scope="session")
def copy_of(tmp_path_factory):
    """An example whose inputs are all published, to edit."""

    def copy(example):
        folder = tmp_path_factory.mktemp("raw") / example
        shutil.copytree(bundled("raw") / example / "published", folder / "published")
        shutil.copy(bundled("raw") / example / "stock.toml", folder)
        return folder

    return copy


@pytest.fixture(scope="session")
def example_report(example_run):
    return lambda example: Report(example_run(example).out)


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium or Chrome on PATH")
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, chromium_sandbox=not is_root)


@pytest.fixture
def opened(browser):
    """Opens a file. Returns the page, and a list of every message, dialog and request for anything else."""
    context = browser.new_context(offline=True)

    def open_file(path):
        page, events = context.new_page(), []
        page.on("console", lambda message: events.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: events.append(f"error: {error}"))
        page.on("dialog", lambda dialog: (events.append("dialog"), dialog.dismiss()))
        page.on("request", lambda sent: sent.url == path.as_uri() or events.append(f"request: {sent.url}"))
        page.goto(path.as_uri())
        return page, events

    yield open_file
    context.close()
