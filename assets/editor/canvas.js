// Keeps the Cytoscape canvas, and the layer of boxes and badges over it, in step with the server's drawing.
(() => {
  const { editor } = sysid;
  const byId = (id) => document.getElementById(id);
  const MOST_LABELLED = 24;
  const MARGIN = 30;
  const CONTROLS = 36;
  const CAPTION = 30;
  const MOST_ENLARGED_MARKS = 12;
  let cy;
  let starting;
  let current = { signals: [], links: [] };
  let opened;
  let gains = { links: {}, source: "" };
  let marks = [];
  let colours = {};
  let fitted = false;
  let layerFrame;

  editor.ready = () =>
    (starting ??= new Promise(function look(resolve) {
      cy = byId("editor-canvas")?._cyreg?.cy;
      if (!cy) return setTimeout(look, 20, resolve);
      start();
      resolve();
    }));

  function start() {
    editor.cy = cy;
    // dash-cytoscape would copy every gesture and element into Dash's properties, and from there back.
    cy.off("tap mouseover mouseout select unselect add remove dragfree resize viewport");
    editor.restyle();
    new MutationObserver(editor.restyle).observe(document.documentElement, {
      attributeFilter: ["data-theme"],
    });
    cy.on("zoom", editor.styleForZoom).on("viewport", moveLayer).on("position", drawLayerSoon);
    cy.on("dragpan pinchzoom drag", () => (fitted = false));
    let before = { width: 0, height: 0 };
    new ResizeObserver(([{ contentRect }]) => {
      const now = { width: contentRect.width, height: contentRect.height - CONTROLS };
      const clipped = inSight(cy.nodes(), before.width, before.height) && !inView(cy.nodes(), now);
      cy.resize();
      if (!editor.isHeld() && (clipped || (fitted && now.width !== before.width))) editor.fit();
      before = { ...now, height: contentRect.height };
    }).observe(byId("editor-stage"));
    window.addEventListener("sysid:parameter", (event) => editor.highlight(event.detail));
    document.addEventListener("pointerover", ({ target }) => {
      const name = target.closest?.("[data-signal]")?.dataset.signal;
      editor.flag("aimed", cy.nodes().filter((node) => node.data("name") === name));
    });
    document.addEventListener("click", ({ target }) => {
      if (target.closest?.("[data-toggle=brief]")) {
        editor.release();
        byId("editor-issues").removeAttribute("data-brief");
      }
      const toggle = target.closest?.("[data-toggle=issues]");
      if (toggle && byId("editor-issues").firstChild) byId("editor-issues").toggleAttribute("hidden");
      else if (toggle) editor.say(toggle.title, "info");
    });
    editor.startSteadiness();
    editor.startFinding();
    editor.startGestures();
    editor.startActions();
    editor.startContextMenu();
    editor.setTool(null);
  }

  /** Sets a data flag on exactly these elements. */
  editor.flag = (name, elements) => {
    const flagged = cy.elements(`[?${name}]`);
    if (flagged.same(elements)) return;
    cy.batch(() => {
      flagged.data(name, false);
      elements.data(name, true);
    });
  };

  editor.highlight = (name) =>
    editor.flag("lit", cy.elements().filter((element) => element.data("parameters")?.includes(name)));

  function inView(nodes, { width, height } = { width: cy.width(), height: cy.height() }) {
    const box = nodes.renderedBoundingBox();
    return nodes.empty() || (box.x1 >= 0 && box.x2 <= width && box.y1 >= 0 && box.y2 <= height);
  }

  /** Whether the middle of each node shows. One that was put down at the very edge is where it should be. */
  const inSight = (nodes, width = cy.width(), height = byId("editor").offsetHeight) =>
    nodes.every((node) => {
      const { x, y } = node.renderedPosition();
      return x >= -5 && x <= width + 5 && y >= -5 && y <= height + 5;
    });

  editor.reveal = (nodes) => inView(nodes) || cy.center(nodes);

  editor.fit = () => {
    cy.resize();
    const dots = editor.showsDots();
    fitOnce();
    if (dots || editor.showsDots()) fitOnce(); // a dot's size follows the zoom
    fitted = cy.nodes().nonempty();
  };

  function fitOnce() {
    const box = cy.elements().boundingBox({ includeOverlays: false, includeUnderlays: false, includeLabels: !editor.showsDots() });
    if (current.kind && current.kind !== "discrete") {
      Object.assign(box, { y1: box.y1 - CAPTION / 2, y2: box.y2 + CAPTION, h: box.h + 1.5 * CAPTION });
    }
    const top = editor.showsDots() ? CONTROLS / 2 : 0; // a dot could hide whole under the buttons
    const [width, height] = [cy.width(), cy.height() - CONTROLS / 2 - top];
    const margin = width < 15 * MARGIN ? MARGIN / 3 : MARGIN;
    const room = Math.min((width - 2 * margin) / box.w, (height - 2 * MARGIN) / box.h);
    const zoom = cy.nodes().empty() ? 1 : Math.max(cy.minZoom(), Math.min(room, 1.3));
    const pan = { x: width / 2 - (zoom * (box.x1 + box.x2)) / 2, y: top + height / 2 - (zoom * (box.y1 + box.y2)) / 2 };
    cy.viewport({ zoom, pan: cy.nodes().empty() ? { x: 120, y: 100 } : pan });
  }

  editor.zoom = (factor, renderedPosition = { x: cy.width() / 2, y: cy.height() / 2 }) => {
    cy.zoom({ level: cy.zoom() * factor, renderedPosition });
    fitted = false;
  };

  function put(group, data, position) {
    const element = cy.getElementById(data.id);
    if (element.empty()) return cy.add({ group, data, position });
    for (const [key, value] of Object.entries(data)) {
      if (JSON.stringify(element.data(key)) !== JSON.stringify(value)) element.data(key, value);
    }
    return element;
  }

  editor.draw = (drawing, token) => {
    current = drawing;
    editor.showKind(drawing);
    const wanted = new Set([...drawing.signals, ...drawing.links].map(({ id }) => id));
    const gone = cy.elements().filter((element) => !wanted.has(element.id()) && !element.data("proposed"));
    const placed = cy.collection();
    cy.batch(() => {
      editor.quietly(() => gone.remove());
      for (const { at: [x, y], ...signal } of drawing.signals) {
        const isNew = cy.getElementById(signal.id).empty();
        const node = put("nodes", { ...signal, ...(isNew && editor.label(signal.name)) }, { x, y });
        const moved = node.position("x") !== x || node.position("y") !== y;
        const movedHere = moved && (editor.busy() || editor.dragging);
        if (moved && !movedHere) node.position({ x, y });
        if (isNew || (moved && !movedHere)) placed.merge(node);
      }
      for (const link of drawing.links) {
        put("edges", { ...link, bend: bend(link), ...look(link) });
      }
    });
    editor.placeLabels();
    drawColours();
    drawMarks();
    editor.showSelection();
    const replaced = gone.nodes().length > 1 && placed.length > 1;
    if (token !== opened) editor.release();
    if (token !== opened || (!editor.inGesture() && (replaced || !inSight(placed)))) editor.fit();
    opened = token;
    editor.showHandles();
  };

  /** How far a link bows to clear the nodes that lie on its straight path. */
  function bend({ source, target }) {
    const [from, to] = [source, target].map((id) => cy.getElementById(id).position());
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const length = Math.hypot(dx, dy);
    for (const { id, at: [x, y] } of length > 90 ? current.signals : []) {
      const along = ((x - from.x) * dx + (y - from.y) * dy) / length;
      const across = ((y - from.y) * dx - (x - from.x) * dy) / length;
      if (id !== source && id !== target && along > 30 && along < length - 30 && Math.abs(across) < 26) {
        return Math.round((across > 4 ? -1 : 1) * Math.min(60 + length / 8, 150));
      }
    }
    return 0;
  }

  function look({ id, delay }) {
    const gain = gains.links[id];
    const labelled = current.links.length <= MOST_LABELLED;
    return {
      label: [gain?.label, delay !== null && delay !== 1 && `delay ${delay}`].filter(Boolean).join("\n"),
      warns: gain?.warns ?? false,
      labelled,
      width: gain ? 1.2 + (labelled ? 3.3 : 1.8) * gain.share : 2,
      sign: gain?.sign ?? 0,
    };
  }

  editor.showGains = async (given) => {
    await editor.ready();
    gains = given;
    cy.batch(() => current.links.forEach((link) => put("edges", { id: link.id, ...look(link) })));
    editor.placeLabels();
    drawLayer();
    const line = ({ name, text }) => ["div", {}, ["span", {}, name], ["strong", {}, text]];
    const title = "Estimates ± their standard errors. The Results tab has the intervals.";
    editor.render("editor-derived", given.derived?.length ? ["div", { title }, ...given.derived.map(line)] : null);
    byId("editor-gain-source").textContent = given.source;
    byId("editor").dataset.signs = !given.signals || Object.values(given.links).some(({ sign }) => sign < 0);
    byId("editor").dataset.gains = Object.keys(given.links).length > 0;
  };

  editor.showColours = async ({ nodes, legend }) => {
    await editor.ready();
    colours = nodes;
    editor.showColourKeys(legend);
    drawColours();
    editor.placeLabels();
    drawLayer();
  };

  function drawColours() {
    cy.batch(() => {
      for (const { id } of current.signals) {
        const { fill = "", grade = null, text = "" } = colours[id] ?? {};
        put("nodes", { id, fill, grade, value: text });
      }
    });
  }

  editor.showMarks = async (given) => {
    await editor.ready();
    marks = given;
    drawMarks();
  };

  editor.showVerdict = async ({ badge, issues }) => {
    await editor.ready();
    editor.render("editor-badge", badge);
    editor.showIssues(issues);
  };

  function marked({ ends }) {
    const [source, target] = ends.map((id) => cy.getElementById(id));
    return target ? source.edgesTo(target).union(target.edgesTo(source).filter("[?exchange]")) : source;
  }

  function drawMarks() {
    cy.batch(() => {
      editor.quietly(() => cy.edges("[?proposed]").remove());
      cy.elements("[?tone]").data("tone", "");
      for (const mark of marks) {
        const [source, target] = mark.ends;
        if (mark.ends.some((id) => cy.getElementById(id).empty())) continue;
        if (marked(mark).empty()) {
          const data = { source, target, proposed: true, width: 2, bend: bend({ source, target }), label: "" };
          cy.add({ group: "edges", data, selectable: false });
        }
        marked(mark).data({ tone: mark.tone, halo: 6 + 16 * (mark.weight ?? 0) });
      }
    });
    moveLayer();
    drawLayer();
  }

  function moveLayer() {
    const [{ x, y }, zoom] = [cy.pan(), cy.zoom()];
    byId("editor-layer").style.transform = `translate(${x}px, ${y}px) scale(${zoom})`;
    const enlarged = marks.length <= MOST_ENLARGED_MARKS && editor.showsDots();
    byId("editor-layer").style.setProperty("--mark-scale", enlarged ? 0.85 / zoom : 1);
    byId("editor").dataset.dots = editor.showsDots();
    const dots = 20 * zoom * 2 ** Math.max(0, Math.ceil(Math.log2(0.7 / zoom)));
    Object.assign(byId("editor-stage").style, {
      backgroundPosition: `${x - dots / 2}px ${y - dots / 2}px`,
      backgroundSize: `${dots}px ${dots}px`,
    });
  }

  function drawLayerSoon() {
    cancelAnimationFrame(layerFrame);
    layerFrame = requestAnimationFrame(drawLayer);
  }

  function subsystemBox([name, nodes]) {
    const { x1, y1, w, h } = nodes.boundingBox({ includeOverlays: false, includeUnderlays: false });
    const style = { left: x1 - 12, top: y1 - 12, width: w + 24, height: h + 24 };
    const onPointerDown = ({ button }) => {
      editor.select(nodes.map((node) => node.id()));
      if (button === 0) editor.carry(nodes[0]);
    };
    const label = ["div", { title: "Click to select this subsystem, or drag it", onPointerDown }, name];
    return ["div", { className: "editor-subsystem", style }, label];
  }

  /** What stands under a signal: the value behind its colour, and unless there are too many links, its parameters. */
  editor.caption = (id) => {
    const { label, warns } = (current.links.length <= MOST_LABELLED && gains.signals?.[id]) || {};
    return { label: [colours[id]?.text, label].filter(Boolean).join("\n"), warns };
  };

  function beyondBadge({ id, name, beyond }) {
    const node = cy.getElementById(id);
    const style = { left: node.position("x") + node.data("width") / 2, top: node.position("y") - 19 };
    const title = `${beyond} more linked to ${name}. Click to open its neighbourhood.`;
    return ["div", { className: "editor-beyond", style, title, onClick: () => editor.openAround(name) }, `+${beyond}`];
  }

  function drawLayer() {
    const subsystems = new Map();
    for (const { id, subsystem } of current.signals.filter((signal) => signal.subsystem !== null)) {
      subsystems.set(subsystem, (subsystems.get(subsystem) ?? cy.collection()).merge(cy.getElementById(id)));
    }
    const pieces = [...subsystems].map(subsystemBox);
    pieces.push(...current.signals.filter(({ beyond }) => beyond).map(beyondBadge));
    const stacked = new Map();
    for (const { id } of current.signals) {
      const { label, warns } = editor.caption(id);
      if (!label) continue;
      const { x, y, isAbove } = editor.captionBox(cy.getElementById(id));
      pieces.push(["div", { className: `editor-caption ${warns ? "warning" : ""}`, style: { left: x, top: y } }, label]);
      if (!isAbove) stacked.set(id, 0.75 * label.split("\n").length);
    }
    for (const mark of marks.filter(({ text }) => text)) {
      const element = marked(mark).first();
      if (element.empty()) continue;
      const { x, y } = (element.isNode() ? element.position() : element.midpoint()) ?? {};
      if (!Number.isFinite(x + y)) continue;
      const rank = stacked.get(element.id()) ?? 0;
      stacked.set(element.id(), rank + 1);
      const below = element.isNode() ? 24 : 2 + 7 * element.data("label").split("\n").length;
      const style = { left: x, top: y + below + 19 * rank };
      pieces.push(["div", { className: `editor-mark ${mark.tone}`, style }, mark.text]);
    }
    editor.render("editor-layer", ["div", {}, ...pieces]);
  }
})();
