// The editor's actions, with the tool buttons and keys that start them.
(() => {
  const { editor } = sysid;
  const byId = (id) => document.getElementById(id);
  const KEYS = {
    n: "node",
    i: "input",
    l: "link",
    h: "measured",
    g: "subsystem",
    t: "identical",
    r: "reverse",
    a: "arrange",
    f: "fit",
    o: "around",
    c: "colour",
    "/": "find",
    "+": "zoom-in",
    "=": "zoom-in",
    "-": "zoom-out",
    ".": "next",
    ",": "previous",
    " ": "keep",
    "?": "help",
    delete: "remove",
    backspace: "remove",
    f2: "rename",
    enter: "edit",
    escape: "cancel",
    "ctrl+a": "all",
    "ctrl+d": "duplicate",
  };
  const HISTORY = { "ctrl+z": "undo", "ctrl+shift+z": "redo", "ctrl+y": "redo" };
  const ARROWS = { arrowleft: [-1, 0], arrowright: [1, 0], arrowup: [0, -1], arrowdown: [0, 1] };
  let cy;
  let fading;
  let kept = [];
  let turn = Promise.resolve();

  editor.say = (text, tone) => {
    const message = byId("editor-message");
    message.textContent = text;
    message.dataset.tone = tone;
    clearTimeout(fading);
    if (tone !== "hint") fading = setTimeout(editor.say, 3000 + 40 * text.length, "", "hint");
  };

  editor.clearError = () => byId("editor-message").dataset.tone === "error" && editor.say("", "hint");

  editor.inspect = () => sysid.showing.side === "inspector" || sysid.show({ tab: "inspector" });

  const selected = () => editor.selection.map((id) => cy.getElementById(id)).filter((part) => part.nonempty());
  const selectedSignals = () => selected().filter((part) => part.isNode());
  const describe = (part) =>
    part.isNode()
      ? `${part.data("name")}, ${part.data("kind")}`
      : `link from ${part.source().data("name")} to ${part.target().data("name")}`;
  const announce = (text) => (byId("editor-announcement").textContent = text);
  const after = (parts, part, by) => parts.at((Math.max(parts.indexOf(part), by > 0 ? -1 : 0) + by) % parts.length);

  editor.showActions = () => {
    const nodes = selectedSignals().filter((part) => part.data("kind") !== "input");
    const possible = { remove: editor.selection.length, measured: nodes.length };
    for (const button of byId("editor-tools").querySelectorAll("[data-action]")) {
      const { action } = button.dataset;
      if (action in possible) button.setAttribute("aria-disabled", !possible[action]);
      if (button.hasAttribute("aria-pressed")) button.setAttribute("aria-pressed", action === editor.tool);
    }
    const allHidden = nodes.length && nodes.every((node) => node.data("kind") === "hidden");
    byId("editor-tools").querySelector("[data-action=measured]").lastChild.data = allHidden ? "Measure" : "Hide";
    kept = kept.filter((id) => editor.selection.includes(id));
  };

  /** The tools are named after what they make in this kind of network. */
  editor.showKind = ({ kind, tools = {} }) => {
    byId("editor").dataset.time = kind === "discrete" ? "discrete" : "continuous";
    byId("editor").dataset.physical = kind !== "discrete" && kind !== "continuous";
    for (const button of byId("editor-kinds").children) button.setAttribute("aria-pressed", button.dataset.kind === kind);
    for (const [tool, name] of Object.entries(tools)) {
      byId("editor-tools").querySelector(`[data-action=${tool}]`).lastChild.data = name;
    }
  };

  function step(by) {
    const parts = [...cy.nodes(), ...cy.edges("[!proposed]")];
    const part = after(parts, selected().at(-1)?.[0], by);
    if (!part) return;
    editor.select([...kept.filter((id) => id !== part.id()), part.id()]);
    editor.reveal(part.isNode() ? part : part.connectedNodes());
    editor.inspect();
    announce(describe(part));
  }

  function nudge([right, down], distance) {
    const nodes = cy.nodes(":selected");
    if (nodes.empty()) return cy.panBy({ x: -40 * right, y: -40 * down });
    nodes.shift({ x: right * distance, y: down * distance });
    editor.defer(editor.moveCommand(nodes));
  }

  function chooseTarget(key) {
    const { source, target } = editor.linking;
    if (key === "enter") return target && editor.link(source, target);
    const by = key in ARROWS ? ARROWS[key][0] + ARROWS[key][1] : { ".": 1, ",": -1 }[key];
    const targets = [...cy.nodes('[kind != "input"]')].filter((node) => node !== source);
    if (!by || !targets.length) return;
    editor.linking.target = after(targets, target, by);
    editor.reveal(editor.linking.target);
    editor.aim(source, editor.linking.target);
    announce(`to ${editor.linking.target.data("name")}`);
  }

  const actions = {
    node: () => editor.add({ do: "add_node" }),
    input: () => editor.add({ do: "add_input" }),
    link() {
      const signals = selectedSignals();
      if (signals.length > 1) return editor.run({ do: "link_in_order" });
      if (!signals.length) return editor.setTool("link");
      editor.setTool("link", signals[0][0], "Choose the target with the arrow keys and Enter, or click it.");
      chooseTarget(".");
    },
    arrange: () => editor.run({ do: "arrange" }).then(editor.fit),
    fit: () => editor.fit(),
    "zoom-in": () => editor.zoom(1.25),
    "zoom-out": () => editor.zoom(0.8),
    next: () => step(1),
    previous: () => step(-1),
    keep() {
      kept = [...editor.selection];
      editor.say("Kept in the selection. Step on to the next part with the . and , keys.", "info");
    },
    all: () => editor.select(cy.nodes().map((node) => node.id())),
    cancel: () => (editor.tool ? editor.setTool(null) : editor.selection.length ? editor.select([]) : editor.closeAround()),
    find: () => editor.togglePopup("find"),
    colour: () => editor.togglePopup("colour"),
    around: () => selectedSignals().length && editor.openAround(selectedSignals().at(-1).data("name")),
    rename: () => selectedSignals().length && editor.rename(selectedSignals().at(-1)),
    edit() {
      editor.inspect();
      const focus = () => byId("editor-inspector").querySelector("input").focus();
      editor.send({ do: "select" }).then(() => requestAnimationFrame(focus));
    },
    help: () => window.dash_clientside.set_props("editor-help", { opened: true }),
  };

  /** Keys wait for the edits before them, so that each acts on the drawing that the typist expects. */
  const inTurn = (action) => (turn = turn.then(editor.settled).then(() => void action()).catch(console.error));
  const act = (name) => (actions[name] ?? (() => editor.run({ do: name })))();

  editor.act = act;

  function onKey(event) {
    const control = event.ctrlKey || event.metaKey;
    const key = (control ? (event.shiftKey ? "ctrl+shift+" : "ctrl+") : "") + event.key?.toLowerCase();
    const { target } = event;
    const typing = target.matches?.("input:not([type=checkbox], [data-pristine=true]), textarea");
    const choosing = target.hasAttribute?.("data-expanded"); // in an open list, Enter picks an item
    if (key === "enter" && !choosing && target.closest?.("#editor-dialog-options")) byId("editor-dialog-create").click();
    if (event.altKey || target.closest?.("#editor-context") || target.closest?.("[role=dialog]")) return;
    if (key in HISTORY && !typing) {
      editor.run({ do: HISTORY[key] });
    } else if (key === "escape" && target.closest?.("#editor-inspector") && !typing) {
      editor.focus();
    } else if (key === "escape" && editor.tool) {
      editor.setTool(null);
    } else if (target.id === "editor-stage" && (key in KEYS || key in ARROWS)) {
      inTurn(() => {
        if (editor.linking && key !== "escape") chooseTarget(key);
        else if (key in ARROWS) nudge(ARROWS[key], event.shiftKey ? 50 : 10);
        else act(KEYS[key]);
      });
    } else {
      return;
    }
    event.preventDefault();
  }

  editor.startActions = () => {
    cy = editor.cy;
    document.addEventListener("keydown", onKey, true);
    for (const button of byId("editor").querySelectorAll("[data-action]")) {
      const { action } = button.dataset;
      const isTool = button.hasAttribute("aria-pressed");
      // The pointer picks a tool up, and may drag it onto the canvas. The keyboard acts at once.
      if (isTool) button.onpointerdown = () => editor.setTool(editor.tool === action ? null : action);
      button.onclick = ({ detail: byPointer }) => {
        if (!(isTool && byPointer) && button.getAttribute("aria-disabled") !== "true") act(action);
        if ((byPointer && !button.hasAttribute("aria-controls")) || action === "link") editor.focus();
      };
    }
    for (const button of byId("editor-kinds").children) {
      button.onclick = () => editor.add({ do: "kind", value: button.dataset.kind });
    }
    byId("editor-inspector").addEventListener("click", ({ target }) => {
      const id = target.closest("[data-id]")?.dataset.id;
      if (id) editor.select([id]);
    });
  };
})();
