"""Time the app in Chromium: a slider, a seek, playback, and opening an hour of video beside a short one."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import psutil
from clips import RATE, SAMPLE, add_clip_options, looped
from selenium.webdriver import ActionChains, Keys
from targets import print_targets

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.browser import started
from tests.live.helpers import until

# Notes when the user acts, and when each dehazed picture is about to be shown, with the request that it answers.
WATCH = """
const [send, decode, requests] = [WebSocket.prototype.send, TextDecoder.prototype.decode, []];
const context = document.querySelector(".after canvas").getContext("2d", { alpha: false });
const draw = context.drawImage.bind(context);
let asked = 0;
window.shown = [];
for (const kind of ["keydown", "pointerup"]) {
  addEventListener(kind, (event) => (window.act = { time: event.timeStamp, asked }), true);
}
WebSocket.prototype.send = function (text) {
  if (text !== "drawn") asked = JSON.parse(text).number ?? asked;
  send.call(this, text);
};
TextDecoder.prototype.decode = function (bytes) {
  const header = decode.call(this, bytes);
  if (JSON.parse(header).kind === "frame") requests.push(JSON.parse(header).wish);
  return header;
};
context.drawImage = (...rest) => {
  const request = requests.shift();
  draw(...rest);
  requestAnimationFrame(() => shown.push({ time: performance.now(), request }));
};
"""
ANSWERS = "return shown.filter(({ request }) => request > act.asked).map(({ time }) => time - act.time)"


@contextmanager
def app_with(browser, video):
    """The sample is opened first, so that libraries and kernels are loaded. Yields the app's process."""
    command = [sys.executable, "-m", "videodehaze", "app", "--no-browser", SAMPLE, video]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as app:
        try:
            browser.get(app.stdout.readline().strip())
            rest(browser)
            await_scan(browser)
            browser.execute_script(WATCH)
            yield app
        finally:
            app.terminate()


def rest(browser):
    until(lambda: browser.find("#picture").get_attribute("aria-busy") == "false", 300)


def await_scan(browser):
    until(lambda: "%" in (text := browser.text("#haze")) and "scanning" not in text, 300)


def answer_to(browser, act):
    """Return the milliseconds from a key or a click to the next picture."""
    act()
    time.sleep(0.4)  # Asking the browser would compete with it.
    return until(lambda: browser.execute_script(ANSWERS))[0]


def opening(browser, app):
    """Return the milliseconds to the first picture, and the megabytes of the app and its scan a little later."""
    milliseconds = answer_to(browser, browser.find("#files li:last-child button").click)
    peak = 0
    while len(browser.find(".levels .hazy").get_attribute("d") or "") < 200 and "scanning" in browser.text("#haze"):
        peak = max(peak, resident(app))
    return milliseconds, max(peak, resident(app)) / 1e6


def resident(app):
    try:
        return sum(each.memory_info().rss for each in (app, *app.children()))
    except psutil.NoSuchProcess:
        return 0


def seeks(browser, count):
    timeline, places, times = browser.find("#timeline"), random.Random(0), []
    for _ in range(count):
        offset = places.uniform(-0.45, 0.45) * timeline.rect["width"]
        times.append(
            answer_to(
                browser, ActionChains(browser, 0).move_to_element_with_offset(timeline, offset, 0).click().perform
            )
        )
    return times


def slides(browser, count):
    rest(browser)
    slider, times = browser.find("[name=strength]"), []
    for turn in range(count):
        times.append(answer_to(browser, lambda key=(Keys.LEFT, Keys.RIGHT)[turn % 2]: slider.send_keys(key)))
        time.sleep(turn % 4 / 4)  # Some moves come while the app is at work on the final frame.
    return times


def frames_a_second(browser, seconds):
    browser.find("#timeline").send_keys(Keys.HOME)
    rest(browser)
    browser.find("#play").click()
    time.sleep(seconds)
    drawn = browser.execute_script(ANSWERS)
    browser.find("#play").click()
    return 1000 * (len(drawn) - 1) / (drawn[-1] - drawn[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=20)
    parser.add_argument("--long", type=float, default=3600, help="the seconds of the long video; an hour takes 3 GB")
    parser.add_argument("--tries", type=int, default=12, help="how often the slider is moved and a seek is made")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, started() as browser:
        short, long = (
            looped(options.clip, folder, seconds, options.size) for seconds in (options.seconds, options.long)
        )
        browser.resize(1600, 900)
        with app_with(browser, short) as app:
            short_time, short_memory = opening(browser, app)
            await_scan(browser)
            seeking, sliding = seeks(browser, options.tries), slides(browser, options.tries)
            rate = frames_a_second(browser, options.seconds / 2)
            width, height = (browser.find(".after canvas").get_property(side) for side in ("width", "height"))
        with app_with(browser, long) as app:
            long_time, long_memory = opening(browser, app)
            far_seeking = seeks(browser, options.tries)

    print(f"The preview is {width}x{height}. Playback shows {rate:.1f} of {RATE} frames a second.")
    for name, times in ("Slider", sliding), ("Seek", seeking), ("Seek in the long video during its scan", far_seeking):
        print(f"{name}: median {median(times):.0f} ms, slowest {max(times):.0f} ms")
    print(f"Opening {options.seconds:g} s: {short_time:.0f} ms, {short_memory:.0f} MB")
    print(f"Opening {options.long:g} s: {long_time:.0f} ms, {long_memory:.0f} MB")
    print_targets(
        [
            ("slowest slider, ms", max(sliding), 100),
            ("slowest seek, ms", max(seeking + far_seeking), 400),
            ("frames a second that playback misses", max(0, RATE - rate), 0.25),
            ("opening the long video over the short one, time", long_time / short_time, 1.5),
            ("opening the long video over the short one, memory", long_memory / short_memory, 1.15),
        ]
    )


if __name__ == "__main__":
    main()
