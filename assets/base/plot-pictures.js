// A plot as a picture: enlarged on the page, or on white paper as SVG or PNG. Plotly draws most; some are bare SVG.
(function () {
  "use strict";
  const [PAPER, INK] = ["#ffffff", "#1d2330"];
  const PNG_SCALE = 2;
  const CONFIG = { displayModeBar: false, showTips: false, responsive: true };
  const STYLES = "fill stroke stroke-width stroke-dasharray stroke-linejoin opacity font-family font-size".split(" ");

  function enlarged(plot) {
    const { width, height, ...layout } = structuredClone(plot.layout);
    return {
      data: structuredClone(plot.data),
      // A small plot may have left out the legend that it should have.
      layout: { ...layout, autosize: true, showlegend: layout.meta?.legend ?? layout.showlegend, font: { ...layout.font, size: 14 } },
    };
  }

  const plotly = {
    show(plot, stage) {
      const first = !stage.on;
      const drawn = window.Plotly.react(stage, { ...enlarged(plot), config: CONFIG });
      // The original follows a zoom, since it may answer with more detail.
      const follow = (change) => Object.keys(change).some((key) => /axis/.test(key)) && window.Plotly.relayout(plot, change);
      if (first) stage.on("plotly_relayout", follow);
      return drawn;
    },
    clear: (stage) => window.Plotly.purge(stage),
    svg(stage) {
      const { data, layout } = enlarged(stage);
      const paper = { ...layout, paper_bgcolor: PAPER, font: { ...layout.font, color: INK } };
      const size = { width: stage.clientWidth, height: stage.clientHeight };
      return window.Plotly.toImage({ data, layout: paper }, { format: "svg", imageDataOnly: true, ...size });
    },
  };

  const bare = {
    show(plot, stage) {
      const original = plot.querySelector("svg");
      const copy = original.cloneNode(true);
      const copies = copy.querySelectorAll("*");
      original.querySelectorAll("*").forEach((part, i) => {
        const style = getComputedStyle(part);
        for (const name of STYLES) copies[i].style.setProperty(name, style.getPropertyValue(name));
        if (part.localName === "circle") copies[i].setAttribute("r", parseFloat(style.r));
      });
      copy.setAttribute("viewBox", `-8 -8 ${plot.clientWidth + 16} ${plot.clientHeight + 16}`);
      for (const side of ["width", "height"]) copy.setAttribute(side, "100%");
      stage.replaceChildren(copy);
    },
    clear: (stage) => stage.replaceChildren(),
    svg(stage) {
      const copy = stage.firstChild.cloneNode(true);
      const { width, height } = stage.firstChild.viewBox.baseVal;
      copy.setAttribute("width", stage.clientWidth);
      copy.setAttribute("height", Math.round((stage.clientWidth * height) / width));
      copy.style.background = PAPER;
      for (const text of copy.querySelectorAll("text")) text.style.fill = INK;
      return new XMLSerializer().serializeToString(copy);
    },
  };

  async function png(svg) {
    const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
    await image.decode();
    const size = { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height };
    const canvas = Object.assign(document.createElement("canvas"), size);
    canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
    return new Promise((done) => canvas.toBlob(done, "image/png"));
  }

  /** How to show(plot, stage), clear(stage) and make a file(stage, format) of this plot. */
  sysid.pictureOf = function (plot) {
    const kind = plot.classList.contains("js-plotly-plot") ? plotly : bare;
    return {
      ...kind,
      async file(stage, format) {
        const svg = await kind.svg(stage);
        return format === "png" ? png(svg) : new Blob([svg], { type: "image/svg+xml" });
      },
    };
  };
})();
