"""How smoothly `swarm explore` runs in Chromium: frames a second, and the wait for a change.

    python benchmarks/explore.py [ENV ...]

Each env runs at its default parameters, and chase also as two worlds. A wait lasts from a key press
on a parameter's slider to the first picture that is loaded after the page has confirmed the value.
"""

import contextlib
import shutil
import statistics
import subprocess
import sys
import time

import psutil
from playwright.sync_api import sync_playwright

from swarm_envs.engine.registry import BUILT_IN

SECONDS = 3
CHANGES = 4
COUNT_FRAMES = """async (image, seconds) => {
    let frames = 0;
    image.addEventListener("load", () => frames++);
    const start = performance.now();
    await new Promise((done) => setTimeout(done, 1000 * seconds));
    return 1000 * frames / (performance.now() - start);
}"""
TIME_A_CHANGE = """async ([image, handle, box, key]) => {
    const before = box.value;
    const start = performance.now();
    handle.dispatchEvent(new KeyboardEvent("keydown", { key }));
    while (box.value === before) {
        if (performance.now() - start > 10000) throw new Error("The change never showed.");
        await new Promise((done) => setTimeout(done, 2));
    }
    await new Promise((done) => image.addEventListener("load", done, { once: true }));
    return (performance.now() - start) / 1000;
}"""


@contextlib.contextmanager
def serving(arguments):
    command = [sys.executable, "-m", "swarm_train", "explore", *arguments, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            words = server.stdout.readline().split()
            yield (
                next(word for word in words if word.startswith("http")),
                psutil.Process(server.pid),
            )
        finally:
            server.terminate()


def measure(browser, arguments):
    with serving(arguments) as (address, server), browser.new_context() as context:
        page = context.new_page()
        start = time.perf_counter()
        page.goto(address)
        image = page.locator("img[data-tick]").first.element_handle()
        opening = time.perf_counter() - start
        page.wait_for_timeout(1000)
        server.cpu_percent()
        rate = image.evaluate(COUNT_FRAMES, SECONDS)
        busy = server.cpu_percent()
        # The third slider: the first two are mostly numbers of animals.
        slider = page.locator("[class*=slider-]").nth(2)
        name = slider.get_attribute("class").split("slider-")[1].split()[0]
        parts = (
            slider.get_by_role("slider"),
            page.locator(f"label:text-matches('^{name}( |$)') + * input"),
        )
        handles = [image, *(part.first.element_handle() for part in parts)]
        waits = []
        for key in ["ArrowRight", "ArrowLeft"] * (CHANGES // 2):
            waits.append(page.evaluate(TIME_A_CHANGE, [*handles, key]))
            page.wait_for_timeout(250)
    return (
        f"{rate:5.1f} frames/s, server at {busy:3.0f}% of a core; {name} shows in "
        f"{statistics.median(waits):.2f} s (at most {max(waits):.2f}); opens in {opening:.1f} s"
    )


if __name__ == "__main__":
    cases = [env.split() for env in sys.argv[1:]]
    both = ["chase", "--policy=predator=scripted,pretrained"]
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        for case in cases or [*([env] for env in BUILT_IN), both]:
            print(f"{' '.join(case):18}", measure(browser, case), flush=True)
