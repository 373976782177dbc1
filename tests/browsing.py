"""Drive pages in headless Chromium. With VTML_TEST_SCREENSHOTS set to a folder, `picture` saves what is shown."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

_OVERLAPS = """svgs => svgs.flatMap(svg => {
    const texts = [...svg.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
    const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > a.height / 4;
    return texts.flatMap(([name, a], n) => texts.slice(n + 1).filter(([, b]) => overlap(a, b)).map(([b]) => [name, b]));
})"""


def unavailable(reason):
    (pytest.fail if os.environ.get("VTML_TEST_NO_SKIPS") else pytest.skip)(reason)


def watched(context, origin, faults):
    """A page whose script errors, and requests to any other host, are added to `faults`."""
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda request: origin in request.url or faults.append(request.url))
    page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog))
    return page


def overlapping_labels(page):
    return page.locator("svg:not(svg svg)").evaluate_all(_OVERLAPS)


def hidden_sideways(page):
    """The page, or the parts of it, that would have to be scrolled sideways."""
    script = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.className || 'page')"
    return page.locator("html, .scroll").evaluate_all(script)


def picture(page, name):
    if folder := os.environ.get("VTML_TEST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def press(page, name):
    button = page.get_by_role("button", name=name, exact=True)
    button.wait_for()
    page.wait_for_load_state()
    button.click()


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).click()


def point_on(page, plot, share):
    expect(page.locator("#rating output").first).not_to_be_empty()
    box = page.get_by_role("img", name=plot).bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def marker_positions(page, threshold):
    return page.locator(f".mark.own.{threshold} line").evaluate_all("lines => lines.map(l => l.x1.baseVal.value)")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
