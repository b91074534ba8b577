// The player of the Steps tab. It holds a whole run, so stepping and scrubbing never wait for the server.
// While it is on show, the run bar drives it.
(function () {
  "use strict";
  const { learn } = sysid;
  const byId = (id) => document.getElementById(id);
  const calm = () => matchMedia("(prefers-reduced-motion: reduce)").matches;
  const [CONSENSUS, SIGNALS, COPIES, DUALS] = ["consensus", "signals", "copies", "duals"];
  const SHORTEST_AXIS = 6;
  const RATES = { slow: 0.6, normal: 1.6, full: 8 }; // sub-steps a second, at first

  let trace = null;
  let parts = null;
  let visible = false;
  // Both count sub-steps. The picture is at `time`, and glides to `frame`.
  let frame = 0;
  let time = 0;
  let playing = false;
  let clock = null;
  let pointing = false;

  const last = () => 4 * trace.iterations.length;
  const place = (substep) => learn.substeps(trace).findIndex(({ sets }) => sets === substep);

  function build() {
    const { make } = learn;
    const slider = make("input", { id: "learn-scrub", type: "range", ariaLabel: "Sub-step" });
    slider.oninput = () => go(Number(slider.value), true);
    byId("timeline").replaceChildren(slider, make("span", { id: "learn-position" }));
    const equations = [0, 1, 2, 3].map((index) => {
      const onclick = () => go(4 * Math.max(Math.ceil(frame / 4) - 1, 0) + index + 1);
      const head = make("button", { onclick }, make("b", {}, index + 1), make("strong"));
      return make("div", { className: "learn-equation" }, head, make("div", { className: "learn-math" }));
    });
    const glossary = make("dl", { id: "learn-glossary", popover: "auto", tabIndex: 0, ariaLabel: "Symbols" });
    const symbols = make("button", { className: "learn-button learn-quiet", popoverTargetElement: glossary }, "Symbols");
    const plots = ["copies", "estimate", "duals"].map((name) =>
      make("figure", { id: `learn-${name}` }, make("figcaption", {}, make("strong"), make("span")), make("div")),
    );
    const [words, key] = [make("p", { id: "learn-words" }), make("div", { id: "learn-key" })];
    byId("learn-player").replaceChildren(
      make("div", { className: "learn-equations" }, ...equations),
      words,
      make("div", { className: "learn-plots" }, ...plots),
      make("div", { className: "learn-foot" }, key, symbols, glossary),
    );
    const observer = new ResizeObserver(resized);
    for (const element of [words, ...plots.map((plot) => plot.lastChild)]) observer.observe(element);
    return { slider, glossary, equations, plots, words, key };
  }

  learn.load = function (loaded) {
    parts ??= build();
    const atEnd = trace && frame === last() && frame > 0;
    const fresh = trace?.opened !== loaded.opened;
    trace = loaded;
    if (fresh) playing = false;
    frame = fresh ? 0 : atEnd ? last() : Math.min(frame, last());
    time = playing ? Math.min(time, frame) : frame;
    const steps = learn.substeps(trace);
    steps.forEach(({ name, equation }, i) => {
      const [head, math] = parts.equations[i].children;
      head.title = head.lastChild.textContent = name;
      head.ariaLabel = `${i + 1} ${name}`;
      math.replaceChildren(...learn.typeset(equation(trace)));
    });
    parts.glossary.replaceChildren(...learn.glossary(steps.map(({ equation }) => equation(trace))));
    const entry = (text, color, kind = "") => learn.make("span", { className: kind, style: `--color:${color}` }, text);
    const entries = trace.copies.map((label, i) => entry(label, color(i)));
    if (trace.parameter) entries.unshift(entry("consensus θ₀", "var(--text)", "bold"));
    if (trace.copyCount > trace.copies.length) entries.push(`the first ${trace.copies.length} of ${trace.copyCount} copies`);
    const known = trace.reference.some((value) => value !== null);
    if (trace.truth !== null || (known && trace.referenceIsTruth)) entries.push(entry("truth", "var(--muted)", "dashed"));
    if (known && !trace.referenceIsTruth) entries.push(entry(`${trace.signal} in the data`, "var(--muted)", "dashed"));
    parts.key.replaceChildren(...entries);
    parts.plots[0].hidden = parts.plots[2].hidden = !trace.parameter;
    parts.plots[1].hidden = !trace.signal;
    const shown = parts.plots.filter((plot) => !plot.hidden);
    const large = shown.find((plot) => plot.id === `learn-${trace.focus}`) ?? shown[0];
    for (const plot of parts.plots) plot.classList.toggle("large", plot === large);
    parts.plots[0].parentElement.dataset.count = shown.length;
    update();
  };

  const player = {
    position: () => ({ playing, atStart: !frame, atEnd: frame === last() }),
    obey(command) {
      if (command !== "run") return go({ pause: frame, back: frame - 1, step: frame + 1, stop: 0 }[command]);
      if (frame === last()) time = frame = 0;
      // What plays may be a preview. The server then makes it a run, with results and live graphs.
      learn.send({ do: "run" }, "run");
      playing = true;
      update();
    },
  };

  function resized() {
    if (visible === Boolean(byId("learn-player").offsetParent)) return draw();
    visible = !visible;
    playing = false;
    update();
  }

  /** Tell the server which moment to mark on the drawing and in the live graphs. */
  function point() {
    if (pointing) return;
    pointing = true;
    sysid.pending += 1;
    const send = () => {
      pointing = false;
      sysid.pending -= 1;
      learn.send({ do: "point", frame: visible ? frame : null }, "point");
    };
    setTimeout(send, playing ? 400 : 80);
  }

  function go(wanted, atOnce) {
    playing = false;
    frame = Math.min(Math.max(wanted, 0), last());
    if (atOnce || calm() || Math.abs(frame - time) > 4) time = frame;
    update();
  }

  function tick(now) {
    // A run plays slowly while there is much to see, and then ever faster.
    const rate = playing ? (RATES[sysid.transport.pace()] ?? RATES.normal) * Math.max(1, (time / 8) ** 1.5) : 3;
    const step = (rate * Math.min(Math.max(now - clock, 0), 100)) / 1000;
    const goal = playing ? last() : frame;
    time = time < goal ? Math.min(time + step, goal) : Math.max(time - step, goal);
    clock = time === goal ? null : now;
    if (clock !== null) requestAnimationFrame(tick);
    if (playing && (Math.ceil(time) !== frame || time === goal)) {
      frame = Math.ceil(time);
      playing = time < goal;
      update();
    } else draw();
  }

  function update() {
    const active = frame ? (frame - 1) % 4 : null;
    parts.slider.max = last();
    parts.slider.value = frame;
    sysid.transport.drive(visible ? player : null);
    parts.slider.ariaValueText = byId("learn-position").textContent = frame
      ? `Iteration ${Math.ceil(frame / 4)} of ${last() / 4}`
      : "At the start";
    parts.equations.forEach((element, index) => {
      element.ariaCurrent = index === active;
      element.classList.toggle("shown", index === (active ?? 0));
    });
    const lit = [[CONSENSUS, COPIES], [SIGNALS], [DUALS]];
    parts.plots.forEach((plot, index) => plot.classList.toggle("active", lit[index].map(place).includes(active)));
    parts.words.textContent = learn.narrate(trace, frame);
    draw();
    point();
    if (clock === null && (playing || time !== frame)) {
      clock = performance.now();
      requestAnimationFrame(tick);
    }
  }

  const color = (index) => trace.colors[index % trace.colors.length];
  const mix = (from, to, share) => (from === null || to === null ? null : from + share * (to - from));

  /** How far a quantity that `substep` sets has come: between its rows k and k + 1, by `share`. */
  function progress(substep) {
    const k = Math.min(Math.floor(time / 4), last() / 4 - 1);
    return k < 0 ? [0, 0, 0] : [k, k + 1, Math.min(Math.max(time - 4 * k - place(substep), 0), 1)];
  }

  function now(values, substep) {
    const [from, to, share] = progress(substep);
    return mix(values[from], values[to], share);
  }

  /** A quantity's line, which moves only in its own sub-step. What is still to come is faint. */
  function history(values, substep, color, kind, reach) {
    const [points, at] = [[[0, values[0]]], place(substep)];
    for (let k = 0; k < Math.min(reach, values.length - 1); k++) {
      points.push([k + at / 4, values[k]], [k + (at + 1) / 4, values[k + 1]], [k + 1, values[k + 1]]);
    }
    const head = [time / 4, now(values, substep)];
    return {
      lines: [
        { points: [head, ...points.filter(([x]) => x > head[0])], color, kind: `${kind} future` },
        { points: [...points.filter(([x]) => x < head[0]), head], color, kind },
      ],
      dot: { x: head[0], y: head[1], color, kind },
    };
  }

  function caption(plot, title, detail) {
    plot.firstChild.firstChild.textContent = title;
    plot.firstChild.lastChild.textContent = detail;
  }

  function draw() {
    if (!trace) return;
    const [copies, estimate, duals] = parts.plots;
    const reach = Math.max(Math.min(Math.max(SHORTEST_AXIS, (1.15 * time) / 4), last() / 4), 1);
    const within = (values) => values.slice(0, Math.ceil(reach) + 1);
    const overTime = (plot, curves, y, extra) =>
      learn.chart(plot.lastChild, {
        x: [0, reach],
        y: learn.range(y),
        label: "iteration",
        lines: [...extra, ...curves.flatMap((curve) => curve.lines)],
        dots: curves.map((curve) => curve.dot),
      });

    if (trace.parameter) {
      const shared = history(trace.consensus, CONSENSUS, "var(--text)", "bold", reach);
      const local = trace.local.map((values, i) => history(values, COPIES, color(i), "", reach));
      const springs = local.map(({ dot }) => ({ points: [[dot.x, dot.y], [dot.x, shared.dot.y]], color: dot.color, kind: "spring" }));
      const truth = { points: [0, reach].map((x) => [x, trace.truth]), color: "var(--muted)", kind: "dashed" };
      overTime(copies, [shared, ...local], [trace.truth, ...[trace.consensus, ...trace.local].flatMap(within)], [truth, ...springs]);
      caption(copies, `Copies of ${trace.parameter}`, `θ₀ ${learn.number(shared.dot.y, 4)}${trace.unit ? ` ${trace.unit}` : ""}`);

      const prices = trace.duals.map((values, i) => history(values, DUALS, color(i), "", reach));
      overTime(duals, prices, [0, ...trace.duals.flatMap(within)], []);
      const sum = prices.reduce((total, { dot }) => total + dot.y, 0);
      const norm = trace.signalDuals.at(-1) ? [`‖λ‖ ${learn.number(now(trace.signalDuals, DUALS))}`] : [];
      const total = trace.copies.length > 1 && trace.copies.length === trace.copyCount ? [`sum ${learn.number(sum)}`] : [];
      caption(duals, "Duals μ", [...total, ...norm].join(" · "));
    }
    if (trace.signal) {
      const [from, to, share] = progress(SIGNALS);
      const line = (values) => trace.rows.map((row, i) => [row, values[i]]);
      const present = trace.estimates[from].map((value, i) => mix(value, trace.estimates[to][i], share));
      learn.chart(estimate.lastChild, {
        x: [trace.rows[0], trace.rows.at(-1) + (trace.rows.length < 2)],
        y: learn.range([...trace.reference, ...present]),
        label: "sample",
        lines: [
          { points: line(trace.reference), color: "var(--muted)", kind: "dashed" },
          { points: line(present), color: "var(--accent)" },
        ],
      });
      const error = trace.errors ? `RMS error ${learn.number(now(trace.errors, SIGNALS))}` : "";
      caption(estimate, `Estimate of ${trace.signal}`, error);
    }
  }
})();
