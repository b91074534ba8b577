// Every plot gets a button that maximises it, in a dialog from which it can be saved.
(function () {
  "use strict";
  const HINT = "Maximise or save this plot";
  const plotlys = document.getElementsByClassName("js-plotly-plot");
  const buttons = new WeakMap();
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };

  const title = make("h2", { id: "plot-title" });
  const stage = make("div", { id: "plot-stage" });
  const saver = (format) => make("button", { onclick: () => save(format) }, `Save as ${format.toUpperCase()}`);
  const close = make("button", { onclick: () => dialog.close(), autofocus: true }, "Close");
  const head = make("div", {}, title, saver("svg"), saver("png"), close);
  const dialog = make("dialog", { id: "plot-dialog" }, head, stage);
  dialog.role = "dialog"; // by which the page's shortcuts know to keep out
  dialog.setAttribute("aria-labelledby", title.id);
  let shown = null;

  function nameOf(plot) {
    const heading =
      plot.querySelector(".gtitle") ??
      plot.closest("figure")?.querySelector("figcaption strong") ??
      plot.closest("section, .start-signals")?.querySelector("h2, h3") ??
      document.getElementById(plot.closest("[role=tabpanel]")?.getAttribute("aria-labelledby"));
    return heading?.textContent.trim() || "Plot";
  }

  function maximise(plot) {
    shown = { plot, picture: sysid.pictureOf(plot) };
    title.textContent = nameOf(plot);
    document.body.append(dialog);
    dialog.showModal();
    shown.picture.show(plot, stage);
  }

  dialog.addEventListener("close", () => {
    if (dialog.open) return;
    shown.picture.clear(stage);
    shown = null;
    dialog.remove();
  });
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && event.stopPropagation());

  async function save(format) {
    const name = title.textContent.replace(/[^\p{L}\p{N}()-]+/gu, " ").trim().slice(0, 100) || "plot";
    try {
      const href = URL.createObjectURL(await shown.picture.file(stage, format));
      make("a", { href, download: `${name}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    } catch (error) {
      dialog.close();
      sysid.notify({ text: `The plot could not be saved: ${error.message}`, tone: "error" });
    }
  }

  /** Say that `plot` has been drawn anew. Plotly's plots are found without this. */
  sysid.plotDrawn = function (plot) {
    if (!buttons.has(plot)) {
      const onclick = (event) => (event.stopPropagation(), maximise(plot));
      buttons.set(plot, make("button", { className: "plot-maximise", title: HINT, ariaLabel: HINT, onclick }));
    }
    const button = buttons.get(plot);
    button.hidden = plot.data?.length === 0;
    if (button.parentNode !== plot) plot.append(button);
    if (shown?.plot === plot) shown.picture.show(plot, stage);
  };

  // Plotly drops its listeners when it starts a plot afresh, and gives it a new emitter.
  const emitters = new WeakMap();
  new MutationObserver(() => {
    for (const plot of plotlys) {
      if (plot === stage || !plot.on || emitters.get(plot) === plot.on) continue;
      emitters.set(plot, plot.on);
      plot.on("plotly_afterplot", () => sysid.plotDrawn(plot));
      sysid.plotDrawn(plot);
    }
  }).observe(document.documentElement, { childList: true, subtree: true });
})();
