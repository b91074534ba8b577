// Draws the three live graphs. Going to Plotly directly spares Dash a pass over the whole page per frame.
(function () {
  "use strict";
  const CONFIG = { displayModeBar: false, showTips: false };
  const NARROW = 340;
  const LEGEND_ROW = 19;
  const ABOVE_AND_BELOW = 76;
  const latest = new Map();
  const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));

  function draw(frame) {
    if (!frame.clientWidth || !frame.clientHeight) return;
    // Present draws a plot small, and its style sheet magnifies it.
    const zoom = Number(getComputedStyle(frame).getPropertyValue("--zoom")) || 1;
    const { data, layout } = latest.get(frame);
    const named = data.filter((trace) => trace.showlegend !== false);
    const { clientWidth: across, clientHeight: down } = frame.parentElement;
    const fits = across / zoom >= NARROW && LEGEND_ROW * named.length <= down / zoom - ABOVE_AND_BELOW;
    const showlegend = layout.showlegend && fits;
    caption(frame, layout.meta?.caption || "", fits ? [] : named);
    const size = { width: frame.clientWidth / zoom, height: frame.clientHeight / zoom };
    const meta = { ...layout.meta, legend: layout.showlegend }; // for the maximised plot, which has room
    return window.Plotly.react(frame.firstChild, data, { ...layout, ...size, showlegend, meta }, CONFIG);
  }

  // Where a legend would scroll, or take half of the graph, the caption names the curves.
  function caption(frame, text, traces) {
    const keys = traces.map(({ name, line }) => {
      const key = document.createElement("i");
      key.textContent = new DOMParser().parseFromString(name, "text/html").body.textContent;
      key.style.setProperty("--color", line.color);
      return key;
    });
    const remark = Object.assign(document.createElement("span"), { textContent: text });
    document.getElementById(`${frame.id}-hint`).replaceChildren(...keys, remark);
  }

  // Returns false while Plotly, which Dash's own graphs load, is not there yet.
  sysid.showGraphs = async function (figures) {
    if (!window.Plotly) return false;
    for (const [id, figure] of Object.entries(figures)) {
      const frame = document.getElementById(id);
      latest.set(frame, figure);
      await draw(frame);
      resized.observe(frame);
      const plot = frame.firstChild;
      if (plot.on && !plot.dataset.listening) {
        plot.dataset.listening = "yes";
        plot.on("plotly_hover", ({ points }) => sysid.light(points[0].data.meta?.[0] ?? null));
        plot.on("plotly_unhover", () => sysid.light(null));
      }
    }
    return true;
  };
})();
