"""The page in a real browser, the figures and the Word file."""

import os
import shutil
import warnings
from xml.etree import ElementTree

import docx
import pytest
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.ft2font import FT2Font
from PIL import Image
from playwright.sync_api import sync_playwright

from studybase.example import write_example
from studybase.report.assemble import render
from studybase.report.document import TableBlock
from studybase.report.figures.fonts import font_families
from tests.report.studies import AWKWARD, LONG, awkward, counted, publish

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
LAYOUT_FAULTS = """() => {
  const faults = [], root = document.documentElement;
  if (root.scrollWidth > root.clientWidth) faults.push("the page is too wide");
  for (const box of document.querySelectorAll(".table, td, th"))
    if (box.scrollWidth > box.clientWidth + 1) faults.push("clipped: " + box.textContent);
  for (const svg of document.querySelectorAll("svg")) {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll("text")]
      .map(t => [t.textContent, t.getBoundingClientRect()]);
    texts.forEach(([text, a], index) => {
      if (a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1
          || a.bottom > frame.bottom + 1) faults.push("outside: " + text);
      for (const [other, b] of texts.slice(index + 1))
        if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
            && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3)
          faults.push("overlap: " + text + " / " + other);
    });
  }
  return faults;
}"""


def lacking(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def rendered(study, data, folder):
    published = publish(study, data, folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs, where this machine has no font for a script
        render(published.publication, folder)
    return published


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    return rendered(write_example(folder), {}, folder / "results")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    return rendered(*awkward(), tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        lacking("Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.mark.parametrize("name", ["example", "hostile"])
def test_the_page_loads_alone_and_lays_out(browser, request, tmp_path, name):
    published, events = request.getfixturevalue(name), []
    alone = tmp_path / "report.html"
    shutil.copy(published.folder / "report.html", alone)
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda found: events.append(found))
    page.on("request", lambda found: events.append(found.url))
    page.goto(alone.as_uri(), wait_until="networkidle")
    assert events == [alone.as_uri()]
    assert page.title() == page.inner_text("h1") == published.publication.title
    assert page.locator("script").count() == 0
    assert page.locator("svg").count() == len(list(published.folder.glob("figures/*.svg"))) >= 2
    assert page.locator("tbody th, tbody td").all_text_contents() == [
        cell for table in published.tables() for row in table.rows for cell in row.cells
    ]
    assert page.evaluate(LAYOUT_FAULTS) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 672, "height": 990})  # A4 within its margins
    assert page.evaluate(LAYOUT_FAULTS) == []


def test_labels_are_in_the_figures_as_typed(hostile):
    texts = [
        element.text
        for path in sorted(hostile.folder.glob("figures/*.svg"))
        for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    ]
    assert {label for label in AWKWARD[1:] if len(label) < 30} <= set(texts)
    assert LONG in " ".join(texts)


def test_a_font_is_found_for_another_script():
    bundled, *others = font_families("Age 年齢")
    if not others:
        lacking("a CJK font, such as Debian's fonts-noto-cjk")
    assert not FT2Font(findfont(FontProperties(family=[bundled]))).get_char_index(ord("齢"))
    assert FT2Font(findfont(FontProperties(family=others))).get_char_index(ord("齢"))


def test_each_figure_is_also_a_grey_png_at_300_dpi(hostile):
    names = {path.stem for path in hostile.folder.glob("figures/*.svg")}
    assert {"flow", "forest", "curve-spline-1"} <= names
    for name in names:
        with Image.open(hostile.folder / "figures" / f"{name}.png") as picture:
            assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            red, green, blue = (band.tobytes() for band in picture.convert("RGB").split())
            assert red == green == blue
            assert min(red) == 0


def test_the_word_file_has_every_table_and_figure(hostile):
    document = docx.Document(hostile.folder / "report.docx")
    assert document.paragraphs[0].text == hostile.publication.title
    assert len(document.inline_shapes) == len(list(hostile.folder.glob("figures/*.png")))
    tables = [block for block in hostile.publication.blocks if isinstance(block, TableBlock)]
    for table, written in zip(tables, document.tables, strict=True):
        found = [[cell.text for cell in row.cells] for row in written.rows]
        width = len(table.header)
        wanted = [row.cells * (width if row.spans else 1) for row in table.rows]
        assert found == [table.header, *wanted]


def test_zero_cells_and_control_characters_render(tmp_path):
    cells = {"No": (40, 60), "All\x07cases": (9, 0), "No cases": (0, 12)}
    table = {"design": "cumulative", "method": "table", "formula": "x"}
    published = rendered(*counted(cells, {"main": table}), tmp_path)
    assert published.cells("Table 2", "All\ufffdcases")[2].startswith("∞ (")
    assert "All\ufffdcases" in (tmp_path / "figures" / "forest.svg").read_text(encoding="utf-8")
