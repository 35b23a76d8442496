"""Make docs/images/report.png: the top of the report on MIT-BIH Arrhythmia record 202, and one onset.

    python scripts/report_screenshot.py $AFDL_DATA/mitdb/202

Needs playwright, and Chromium on PATH.
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from afdl.cli.main import main as afdl

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "report.png"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
LEFT_OUT = ".pair, #strips, #hours, footer { display: none !important }"


def screenshot(report: Path, chromium: str) -> bytes:
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=FLAGS).new_page()
        page.set_viewport_size({"width": 920, "height": 800})
        page.goto(report.as_uri())
        page.add_style_tag(content=LEFT_OUT)
        page.locator("tr.episode").first.click()
        return page.locator("main").screenshot()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", help="a recording with AF")
    record = parser.parse_args().record
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        raise SystemExit("Chromium is not on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        if afdl(["detect", record, "--report", str(report)]):
            raise SystemExit(1)
        picture = Image.open(io.BytesIO(screenshot(report, chromium)))
    picture.convert("RGB").quantize(256, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
