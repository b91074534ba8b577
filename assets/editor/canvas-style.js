// The canvas's stylesheet. It selects by data, and takes its colours from the page's theme.
(() => {
  const { editor } = sysid;
  const context = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const WIDEST_LABEL = 96;
  const FAR_ZOOM = 0.65;
  const DOTS_ZOOM = 0.27;
  let styled = 1;

  /** The zoom that the style is made for: in steps, since a new style takes a while. */
  const level = (zoom) => (zoom >= FAR_ZOOM ? 1 : DOTS_ZOOM * 1.25 ** Math.floor(Math.log(zoom / DOTS_ZOOM) / Math.log(1.25)));

  /** From so far away that no name could be read, nodes are dots. */
  editor.showsDots = () => styled < DOTS_ZOOM;

  editor.restyle = () => editor.cy.style(stylesheet());

  editor.styleForZoom = () => {
    if (level(editor.cy.zoom()) === styled) return;
    styled = level(editor.cy.zoom());
    editor.restyle();
  };

  /** Cytoscape reads only plain colours, so the browser paints each one and it is read back. */
  function colour(name) {
    const probe = document.getElementById("editor-layer");
    probe.style.color = `var(--${name})`;
    context.clearRect(0, 0, 1, 1);
    context.fillStyle = getComputedStyle(probe).color;
    context.fillRect(0, 0, 1, 1);
    return `rgb(${context.getImageData(0, 0, 1, 1).data.slice(0, 3).join()})`;
  }

  const font = () => getComputedStyle(document.body).fontFamily;

  /** A name's label, its width, and the largest type that fits it. A long name loses its middle, since names often differ at the end. */
  editor.label = (name) => {
    context.font = `600 14px ${font()}`;
    const letters = [...name];
    let label = name;
    for (let keep = Math.min(letters.length - 2, 18); context.measureText(label).width > WIDEST_LABEL; keep--) {
      label = `${letters.slice(0, Math.max(keep - 3, 1)).join("")}…${letters.slice(-3).join("")}`;
      if (keep < 5) break;
    }
    const needed = Math.ceil(context.measureText(label).width);
    const width = Math.max(52, needed + 24);
    return { label, width, largest: Math.min(24, Math.floor((14 * (width - 12)) / needed)) };
  };

  function stylesheet() {
    const pixels = (count) => count / styled;
    const [surface, text, muted, accent] = ["surface", "text", "muted", "accent"].map(colour);
    const line = (name) => ({ "line-color": colour(name), "target-arrow-color": colour(name) });
    const halo = (tint, opacity, padding) => ({
      "underlay-color": tint,
      "underlay-opacity": opacity,
      "underlay-padding": (part) => (padding ?? part.data("halo")) * Math.max(1, pixels(0.4)),
      "underlay-shape": editor.showsDots() ? "ellipse" : "round-rectangle",
    });
    const rules = {
      core: {
        "active-bg-opacity": 0,
        "selection-box-color": accent,
        "selection-box-opacity": 0.15,
        "selection-box-border-color": accent,
      },
      "node, edge": { "font-family": font(), "overlay-opacity": 0, "min-zoomed-font-size": 4 },
      node: {
        shape: "round-rectangle",
        width: "data(width)",
        height: 38,
        label: "data(label)",
        "text-valign": "center",
        "font-size": styled < 1 ? "data(largest)" : 14,
        "font-weight": 600,
        color: "#fff",
        "background-color": colour("editor-node"),
        "border-color": colour("editor-node"),
        "border-width": 2,
      },
      'node[kind = "hidden"]': {
        "background-color": surface,
        "border-color": accent,
        "border-style": "dashed",
        color: text,
      },
      'node[kind = "input"]': {
        shape: "polygon",
        "shape-polygon-points": [-1, -1, 0.62, -1, 1, 0, 0.62, 1, -1, 1],
        height: 30,
        "text-margin-x": -3,
        "background-color": colour("editor-input"),
        "border-color": muted,
        "border-width": 1.5,
        color: text,
      },
      edge: {
        "curve-style": "bezier",
        "control-point-step-size": 20,
        width: (edge) => Math.max(edge.data("width"), pixels(0.6 + 0.2 * edge.data("width"))),
        "target-arrow-shape": "triangle",
        "target-distance-from-node": 2,
        "arrow-scale": 1.1,
        "font-size": 11,
        color: text,
        "text-background-color": surface,
        "text-background-opacity": 0.92,
        "text-background-padding": 2,
        "text-background-shape": "round-rectangle",
        "text-events": "yes",
        "text-wrap": "wrap",
        "line-height": 1.15,
        "min-zoomed-font-size": 6,
        ...line("editor-link"),
      },
      "edge[?labelled], edge:loop": { "control-point-step-size": 44 },
      "edge:loop": { "loop-direction": "0deg", "loop-sweep": "50deg" },
      "edge[bend != 0]": { "curve-style": "unbundled-bezier", "control-point-distances": "data(bend)" },
      "edge[?labelled], edge[?lit], edge[?hovered], edge:selected": { label: "data(label)" },
      "edge[?labelled][dx]": { "text-margin-x": "data(dx)", "text-margin-y": "data(dy)" },
      "edge[sign > 0]": line("editor-positive"),
      "edge[sign < 0]": { ...line("editor-negative"), "line-style": "dashed", "line-dash-pattern": [Math.max(9, pixels(4)), Math.max(4, pixels(2))] },
      "edge[?exchange]": {
        ...line("editor-exchange"),
        "target-arrow-shape": "none",
        "target-distance-from-node": 0,
        "text-background-opacity": 1,
        "text-background-padding": 3,
        "text-border-color": colour("editor-exchange"),
        "text-border-opacity": 1,
        "text-border-width": 1.2,
      },
      "edge[?warns]": { color: colour("warning"), "text-border-color": colour("warning") },
      "edge[?proposed]": { ...line("good"), "line-style": "dotted", events: "no" },
      "edge[?hovered]": halo(accent, 0.15, 7),
      "node[?fill]": { "background-color": "data(fill)", color: (node) => (node.data("grade") === 3 ? "#fff" : "#1d2330") },
      'node[?fill][kind = "measured"]': { "border-color": "data(fill)" },
      'node[?fill][kind = "hidden"]': { "border-color": text },
    };
    if (editor.showsDots()) {
      const size = Math.max(Math.min(pixels(8.5), 72), pixels(4));
      const dot = (node) => size * (1 + 0.15 * (node.data("grade") ?? 0));
      rules["node[kind]"] = { width: dot, height: dot, label: "", "border-width": size / 6, "border-style": "solid" };
      rules['node[kind != "input"]'] = { shape: "ellipse" };
      rules['node[kind = "hidden"][?fill]'] = { "background-color": surface, "border-color": "data(fill)", "border-width": size / 4 };
      rules["edge[width]"] = { "curve-style": "straight", "arrow-scale": 1.5, "line-opacity": 0.8 };
      rules["edge[width]:loop"] = { "curve-style": "bezier" };
      rules["edge[!labelled]"] = { "font-size": pixels(10) };
      rules["node[kind]:selected, node[kind][?aimed]"] = {
        label: "data(label)",
        "font-size": pixels(12),
        "text-valign": "top",
        "text-margin-y": pixels(-4),
        "text-background-color": surface,
        "text-background-opacity": 0.9,
        "z-index": 4,
        color: text,
      };
    }
    for (const tone of ["info", "good", "warning", "error"]) {
      rules[`[tone = "${tone}"]`] = halo(colour(tone === "info" ? "accent" : tone), 0.28);
    }
    rules["edge:selected"] = { ...halo(accent, 0.35, 8), "z-index": 2 };
    rules["node:selected"] = { ...halo(accent, 0.35, 7), "border-color": text };
    rules["[?lit]"] = { ...halo(colour("editor-lit"), 0.7, 9), "z-index": 3 };
    rules["node[?aimed]"] = halo(colour("good"), 0.45, 9);
    return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
  }
})();
