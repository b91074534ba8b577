// A small SVG line chart. The player redraws it at every animation frame, for which Plotly is too slow.
(function () {
  "use strict";
  const { learn } = sysid;

  learn.number = function (value, digits = 3) {
    if (value === null || !Number.isFinite(value)) return "–";
    const size = Math.abs(value);
    const rounded = Number(value.toPrecision(digits));
    const text = size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
    return text.replace(/^-/, "−");
  };

  /** The range of some values, with a little room. */
  learn.range = function (values) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low > high) return [-1, 1];
    const room = 0.08 * (high - low) + 1e-5 * Math.abs(high) || 1;
    return [low - room, high + room];
  };

  function ticks([low, high], most, least = 0) {
    const rough = Math.max((high - low) / Math.max(most, 1), least);
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.max(Math.floor(high / step) - first + 1, 0) || 0 }, (_, i) => (first + i) * step);
  }

  function shape(tag, attributes, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  /** Draw in `frame`. Lines are {points, color, kind}, with gaps where y is null; dots are {x, y, color, kind}. */
  learn.chart = function (frame, { x, y, label, lines, dots = [] }) {
    const { clientWidth: width, clientHeight: height } = frame;
    const em = parseFloat(getComputedStyle(frame).fontSize);
    if (width < 6 * em || height < 4 * em) return;
    const levels = ticks(y, height / (3 * em)).map((value) => [value, learn.number(value, 7)]);
    const left = em * (0.9 + 0.6 * Math.max(4, ...levels.map(([, text]) => text.length)));
    const [right, bottom] = [width - 0.6 * em, height - 2.7 * em];
    const across = (value) => (((value - x[0]) / (x[1] - x[0])) * (right - left)).toFixed(1);
    const up = (value) => Math.min(Math.max(((y[1] - value) / (y[1] - y[0])) * bottom, -1e4), 1e4).toFixed(1);
    const path = (points) =>
      points.map(([a, b], i) => (b === null ? "" : `${i && points[i - 1][1] !== null ? "L" : "M"}${across(a)} ${up(b)}`)).join("");
    const words = (text, attributes) => shape("text", { "text-anchor": "middle", ...attributes }, text);

    const axes = levels.flatMap(([value, text]) => [
      shape("path", { class: value ? "grid" : "grid zero", d: `M0 ${up(value)}H${right - left}` }),
      words(text, { x: -0.5 * em, y: up(value), dy: "0.35em", "text-anchor": "end" }),
    ]);
    axes.push(...ticks(x, width / (5 * em), 1).map((value) => words(value, { x: across(value), y: bottom + 1.25 * em })));
    axes.push(words(label, { x: (right - left) / 2, y: bottom + 2.4 * em }));
    const curves = lines.map(({ points, color, kind = "" }) =>
      shape("path", { class: `curve ${kind}`, style: `stroke:${color}`, d: path(points) }),
    );
    const marks = dots
      .filter((dot) => Number.isFinite(dot.y))
      .map(({ x, y, color, kind = "" }) => shape("circle", { class: kind, cx: across(x), cy: up(y), style: `fill:${color}` }));
    const clipped = shape("svg", { width: right - left, height: bottom }, ...curves);
    const plot = shape("g", { transform: `translate(${left})` }, ...axes, clipped, ...marks);
    frame.querySelector("svg")?.remove();
    frame.prepend(shape("svg", { width, height, "aria-hidden": true }, plot));
    sysid.plotDrawn(frame);
  };
})();
