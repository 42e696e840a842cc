"""The report in headless Chromium, for `make browser-test`. CHROMIUM may name the program."""

import os
import shutil

import pytest

pytestmark = pytest.mark.manual

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.mark.parametrize("width", [1280, 390])
def test_parts_unfold_and_the_table_sorts_and_filters_offline(folder, tmp_path, width):
    from playwright.sync_api import sync_playwright

    program = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    assert program, "install Chromium, or set CHROMIUM"
    alone = shutil.copy(folder / "report.html", tmp_path)  # away from its figures
    trouble, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: trouble.append(found))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{alone}")

        def column(number):
            return page.locator(
                f"#instances tbody tr:visible td:nth-child({number})"
            ).all_inner_texts()

        assert (
            page.locator(".lead img" if width > 800 else ".lead table").first.bounding_box()["y"]
            < 800
        )
        assert page.locator("details[open], main table:visible").count() == 0
        page.locator("summary", has_text="Other measures").press("Enter")
        assert page.is_visible("#fixed-further-measures")
        for closed in page.locator("summary", has_not_text="Other measures").all():
            closed.click()
        assert page.locator("table:visible").count() == page.locator("table").count() > 8
        clipped = "all => all.filter((box) => box.scrollWidth > box.clientWidth + 1).length"
        assert width < 800 or page.locator(".scroll").evaluate_all(clipped) == 0
        page.click("#instances th:has-text('Layers')")
        assert column(8) == ["8", "60", "200", "200"]
        page.click("#instances th:has-text('Layers')")
        assert column(8) == ["200", "200", "60", "8"]
        page.click("#instances th:has-text('Instance')")
        assert column(1)[1:] == ["joint-floors", "tiny", "unequal"]
        page.fill("input[type=search]", "JOINT proven")
        assert column(1) == ["joint-floors"]
        assert page.inner_text("output") == "1 of 4 rows"
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]
