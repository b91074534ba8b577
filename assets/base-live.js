// Draws the three live graphs. Going to Plotly directly spares Dash a pass over the whole page per frame.
(function () {
  "use strict";
  const sysid = (window.sysid = window.sysid || {});
  const CONFIG = { displayModeBar: false, showTips: false };
  const latest = new Map();
  const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));

  function draw(frame) {
    const { clientWidth: width, clientHeight: height } = frame;
    if (!width || !height) return;
    const { data, layout } = latest.get(frame);
    return window.Plotly.react(frame.firstChild, data, { ...layout, width, height }, CONFIG);
  }

  // Returns false while Plotly, which Dash's own graphs load, is not there yet.
  sysid.showGraphs = async function (figures) {
    if (!window.Plotly) return false;
    for (const [id, figure] of Object.entries(figures)) {
      const frame = document.getElementById(id);
      document.getElementById(`${id}-hint`).textContent = figure.layout.meta?.caption || "";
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
