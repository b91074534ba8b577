// The menu on a right click: the actions that suit the selection, each with its key.
(() => {
  const { editor } = sysid;

  function items(at) {
    const parts = editor.cy.elements(":selected");
    const [signals, nodes] = [parts.nodes(), parts.nodes('[kind != "input"]')];
    const action = (text, key, name) => [text, key, () => editor.act(name)];
    const adding = (text, key, name) => [text, key, () => editor.add({ do: name, at })];
    if (parts.empty()) {
      return [
        adding("Add a node here", "N", "add_node"),
        adding("Add an input here", "I", "add_input"),
        action("Select all", "Ctrl+A", "all"),
        action("Arrange", "A", "arrange"),
        action("Show everything", "F", "fit"),
      ];
    }
    const hidden = nodes.some((node) => node.data("kind") === "hidden");
    const labels = new Set(nodes.map((node) => node.data("subsystem")));
    const grouped = labels.size === 1 && !labels.has(null);
    return [
      signals.length === 1 && action("Rename", "F2", "rename"),
      signals.length === 1 && action("Open its neighbourhood", "O", "around"),
      signals.length && action(signals.length > 1 ? "Link in order" : "Link to…", "L", "link"),
      nodes.length && action(hidden ? "Mark as measured" : "Mark as hidden", "H", "measured"),
      nodes.length > 1 && action("Make identical", "T", "identical"),
      (grouped || nodes.length > 1) && action(grouped ? "Ungroup" : "Group as a subsystem", "G", "subsystem"),
      parts.length === 1 && signals.empty() && !parts.data("exchange") && action("Reverse", "R", "reverse"),
      signals.length && action("Duplicate", "Ctrl+D", "duplicate"),
      action("Delete", "Del", "remove"),
    ].filter(Boolean);
  }

  editor.startContextMenu = () => {
    const menu = document.getElementById("editor-context");
    const close = () => menu.replaceChildren();
    const leave = () => {
      editor.focus();
      close();
    };
    menu.role = "menu";

    function button([textContent, key, action]) {
      const item = Object.assign(document.createElement("button"), { textContent, role: "menuitem" });
      item.dataset.key = key;
      item.onclick = () => {
        leave();
        action();
      };
      return item;
    }

    function open(event) {
      event.preventDefault();
      editor.setTool(null);
      const { at, part } = editor.pointed();
      if (!part?.selected()) editor.select(part ? [part.id()] : []);
      menu.replaceChildren(...items(at).map(button));
      menu.style.left = `${Math.min(event.clientX + 2, innerWidth - menu.offsetWidth)}px`;
      menu.style.top = `${Math.min(event.clientY + 2, innerHeight - menu.offsetHeight)}px`;
      menu.firstChild.focus({ focusVisible: false });
    }

    document.getElementById("editor-stage").addEventListener("contextmenu", open);
    window.addEventListener("pointerdown", ({ target }) => menu.contains(target) || close(), true);
    window.addEventListener("scroll", close);
    menu.onkeydown = (event) => {
      const { key, target } = event;
      if (key === "ArrowDown") (target.nextSibling ?? menu.firstChild).focus();
      else if (key === "ArrowUp") (target.previousSibling ?? menu.lastChild).focus();
      else if (key === "Escape" || key === "Tab") leave();
      else return;
      event.preventDefault();
    };
  };
})();
