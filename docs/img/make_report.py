"""Take the manual's screenshot of the report: python docs/img/make_report.py

It needs Chromium on the PATH. The data are the Met Office's projection of air temperature under the A1B
scenario, from iris-sample-data (Open Government Licence).
"""

import io
import shutil
import tempfile
from pathlib import Path

import iris_sample_data
from PIL import Image
from playwright.sync_api import sync_playwright

import xlisa


def main() -> None:
    air = xlisa.open_panel(f"{iris_sample_data.path}/A1B_north_america.nc").sel(time=slice("1941", "2030"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        air.stlisa.write_report(path := Path(folder, "report.html"), title="Air temperature, scenario A1B")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        height = page.locator("[data-map=anomaly]").bounding_box()["y"]
        shot = page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1200, "height": height})
    picture = Image.open(io.BytesIO(shot)).quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
