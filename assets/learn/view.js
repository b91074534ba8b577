// The Learn view's commands and its clicks on figures, and opening a link.
(function () {
  "use strict";
  const { learn } = sysid;
  const byId = (id) => document.getElementById(id);
  const GIVE_UP_MS = 20000;
  const DRAG_MS = 400;

  learn.make = function (tag, properties = {}, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const make = learn.make;

  // Commands. One is in flight at a time; of those that share a `slot`, only the newest waits.

  const waiting = [];
  let flying = null;
  let count = 0;

  learn.send = function (command, slot) {
    const earlier = slot ? waiting.findIndex((other) => other.slot === slot) : -1;
    if (earlier >= 0) waiting.splice(earlier, 1);
    else sysid.pending += 1;
    waiting.push({ command: { ...command, tab: sysid.showing.bottom }, slot });
    next();
  };

  learn.isWaiting = (slot) => waiting.some((other) => other.slot === slot);

  function next() {
    if (flying || !waiting.length) return;
    const number = (count += 1);
    flying = { number, timer: setTimeout(() => done(number), GIVE_UP_MS) };
    sysid.set("learn-command", { data: { ...waiting.shift().command, number } });
  }

  function done(number) {
    if (flying?.number !== number) return;
    clearTimeout(flying.timer);
    flying = null;
    sysid.pending -= 1;
    setTimeout(next);
  }

  document.addEventListener("click", (event) => {
    const command = event.target.closest?.("[data-learn]")?.dataset.learn;
    if (command) learn.send(JSON.parse(command));
  });

  // Clicks on figures. Plotly reports only clicks on its points, and a start may lie anywhere.

  function locate(plot, { clientX, clientY }) {
    const area = plot.querySelector(".nsewdrag").getBoundingClientRect();
    const [across, up] = [(clientX - area.left) / area.width, (area.bottom - clientY) / area.height];
    return across >= 0 && across <= 1 && up >= 0 && up <= 1 ? { plot, area, across, up } : null;
  }

  const along = ({ range: [low, high] }, share) => low + share * (high - low);
  const share = ({ range: [low, high] }, value) => (value - low) / (high - low);

  function chooseStart({ plot: { layout }, across, up }, run) {
    // More digits than a pixel can tell would only clutter the starting values.
    const round = (axis, part) => {
      const digits = 3 - Math.floor(Math.log10(axis.range[1] - axis.range[0]));
      return Number(along(axis, part).toFixed(Math.min(Math.max(digits, 0), 100)));
    };
    const [x, y] = [round(layout.xaxis, across), round(layout.yaxis, up)];
    learn.send({ do: "start", names: layout.meta.names, x, y, run }, "start");
  }

  function choosePenalty({ plot: { data, layout }, area, across, up }) {
    const points = data.flatMap((trace) =>
      (trace.customdata || []).map(([adaptive], i) => ({
        values: { penalty: trace.x[i], adaptive },
        distance: Math.hypot(
          3 * area.width * (share(layout.xaxis, Math.log10(trace.x[i])) - across),
          area.height * (share(layout.yaxis, trace.y[i]) - up),
        ),
      })),
    );
    const [nearest] = points.sort((a, b) => a.distance - b.distance);
    if (nearest) learn.send({ do: "turn", values: nearest.values, again: true }, "sweep");
  }

  // The path follows a drag, a few times a second. The run bar's fit waits for the release.
  function dragStart(place, pressed) {
    const ring = document.body.appendChild(make("div", { className: "learn-ring" }));
    const drag = new AbortController();
    const options = { signal: drag.signal };
    let sent = -Infinity;
    const follow = (event) => {
      const next = locate(place.plot, event);
      if (!next) return;
      place = next;
      Object.assign(ring.style, { left: `${event.clientX}px`, top: `${event.clientY}px` });
      if (event.timeStamp - sent < DRAG_MS) return;
      sent = event.timeStamp;
      chooseStart(place, false);
    };
    const release = () => {
      drag.abort();
      chooseStart(place, true);
      ring.animate({ opacity: [1, 0] }, 600).onfinish = () => ring.remove();
    };
    follow(pressed);
    document.addEventListener("pointermove", follow, options);
    for (const end of ["pointerup", "pointercancel"]) document.addEventListener(end, release, options);
  }

  document.addEventListener("pointerdown", (event) => {
    if (event.button || !event.target.matches?.(".is-drawn .nsewdrag")) return;
    const place = locate(event.target.closest(".js-plotly-plot"), event);
    if (place?.plot.closest("#learn-ground")) dragStart(place, event);
    if (place?.plot.closest("#learn-iterations")) choosePenalty(place);
  });

  // Share links. The address is cleared at once, so that a reload does not open the link over later work.

  function openLink() {
    const link = location.hash;
    const lesson = /^#lesson=(.*)/.exec(link)?.[1];
    if (lesson === undefined && !link.startsWith("#share=")) return;
    history.replaceState(null, "", location.pathname + location.search);
    learn.send(lesson === undefined ? { do: "link", link } : { do: "lesson", key: lesson });
  }

  document.addEventListener("click", async (event) => {
    if (event.target.id === "share-link") event.target.select();
    if (!event.target.closest?.("#share-copy")) return;
    const field = byId("share-link");
    field.select();
    // Browsers offer the clipboard only to localhost and to https.
    const copied = await (navigator.clipboard?.writeText(field.value) ?? Promise.reject()).then(
      () => true,
      () => document.execCommand("copy"),
    );
    sysid.notify(copied ? { text: "The link is copied.", tone: "good" } : { text: "Press Ctrl+C to copy it.", tone: "info" });
  });

  let started = false;

  Object.assign(sysid.callbacks, {
    learnStart() {
      if (started) return;
      started = true;
      sysid.resumePresenting();
      window.addEventListener("hashchange", openLink);
      openLink();
    },
    learnDone: done,
    learnTrace: (trace) => learn.load(trace),
  });
})();
