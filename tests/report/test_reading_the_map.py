"""Finding one's street on the page: names, search, numbers, before and after, paper, and the basemap."""

import functools
import http.server
import io
import itertools
import math
import re
import threading

import pandas as pd
import pytest
import shapely
from matplotlib.image import imsave

import geoplan as gp
from geoplan.report.page import render_report
from support.towns import HOSTILE, grid_town

pytestmark = pytest.mark.slow

NAMES = ["улица Академика Королёва", "南京東路一段", "شارع التحرير", "Töölönkatu"]
# What the next drawing writes: each text, its turn and place, and its size.
WRITTEN = """() => {
  const written = [], pens = CanvasRenderingContext2D.prototype, { fillText } = pens;
  pens.fillText = function (text, x, y) {
    const { a, b, e, f } = this.getTransform(), size = this.measureText(text);
    written.push([text, [a, -b, b, a, e, f], [x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent,
      x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent]]);
    fillText.call(this, text, x, y);
  };
  geoplanMap.fire("moveend");
  pens.fillText = fillText;
  return written;
}"""


def page_of(run, folder):
    (folder / "report.html").write_text(render_report(run), encoding="utf-8")
    return folder / "report.html"


def written(page):
    """Each text with its outline, none of which may touch another."""
    found = [
        (text, shapely.affinity.affine_transform(shapely.box(*box), turn)) for text, turn, box in page.evaluate(WRITTEN)
    ]
    assert not [(one[0], other[0]) for one, other in itertools.combinations(found, 2) if one[1].intersects(other[1])]
    return found


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    town = grid_town(name=lambda axis, number: NAMES[number - 1] if axis == "Street" else f"Avenue {number}")
    return page_of(gp.assign(town.study(folder, {(20, 25): 900})), folder)


@pytest.fixture(scope="module")
def design(scenic_design, tmp_path_factory):
    return page_of(scenic_design, tmp_path_factory.mktemp("design"))


def test_names_in_any_script_lie_along_their_streets(open_page, scripts):
    page = open_page(scripts)
    outlines = dict(written(page))
    for number, name in enumerate(NAMES, start=1):
        lon, lat = grid_town().lon_lat(0, 200 * number)
        street = page.evaluate(f"geoplanMap.latLngToContainerPoint([{lat}, {lon}]).y")
        assert abs(outlines[name].centroid.y - street) < 25
    west, south, east, north = outlines["Avenue 2"].bounds
    assert north - south > 2 * (east - west)


def test_the_names_of_a_town_do_not_touch_at_any_scale(open_page, helsinki, tmp_path):
    page = open_page(page_of(gp.check_study(helsinki), tmp_path))
    for zoom in (14, 15, 16, 17):
        page.evaluate(f"void geoplanMap.setZoom({zoom}, {{ animate: false }})")
        assert len(written(page)) >= (5 if zoom == 14 else 15)


def test_a_street_is_found_and_read_by_keyboard_on_a_phone(open_page, scripts):
    page = open_page(scripts, width=360)
    for typed, name in (("toolon", NAMES[3]), ("東路", NAMES[1]), ("КОРОЛЕВА", NAMES[0]), ("avenue", "Avenue 2")):
        page.get_by_role("combobox").fill(typed)
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        assert name in page.get_by_role("status").inner_text()
    assert page.evaluate("geoplanMap.getCenter().lng") == pytest.approx(grid_town().lon_lat(400, 0)[0], abs=1e-4)
    page.get_by_role("combobox").fill(NAMES[1])
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert re.match(f"{NAMES[1]}.* veh/h this way", page.get_by_role("status").inner_text())
    page.get_by_role("combobox").fill("Nowhere")
    assert "No street" in page.get_by_role("listbox").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_change_has_one_number_in_table_map_and_small_maps(open_page, design):
    page = open_page(design)
    numbers, rows = dict(written(page)), page.locator("tr:has(.badge)").all()
    assert len(rows) == 2
    for row, heading in zip(rows, page.locator(".change h3").all_inner_texts(), strict=True):
        number, street = row.locator(".badge").inner_text(), "Street 2" if "Street 2" in heading[:12] else "Avenue 3"
        lon, lat = grid_town().lon_lat(*((500, 400) if street == "Street 2" else (600, 700)))
        middle = page.evaluate(f"Object.values(geoplanMap.latLngToContainerPoint([{lat}, {lon}]))")
        assert math.dist(numbers[number].centroid.coords[0], middle) < 55
        assert heading.startswith(number) and street in row.locator("td").first.inner_text()
    captions = page.locator(".change figcaption").all_inner_texts()
    assert [caption.split(",")[0] for caption in captions] == ["Before: two-way", "After: one-way"] * 2


def test_the_list_of_layers_hides_none_of_the_town_that_opens(open_page, scripts):
    page = open_page(scripts, width=800)
    layers = page.locator(".leaflet-control-layers-expanded").bounding_box()
    lon, lat = grid_town().lon_lat(1000, 1000)
    east = page.evaluate(f"geoplanMap.latLngToContainerPoint([{lat}, {lon}]).x")
    assert page.locator(".geoplan-panes > div").bounding_box()["x"] + east < layers["x"]


def test_before_and_after_differ_and_move_together(open_page, design):
    page = open_page(design)
    page.get_by_role("button", name="Before and after").press("Enter")
    before, after = page.locator(".geoplan-panes > div").all()
    assert before.bounding_box()["x"] < after.bounding_box()["x"] and "Before" in before.inner_text()
    assert len({pane.locator("canvas").evaluate("canvas => canvas.toDataURL()") for pane in (before, after)}) == 2
    page.evaluate("window.east = geoplanMap.getCenter().lng + 0.001")
    before.press("ArrowRight")
    before.press("ArrowRight")
    page.wait_for_function("geoplanMap.getCenter().lng > east - 0.0008")
    page.evaluate("void geoplanMap.setZoom(18, { animate: false })")
    scales = [pane.locator(".leaflet-control-scale").inner_text() for pane in (before, after)]
    assert scales[0] == scales[1] != ""


def test_a_compressed_page_of_scenarios_shows_each_with_its_own_numbers(open_page, scenic_study, tmp_path, monkeypatch):
    monkeypatch.setattr("geoplan.report.map._MOST_PLAIN_BYTES", 0)
    changes = pd.DataFrame({"scenario": ["Shut", HOSTILE], "action": "close", "nodes": ["22 23", "32 33"]})
    page = open_page(page_of(gp.compare_scenarios(scenic_study, changes, threads=1), tmp_path))
    page.wait_for_function("window.geoplanMap")
    for number in ("2", "1"):
        row = page.locator(f"tr:has(.badge:text-is('{number}'))")
        row.click()
        name = row.locator("xpath=ancestor::section/h2").inner_text().partition(". ")[2]
        assert f"Change in flow: {name}" in page.locator(".geoplan-legend").inner_text()
        assert [text for text, _ in written(page) if text.isdigit()] == [number]
    assert [text.startswith("After: 0 ") for text in page.locator(".change figcaption").all_inner_texts()] == [
        False,
        True,
    ] * 2
    assert page.locator("img").count() == 0


def test_it_prints_on_a4_even_from_a_phone(open_page, hostile):
    page = open_page(hostile / "report.html", width=360)
    assert HOSTILE in page.locator(".change h3").inner_text()
    sizes = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", page.pdf(prefer_css_page_size=True))
    assert {(round(float(width)), round(float(height))) for width, height in sizes} == {(595, 842)}
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    page.wait_for_function("document.querySelector('.on-paper')")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    before, after = (one.bounding_box() for one in page.locator(".change svg").all())
    assert before["y"] == after["y"] and before["width"] == pytest.approx(339, abs=1)


@pytest.fixture
def tiles(tmp_path):
    """A server of tiles, and of the files in `tmp_path`. It lists the Referer of each tile asked for."""
    image, referers = io.BytesIO(), []
    imsave(image, [[0.5]])

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if not re.fullmatch(r"/\d+/\d+/\d+\.png", self.path):
                return super().do_GET()
            referers.append(self.headers["Referer"])
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(image.getvalue())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", referers
        server.shutdown()


def with_basemap(browser, address):
    page = browser.new_page()
    page.goto(address)
    page.get_by_label("Basemap (online)").click()
    return page


def test_the_usual_basemap_needs_a_web_server_and_says_so(browser, scripts, tiles, tmp_path):
    server, referers = tiles
    text = scripts.read_text(encoding="utf-8")
    assert text.count("https://tile.openstreetmap.org") == 1
    (tmp_path / "map.html").write_text(text.replace("https://tile.openstreetmap.org", server), encoding="utf-8")
    page = with_basemap(browser, (tmp_path / "map.html").as_uri())
    page.get_by_text("put this file on a web server").wait_for()
    assert referers == [] and not page.get_by_label("Basemap (online)").is_checked()
    with_basemap(browser, f"{server}/map.html").locator(".leaflet-tile-loaded").first.wait_for()
    assert set(referers) == {f"{server}/"}


def test_other_tiles_work_from_disk_or_say_that_they_failed(browser, scenic_study, tiles, tmp_path):
    def opened(folder):
        basemap = {"url": f"{tiles[0]}{folder}/{{z}}/{{x}}/{{y}}.png", "credit": HOSTILE}
        return with_basemap(
            browser, page_of(gp.check_study(scenic_study.with_settings(basemap=basemap)), tmp_path).as_uri()
        )

    page = opened("")
    page.locator(".leaflet-tile-loaded").first.wait_for()
    assert HOSTILE in page.locator(".leaflet-control-attribution").inner_text()
    opened("/missing").get_by_text("The basemap did not load").wait_for()
    with pytest.raises(gp.InputError, match="address of tiles"):
        opened("/{key}")
