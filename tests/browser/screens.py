"""Shows the page on a phone, a laptop and a projector, and says what a reader would find wrong there."""

from pathlib import Path

from tests.browser.helpers import GRAPHS, settle

PHONE, SMALL, LAPTOP, LARGE = (390, 844), (1024, 768), (1440, 900), (1920, 1080)
SCREENS = [(PHONE, False), (SMALL, False), (SMALL, True), (LARGE, True), (LARGE, False), (LAPTOP, False)]
_SCRIPT = Path(__file__).with_name("legibility.js").read_text(encoding="utf-8")


def measure(page, name, argument=None):
    page.evaluate(_SCRIPT)
    return page.evaluate(f"argument => legibility.{name}(argument)", argument)


def show_on(page, size, presenting=False):
    if presenting != (page.get_attribute("#present", "aria-pressed") == "true"):
        page.click("#present")
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.evaluate("scrollTo(0, 0)")
    settle(page)


def faults(page, subject=None, presenting=False):
    """What is wrong with the screen, in words. `subject` is the plot that should be the largest."""
    found = measure(page, "clipped") + [f"{name} scrolls sideways" for name in measure(page, "sideways")]
    needed = [".run-buttons", *([f"#{subject}"] if subject else [])]
    needed += [f"#{graph}" for graph in GRAPHS if presenting]
    found += [f"{name} is not on screen" for name in needed if not measure(page, "onScreen", name)]
    shares = measure(page, "plots")
    if subject and max(shares, key=shares.get) != subject:
        found.append(f"{subject} is not the largest of {shares}")
    if presenting and sum(shares.values()) < 0.6:
        found.append(f"the plots take only {sum(shares.values()):.1%} of the window")
    return found


def faults_on_every_screen(page, subject):
    """By screen. The last is the laptop on which the tests begin."""
    found = {}
    for size, presenting in SCREENS:
        show_on(page, size, presenting)
        if wrong := faults(page, subject, presenting):
            found[size, presenting] = wrong
    return found
