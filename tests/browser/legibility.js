// Measures what a reader would see. Each function returns plain values for a test to judge.
window.legibility = (() => {
  const SLACK = 1.5;
  const seen = (element) => element.checkVisibility({ visibilityProperty: true, opacityProperty: true });
  const describe = (element) => element.id || element.getAttribute("class") || element.tagName;

  /** Why a piece of text cannot be read whole, if it cannot. Scrolling down to it is fair. */
  function fault(node) {
    const range = new Range();
    range.selectNodeContents(node);
    const [box, lines] = [range.getBoundingClientRect(), range.getClientRects().length];
    if (!box.width || !box.height) return null;
    if (lines > 2 && node.data.trim().length < 4 * lines) return "a few letters to a line";
    // A line's box is taller than its letters.
    const leading = 0.2 * (box.height / lines) + SLACK;
    let scrolls = false;
    for (let parent = node.parentElement; parent !== document.body; parent = parent.parentElement) {
      const { overflowX, overflowY, position, display } = getComputedStyle(parent);
      const frame = parent.getBoundingClientRect();
      if (display === "contents" || (parent instanceof SVGElement && parent.tagName !== "svg")) continue;
      if (frame.width <= 1 && overflowX !== "visible") return null; // meant for screen readers alone
      const across = box.left < frame.left - SLACK || box.right > frame.right + SLACK;
      if (overflowX !== "visible" && across) return `cut at the side by ${describe(parent)}`;
      scrolls ||= ["auto", "scroll"].includes(overflowY);
      const down = box.top < frame.top - leading || box.bottom > frame.bottom + leading;
      if (overflowY !== "visible" && !scrolls && down) return `cut above or below by ${describe(parent)}`;
      if (position === "fixed") break;
    }
    return box.left < -SLACK || box.right > innerWidth + SLACK ? "outside the window" : null;
  }

  function clipped() {
    const [found, walker] = [[], document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT)];
    while (walker.nextNode()) {
      const node = walker.currentNode;
      if (!node.data.trim() || !seen(node.parentElement) || node.parentElement.closest("#js-plotly-tester")) continue;
      const why = fault(node);
      if (why) found.push(`“${node.data.slice(0, 40)}”: ${why}`);
    }
    return found;
  }

  function sideways() {
    const scrolls = (e) => e === document.documentElement || ["auto", "scroll"].includes(getComputedStyle(e).overflowX);
    const wide = [...document.querySelectorAll("html, body *")].filter((e) => e.scrollWidth > e.clientWidth + 1);
    return wide.filter(scrolls).map(describe);
  }

  /** Whether an element is wholly in the window, with nothing over its middle or its edges. */
  function onScreen(selector) {
    const element = document.querySelector(selector);
    const { left, top, width, height } = element.getBoundingClientRect();
    const probes = [[0.5, 0.5], [0.5, 0.03], [0.5, 0.97], [0.03, 0.5], [0.97, 0.5]];
    const reached = ([x, y]) => element.contains(document.elementFromPoint(left + x * width, top + y * height));
    return width > 0 && height > 0 && probes.every(reached);
  }

  /** The share of the window that each plot covers, by id. Captions above a plot do not count. */
  function plots() {
    const drawn = [...document.querySelectorAll(".js-plotly-plot, .learn-plots figure > div")].filter(seen);
    return Object.fromEntries(
      drawn.map((plot) => {
        const { left, right, top, bottom } = plot.querySelector("svg").getBoundingClientRect();
        const within = (from, to, size) => Math.max(Math.min(to, size) - Math.max(from, 0), 0) / size;
        return [plot.parentElement.closest("[id]").id, within(left, right, innerWidth) * within(top, bottom, innerHeight)];
      }),
    );
  }

  return { clipped, sideways, onScreen, plots };
})();
