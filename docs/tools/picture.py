"""Takes the README's picture of a report's first screen. `make picture` runs it."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

report, picture = map(Path, sys.argv[1:])
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(report.resolve().as_uri())
    page.add_style_tag(content="header { padding: 16px }")
    page.locator("header").screenshot(path=picture)
