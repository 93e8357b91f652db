"""The report in a real browser: wide, narrow and printed."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import lppls_sm as lp

pytestmark = pytest.mark.slow

NAME = "<img src=x onerror=alert(1)>" + "a_very_long_name" * 4
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# The page has no script, so one in a document around it takes the measurements.
MEASURE = """<script>
onload = () => {
  const measured = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = name => [...page.querySelectorAll(name)];
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      drawn: all("img").filter(img => img.naturalWidth > 0 && img.clientWidth > 250).length,
      images: all("img").length,
      outside: all("script, link, [href], [src]:not([src^='data:'])").length,
      headline: all("article h1")[0].textContent,
    };
  });
  document.body.textContent = "measured " + JSON.stringify(measured);
};
</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    start = [program, *FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}"]

    def run(document, *options):
        (tmp_path / "page.html").write_text(document, encoding="utf-8")
        command = [*start, *options, (tmp_path / "page.html").as_uri()]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout

    return run


@pytest.mark.usefixtures("untested_oscillations")
@pytest.mark.parametrize(("several", "images"), [(False, 3), (True, 1)])
def test_the_page_fits_a_desk_and_a_phone_and_prints(
    chromium, short_bubble, tmp_path, several, images
):
    assets = {NAME: short_bubble} | ({"late": short_bubble[-40:]} if several else {})
    page = lp.report(assets).as_html()
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{html.escape(page)}"></iframe>' for width in (1280, 360)
    )
    dom = chromium(f"<!DOCTYPE html>{frames}{MEASURE}", "--dump-dom")
    wide, narrow = json.loads(html.unescape(re.search(r"measured (\[.*\])", dom)[1]))
    assert wide == narrow and "1975-01-31" in wide.pop("headline")
    assert wide == {"overflow": 0, "drawn": images, "images": images, "outside": 0}

    chromium(page, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    printed = (tmp_path / "page.pdf").read_bytes()
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", printed)) <= 1 + images
    assert len(re.findall(rb"/Subtype\s*/Image", printed)) >= images
