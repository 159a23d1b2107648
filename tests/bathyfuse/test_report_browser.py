"""The report in Chromium, with no network, at the widths of a laptop and a phone."""

import json
import re
import shutil
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from pyproj import Geod, Transformer

from bathycore.data.grids import flag_attributes, make_grid
from bathyfuse.report import viewer
from bathyfuse.report.cells import ReportedGrid
from bathyfuse.report.page import write_report
from bathyfuse.report.section import Section

MARKUP = "</script><img/src=x/onerror=alert(1)><script>document.title='run'</script><!--"
LAPTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
# A simulated island on the date line. The model's 300 x 300 cells reach 0.15° each way from it.
ISLAND = (180.0, -17.0)
TO_UTM = Transformer.from_crs(4326, 32760, always_xy=True)
# A busy machine may be slow. Nothing here is timed.
PATIENCE_MS = 120_000


def island_model():
    """Land to 1 km from the middle, a reef to 3 km, and a slope beyond."""
    offsets = (np.arange(300) - 149.5) / 1000
    km = 111.2 * np.hypot(*np.meshgrid(offsets * np.cos(np.radians(17)), offsets))
    elevation = np.interp(km, [0, 1, 3, 8, 25], [5, 0, -20, -2000, -3000]).astype("f4")
    source = np.where(km < 3, 2, 1).astype("u1")
    layers = {"uncertainty": 0.5 - np.minimum(elevation, 0) / 20, "extrapolated": km > 14}
    axes = ISLAND[0] + offsets, ISLAND[1] + offsets
    grid = make_grid(*axes, 4326, elevation=elevation, source=source, **layers)
    grid["source"].attrs = flag_attributes({1: "deep grid", 2: MARKUP})
    return grid


def patch_model():
    """A finer grid in UTM, across the date line, in which every cell has its own depth."""
    east, north = np.round(TO_UTM.transform(180.0, -17.1))
    offsets = 50.0 * np.arange(-20, 20)
    depth = 1 + np.arange(1600).reshape(40, 40) / 100
    return make_grid(east + offsets, north + offsets, 32760, elevation=-depth)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    rows = [{"file": MARKUP, "reason": "a very long reason " * 9, **dict.fromkeys("abcdefgh", 1.5)}]
    section = Section(MARKUP, {MARKUP: MARKUP}, {"Left out": rows}, warnings=[f"`{MARKUP}`"])
    models = [ReportedGrid(MARKUP, island_model()), ReportedGrid("patch", patch_model(), "sonar")]
    write_report(MARKUP, [section], path, MARKUP, models=models)
    return path


@pytest.fixture(scope="module")
def opened():
    """Open a page. On leaving, it must have logged no error and asked for nothing but itself."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE_MS)

    @contextmanager
    def open_page(path, device):
        with browser.new_context(offline=True, **device) as context:
            context.set_default_timeout(PATIENCE_MS)
            page, faults, requests = context.new_page(), [], []
            page.on("console", lambda message: faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri())
            page.wait_for_selector("#map[data-view]")
            yield page
            assert faults == [] and requests == [path.as_uri()]

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        yield open_page
        browser.close()


@pytest.fixture(scope="module")
def laptop(opened, report):
    with opened(report, LAPTOP) as page:
        yield page


@pytest.fixture
def page(laptop):
    """One page serves several tests, since opening it is their main cost."""
    laptop.select_option("#views", index=0)
    laptop.wait_for_selector("#map[data-view='0']")
    laptop.click("[title='Show the whole grid']")
    return laptop


def pixel_of(page, lon, lat, zoom=0):
    """Where a place is on the screen, if the island is in the middle of the map."""
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    shrink = np.cos(np.radians(17))
    per_degree = 2**zoom * min((box["width"] - 2) / shrink, box["height"] - 2) / 0.3
    return (
        box["x"] + box["width"] / 2 + (lon - ISLAND[0]) * shrink * per_degree,
        box["y"] + box["height"] / 2 - (lat - ISLAND[1]) * per_degree,
    )


def readout(page):
    return {name: page.text_content(f"#read-{name}") for name in ("depth", "uncertainty", "source")}


def position(page):
    lat, lon, side = re.match(r"(.+)°S (.+)°([EW]?)", page.text_content("#read-position")).groups()
    return (360 - float(lon) if side == "W" else float(lon)), -float(lat)


def assert_reads_the_island(page, lon, lat):
    """The readout is of the place pointed at, and holds the grid's own values there."""
    assert position(page) == pytest.approx((lon, lat), abs=0.002)
    lon, lat = position(page)
    # The position is rounded, so beside a cell's edge it may stand for either cell.
    near = island_model().sel(
        lon=[lon - 1e-4, lon + 1e-4], lat=[lat - 1e-4, lat + 1e-4], method="nearest"
    )
    shown = readout(page)
    step = 0.5 if float(shown["depth"]) > 300 else 0.005
    assert abs(near.elevation + float(shown["depth"])).min() <= step
    assert abs(near.uncertainty / float(shown["uncertainty"]) - 1).min() < 0.05
    return shown["source"]


def colour_at(page, x, y):
    script = """([x, y]) => [...document.querySelectorAll("#map canvas")].flatMap((tile) => {
        const box = tile.getBoundingClientRect(), scale = tile.width / box.width;
        if (x < box.left || x >= box.right || y < box.top || y >= box.bottom) return [];
        const place = [x - box.left, y - box.top].map((value) => value * scale);
        return [...tile.getContext("2d").getImageData(...place, 1, 1).data.slice(0, 3)];
    })"""
    return tuple(page.evaluate(script, [x, y]))


def assert_laid_out(page):
    """Nothing scrolls sideways, and no two labels of the map, its legend or the profile meet."""
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    script = """(labels) => labels.map((label) => {
        const range = document.createRange();
        range.selectNodeContents(label);
        return range.getBoundingClientRect().toJSON();
    })"""
    boxes = page.eval_on_selector_all("svg text, .ramp li", script)
    assert len(boxes) > 20
    for a, b in combinations(boxes, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert across <= 0 or down <= 2


def test_on_a_laptop_the_map_reads_switches_zooms_and_pans(page):
    assert_laid_out(page)
    east = pixel_of(page, 180.05, -16.97)
    page.mouse.move(*east)
    assert assert_reads_the_island(page, 180.05, -16.97) == "deep grid\ninferred"
    assert page.text_content("#read-position").endswith("°W")
    page.mouse.move(*pixel_of(page, 179.87, -16.88))
    assert assert_reads_the_island(page, 179.87, -16.88) == "deep grid\nextrapolated"

    colours = {}
    for layer, legend in [
        ("uncertainty", "1 σ"),
        ("source", MARKUP),
        ("evidence", "extrapolated"),
        ("depth", "Depth (m)"),
    ]:
        page.click(f"[data-layer={layer}]")
        assert legend in page.text_content("#legend")
        colours[layer] = colour_at(page, *east)
    assert len(set(colours.values())) == 4 and colours["source"] == (0x00, 0x72, 0xB2)

    scale = page.locator(".leaflet-control-scale-line")
    assert scale.text_content() == "5 km"
    five_km = pixel_of(page, 180, -17)[1] - pixel_of(page, 180, -17 + 5 / 111.2)[1]
    assert scale.bounding_box()["width"] == pytest.approx(five_km, abs=2)
    page.click(".leaflet-control-zoom-in")
    expect(scale).to_have_text("3 km")
    x, y = pixel_of(page, 179.985, -17.005, zoom=1)
    page.mouse.move(x, y)
    assert assert_reads_the_island(page, 179.985, -17.005) == f"{MARKUP}\ninferred"
    page.focus("#map")
    page.keyboard.press("ArrowRight")
    page.wait_for_selector(".leaflet-pan-anim", state="detached")
    page.mouse.move(x + 1, y)
    assert position(page)[0] > 180


def test_a_finer_projected_grid_is_read_in_its_own_cells(page):
    patch = patch_model()
    for view in (0, 2):
        page.select_option("#views", index=view)
        page.wait_for_selector(f"#map[data-view='{view}']")
        for lon, lat in [(179.997, -17.104), (180.004, -17.097)]:
            # By itself the patch fills the map, so any pixel near the middle is on it.
            page.mouse.move(*pixel_of(page, lon, lat if view == 0 else -17.05))
            x, y = TO_UTM.transform(*position(page))
            near = patch.sel(x=[x - 8, x + 8], y=[y - 8, y + 8], method="nearest")
            shown = readout(page)
            assert abs(near.elevation + float(shown["depth"])).min() < 1e-6
            assert (shown["uncertainty"], shown["source"]) == ("–", "sonar\nnot graded")
    east, north = re.search(r"x (\d+) m, y (\d+)", page.text_content("#read-position")).groups()
    assert (float(east), float(north)) == pytest.approx((x, y), abs=8)
    assert page.text_content(".leaflet-control-scale-line") in ("300 m", "500 m")
    assert page.is_disabled("[data-layer=uncertainty]")


def test_the_profile_runs_from_shore_to_deep_water_or_where_it_is_drawn(page):

    def point_at_the_profile(share):
        width = page.locator("#profile").bounding_box()["width"]
        page.hover("#profile", position={"x": 62 + share * (width - 72), "y": 60})
        return position(page)

    assert page.text_content("#profile-title") == "Profile from shore to deep water"
    assert page.locator(".profile-line").count() and page.locator("#profile .band").count() == 2
    from_the_middle_m = Geod(ellps="WGS84").inv(*ISLAND, *point_at_the_profile(0))[2]
    assert from_the_middle_m == pytest.approx(1000, abs=200)
    point_at_the_profile(1)
    assert float(readout(page)["depth"]) > 2000

    page.click("#draw-line")
    for lon in (179.9, 180.1):
        page.mouse.click(*pixel_of(page, lon, -16.95))
    assert page.text_content("#profile-title") == "Profile along your line"
    point_at_the_profile(0.75)
    assert_reads_the_island(page, 180.05, -16.95)


def test_on_a_phone_a_touch_reads_the_map_and_markup_stays_text(opened, report):
    with opened(report, PHONE) as page:
        page.touchscreen.tap(*pixel_of(page, 180.06, -16.95))
        expect(page.locator("#read-source")).to_contain_text("deep grid")
        assert_reads_the_island(page, 180.06, -16.95)

        assert not page.is_visible("#part-1 table")
        page.tap("#warnings a")
        expect(page.locator("#part-1 table")).to_be_visible()
        assert_laid_out(page)
        assert page.title() == page.text_content("h1") == page.text_content("td") == MARKUP
        assert page.locator("img").count() == 0 and page.locator("script").count() == 4
        assert json.loads(page.text_content("#viewer-data"))["sheets"][0]["name"] == MARKUP


def test_a_thinned_grid_says_so_and_keeps_its_reefs_whole(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(viewer, "MOST_CELLS", 70_000)
    write_report("Thin", [], tmp_path / "r.html", models=[ReportedGrid("isle", island_model())])
    with opened(tmp_path / "r.html", LAPTOP) as page:
        assert "isle is thinned" in page.text_content("#thinning")
        page.mouse.move(*pixel_of(page, 180.015, -16.99))
        assert_reads_the_island(page, 180.015, -16.99)
        assert page.text_content("#read-grid") == "Position"
        page.mouse.move(*pixel_of(page, 180.13, -16.87))
        assert "thinned 1 in" in page.text_content("#read-grid")
        lon, lat = position(page)
        there = island_model().elevation.sel(lon=lon, lat=lat, method="nearest")
        assert float(readout(page)["depth"]) == pytest.approx(-there, abs=30)
