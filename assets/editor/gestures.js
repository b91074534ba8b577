// The pointer on the canvas: selecting, moving, linking, placing and renaming.
(() => {
  const { editor } = sysid;
  const byId = (id) => document.getElementById(id);
  const SNAP = 7;
  const HINTS = {
    node: "Click where the node should go. Esc cancels.",
    input: "Click where the input should go. Esc cancels.",
    link: "Drag from the source to the target, or click one and then the other. Esc cancels.",
  };
  let cy;
  let stage;
  let corner;
  let pointer = { x: 0, y: 0 };
  let hovered = null;
  let quiet = false;

  editor.tool = null;
  editor.linking = null;
  editor.dragging = null;

  const onScreen = ({ x, y }) => ({ x: x * cy.zoom() + cy.pan().x, y: y * cy.zoom() + cy.pan().y });
  const overStage = (event) => stage.contains(document.elementFromPoint(event.clientX, event.clientY));
  const onGrid = ({ x, y }) => [x, y].map((value) => Math.round(value / 10) * 10);

  function track(event) {
    const { left, top } = stage.getBoundingClientRect();
    // Cytoscape remembers the canvas's place on the page, which a banner above it can change.
    if (`${left} ${top}` !== corner) cy.resize();
    corner = `${left} ${top}`;
    const [pan, zoom] = [cy.pan(), cy.zoom()];
    pointer = { x: (event.clientX - left - pan.x) / zoom, y: (event.clientY - top - pan.y) / zoom };
  }

  /** The signal under the pointer, or within a margin of it in screen pixels. */
  function signalHere(margin = 0, except = null) {
    const gap = (node) =>
      Math.max(
        Math.abs(node.position("x") - pointer.x) - node.width() / 2,
        Math.abs(node.position("y") - pointer.y) - node.height() / 2,
      );
    const nearest = cy.nodes().filter((node) => node !== except).min(gap);
    return nearest.value <= margin / cy.zoom() ? nearest.ele : null;
  }

  editor.quietly = (change) => {
    const before = quiet;
    quiet = true;
    change();
    quiet = before;
  };

  editor.showSelection = () =>
    editor.quietly(() => {
      if (!editor.selecting) {
        const chosen = new Set(editor.selection);
        cy.batch(() => cy.elements().forEach((part) => (chosen.has(part.id()) ? part.select() : part.unselect())));
      }
      editor.showActions();
    });

  function onSelect() {
    if (quiet || editor.selecting) return;
    editor.selecting = true;
    queueMicrotask(() => {
      editor.selecting = false;
      const now = cy.elements(":selected").map((element) => element.id());
      editor.select([...new Set([...editor.selection.filter((id) => now.includes(id)), ...now])]);
      if (now.length) editor.inspect();
    });
  }

  function line(id, from, to) {
    const { style } = byId(id);
    style.display = from ? "block" : "none";
    if (!from) return;
    const [a, b] = [onScreen(from), onScreen(to)];
    style.width = `${Math.hypot(b.x - a.x, b.y - a.y)}px`;
    style.transform = `translate(${a.x}px, ${a.y}px) rotate(${Math.atan2(b.y - a.y, b.x - a.x)}rad)`;
  }

  function rim(node, towards) {
    const { x, y } = node.position();
    const [dx, dy] = [towards.x - x, towards.y - y];
    const share = Math.min(node.outerWidth() / 2 / Math.abs(dx), node.outerHeight() / 2 / Math.abs(dy), 1);
    return { x: x + share * dx, y: y + share * dy };
  }

  /** Previews a link to a signal, or else to the pointer. */
  editor.aim = (source, target) => {
    const end = target ? rim(target, source.position()) : pointer;
    line("editor-arrow", source && rim(source, end), end);
    editor.flag("aimed", target?.data("kind") === "input" ? cy.collection() : (target ?? cy.collection()));
  };

  editor.link = (source, target) => {
    editor.setTool(null);
    editor.add({ do: "add_link", source: source.data("name"), target: target.data("name") });
  };

  editor.add = (command) => {
    editor.inspect();
    return editor.run(command);
  };

  editor.setTool = (tool, source = null, hint = HINTS[tool]) => {
    if (tool || editor.tool) editor.say(hint ?? "", "hint");
    editor.tool = tool;
    editor.linking = source && { source, target: null };
    byId("editor").dataset.tool = tool ?? "";
    byId("editor-ghost").hidden = true;
    editor.aim(null, null);
    editor.showActions();
    editor.showHandles();
    if (!tool) setTimeout(editor.endGesture);
  };

  editor.showHandles = (node = hovered) => {
    hovered = node?.inside() ? node : null;
    const handles = byId("editor-handles");
    handles.hidden = !hovered || Boolean(editor.tool || editor.dragging) || editor.showsDots();
    const unread = hovered && (editor.showsDots() || hovered.data("label") !== hovered.data("name"));
    stage.title = unread ? [hovered.data("name"), hovered.data("value")].filter(Boolean).join(": ") : "";
    if (handles.hidden) return;
    const { x, y } = onScreen(hovered.position());
    const [width, height] = [hovered.renderedOuterWidth(), hovered.renderedOuterHeight()];
    const box = { left: x - width / 2, top: y - height / 2, width, height };
    for (const [side, pixels] of Object.entries(box)) handles.style[side] = `${pixels}px`;
    handles.dataset.kind = hovered.data("kind");
    byId("editor-eye").title = hovered.data("kind") === "hidden" ? "Mark as measured (H)" : "Mark as hidden (H)";
  };

  function onMove(event) {
    track(event);
    if (editor.dragging?.carried) {
      onDrag({ target: editor.dragging.node });
    } else if (editor.linking) {
      editor.linking.target = signalHere(8, editor.linking.source);
      editor.aim(editor.linking.source, editor.linking.target);
    } else if (editor.tool === "node" || editor.tool === "input") {
      const { x, y } = onScreen(pointer);
      const ghost = byId("editor-ghost");
      ghost.hidden = !overStage(event);
      ghost.style.transform = `translate(${x}px, ${y}px) translate(-50%, -50%) scale(${cy.zoom()})`;
    } else if (!event.buttons && !event.target.closest?.("#editor-handles")) {
      const within = stage.contains(event.target);
      editor.showHandles(within ? signalHere(hovered ? 26 : 4) : null);
      stage.dataset.over = within && Boolean(signalHere());
    }
  }

  function onDown(event) {
    track(event);
    if (event.button !== 0) return;
    const source = event.target.closest("#editor-port") ? hovered : editor.tool === "link" && signalHere(8);
    if (source && !editor.linking) {
      editor.setTool("link", source, "Release on a node to link to it, or on an empty place for a new node.");
      editor.linking.pressedAt = pointer;
    } else if (event.pointerType === "touch" && !event.target.closest("#editor-handles")) {
      editor.showHandles(signalHere());
    }
  }

  function onUp(event) {
    if (editor.dragging?.carried) onFree();
    if (!editor.tool || event.button !== 0) return;
    track(event);
    if (editor.linking) {
      const { source, pressedAt } = editor.linking;
      const target = signalHere(8, source);
      editor.linking.pressedAt = null;
      if (pressedAt && Math.hypot(pointer.x - pressedAt.x, pointer.y - pressedAt.y) * cy.zoom() < 6) {
        return editor.say("Now click the target. Esc cancels.", "hint");
      }
      if (target && overStage(event)) return editor.link(source, target);
      editor.setTool(null);
      if (pressedAt && overStage(event) && !signalHere(30)) {
        editor.add({ do: "add_node", at: onGrid(pointer), source: source.data("name") });
      }
    } else if (editor.tool !== "link" && overStage(event)) {
      editor.add({ do: `add_${editor.tool}`, at: onGrid(pointer) });
      if (!event.shiftKey) editor.setTool(null);
      editor.focus();
    }
  }

  function onGrab({ target: node }) {
    const nodes = node.selected() ? cy.nodes(":selected") : node;
    const origins = nodes.map((each) => [each, { ...each.position() }]);
    editor.dragging = { node, nodes, origins, origin: { ...node.position() }, from: pointer, target: null };
  }

  /** Starts a drag that Cytoscape does not see. */
  editor.carry = (node) => {
    onGrab({ target: node });
    editor.dragging.carried = true;
  };

  /** Moves the grabbed signals, in line with others where that is near. Over another one, offers a link. */
  function onDrag(event) {
    const drag = editor.dragging;
    if (event.target !== drag?.node) return;
    drag.target = drag.nodes.length === 1 ? signalHere(0, drag.node) : null;
    const others = cy.nodes().difference(drag.nodes);
    const place = {};
    const guides = {};
    for (const axis of ["x", "y"]) {
      const free = drag.origin[axis] + pointer[axis] - drag.from[axis];
      const nearest = others.min((other) => Math.abs(other.position(axis) - free));
      if (nearest.value * cy.zoom() < SNAP && !drag.target) guides[axis] = nearest.ele.position();
      place[axis] = drag.target ? drag.origin[axis] : (guides[axis]?.[axis] ?? Math.round(free));
    }
    for (const [node, { x, y }] of drag.origins) {
      node.position({ x: place.x + (x - drag.origin.x), y: place.y + (y - drag.origin.y) });
    }
    for (const axis of ["x", "y"]) line(`editor-guide-${axis}`, guides[axis], place);
    editor.aim(drag.target && drag.node, drag.target);
    editor.showHandles();
  }

  editor.moveCommand = (nodes) => ({
    do: "move",
    to: Object.fromEntries(nodes.map((node) => [node.data("name"), [node.position("x"), node.position("y")]])),
  });

  function onFree() {
    const drag = editor.dragging;
    if (!drag) return;
    editor.dragging = null;
    for (const axis of ["x", "y"]) line(`editor-guide-${axis}`, null);
    const { x, y } = drag.node.position();
    if (drag.target) editor.link(drag.node, drag.target);
    else if (x !== drag.origin.x || y !== drag.origin.y) editor.run(editor.moveCommand(drag.nodes));
  }

  editor.rename = (node) => {
    if (node !== signalHere()) editor.reveal(node);
    const { x, y } = onScreen(node.position());
    const input = Object.assign(document.createElement("input"), { id: "editor-rename", value: node.data("name") });
    input.setAttribute("aria-label", "New name");
    Object.assign(input.style, { left: `${x}px`, top: `${y}px` });
    input.onblur = () => {
      input.onblur = null;
      input.remove();
      if (input.value !== node.data("name")) editor.run({ do: "rename", on: [node.id()], value: input.value });
    };
    input.onkeydown = ({ key, isComposing }) => {
      if (key === "Escape") input.value = node.data("name");
      if ((key === "Escape" || key === "Enter") && !isComposing) editor.focus();
    };
    stage.after(input);
    input.focus({ preventScroll: true });
    input.select();
  };

  function onDoubleClick(event) {
    track(event);
    const node = signalHere();
    if (event.target.closest("#editor-handles, #editor-layer") || cy.edges("[?hovered]").nonempty()) return;
    if (node) editor.rename(node);
    else editor.add({ do: event.shiftKey ? "add_input" : "add_node", at: onGrid(pointer) });
  }

  /** The wheel scrolls the page, unless the canvas has the focus or Ctrl is held (as it is in a pinch). */
  function onWheel(event) {
    event.stopPropagation();
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== stage) return;
    event.preventDefault();
    track(event);
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
    editor.zoom(Math.exp(-Math.max(-100, Math.min(100, pixels)) / 600), onScreen(pointer));
  }

  editor.pointed = () => ({ at: onGrid(pointer), part: signalHere(4) ?? cy.edges("[?hovered]")[0] });

  editor.focus = () => stage.focus({ preventScroll: true, focusVisible: false });

  editor.startGestures = () => {
    cy = editor.cy;
    stage = byId("editor-stage");
    cy.on("select unselect", onSelect).on("grabon", onGrab).on("drag", onDrag).on("freeon", onFree);
    cy.on("viewport", () => editor.showHandles());
    cy.on("tap", "node, edge", editor.inspect);
    cy.on("mouseover", "edge", ({ target }) => editor.flag("hovered", target));
    cy.on("mouseout", "edge", () => editor.flag("hovered", cy.collection()));
    window.addEventListener("pointermove", onMove);
    window.addEventListener("pointerup", onUp);
    stage.addEventListener("pointerdown", onDown);
    // Cytoscape takes the focus away on each press, and must not see the presses of a tool.
    stage.addEventListener("mouseup", ({ button }) => button === 0 && editor.focus());
    for (const type of ["mousedown", "touchstart"]) {
      stage.addEventListener(type, (event) => (editor.tool || event.button) && event.stopPropagation(), true);
    }
    stage.addEventListener("dblclick", onDoubleClick);
    stage.addEventListener("wheel", onWheel, { capture: true, passive: false });
    byId("editor-eye").addEventListener("click", () => editor.run({ do: "measured", on: [hovered.id()] }));
  };
})();
