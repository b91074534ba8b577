// Reading a large network: the search box, the bar over a neighbourhood, and the choice of colours.
(() => {
  const { editor } = sysid;
  const byId = (id) => document.getElementById(id);
  const STEPS = [1, 2, 3];
  let near = null;
  let field;

  editor.openAround = (value, steps = near?.steps ?? 1) => editor.add({ do: "around", value, steps });

  editor.closeAround = () => near && editor.run({ do: "around" });

  /** The bar over the canvas, while it shows a neighbourhood. */
  editor.showAround = (given) => {
    near = given;
    byId("editor").toggleAttribute("data-around", Boolean(near));
    if (!near) return editor.render("editor-around", null);
    const step = (steps) => {
      const onClick = () => editor.openAround(near.centre, steps);
      return ["button", { className: "editor-button", "aria-pressed": steps === near.steps, onClick }, steps];
    };
    editor.render("editor-around", [
      "div",
      {},
      ["button", { className: "editor-button", onClick: editor.closeAround }, "← Whole network"],
      ["span", { className: "editor-centre" }, "Around ", ["strong", {}, near.centre]],
      ["span", { className: "editor-switch", role: "group", "aria-label": "Links away" }, ...STEPS.map(step)],
      ["small", {}, near.summary],
    ]);
  };

  function closePopups() {
    for (const name of ["find", "colour"]) {
      byId(`editor-${name}`).hidden = true;
      byId("editor").querySelector(`[data-action=${name}]`).setAttribute("aria-expanded", false);
    }
  }

  /** Opens the search box or the choice of colours, or closes it if it is open. */
  editor.togglePopup = (name) => {
    const popup = byId(`editor-${name}`);
    const opening = popup.hidden;
    closePopups();
    if (!opening) return;
    popup.hidden = false;
    byId("editor").querySelector(`[data-action=${name}]`).setAttribute("aria-expanded", true);
    (popup.querySelector("input, [aria-checked=true]") ?? popup.firstChild).focus({ preventScroll: true });
    if (name === "find") {
      field.select();
      search();
    }
  };

  const search = () => window.dash_clientside.set_props("editor-search", { data: { text: field.value, at: Date.now() } });

  async function choose(text) {
    closePopups();
    await editor.openAround(text);
    editor.focus();
  }

  editor.showMatches = ({ text, matches, note }) => {
    if (text !== field.value) return;
    const item = ([name, about]) => ["button", { onClick: () => choose(name) }, ["span", {}, name], ["small", {}, about]];
    editor.render("editor-matches", ["div", {}, ...matches.map(item), note ? ["p", {}, note] : null]);
  };

  editor.showColourKeys = (legend) => {
    byId("editor").dataset.coloured = Boolean(legend?.keys.length);
    for (const item of byId("editor-colour").children) {
      item.setAttribute("aria-checked", item.dataset.colour === (legend?.key ?? ""));
    }
    const key = ([background, text]) => ["span", {}, ["i", { style: { background } }], text];
    const title = legend && ["strong", {}, legend.lack ? `${legend.title}: ${legend.lack}` : legend.title];
    editor.render("editor-colour-keys", legend && ["span", {}, title, ...legend.keys.map(key)]);
  };

  function onKey(event) {
    const { key, target, currentTarget: popup } = event;
    const items = [...popup.querySelectorAll("input, button")];
    const by = { ArrowDown: 1, ArrowUp: -1 }[key];
    if (by) {
      items.at((items.indexOf(target) + by) % items.length).focus();
    } else if (key === "Escape") {
      closePopups();
      byId("editor").querySelector(`[aria-controls=${popup.id}]`).focus();
    } else if (key === "Enter" && target === field && !event.isComposing) {
      if (field.value.trim()) choose(field.value);
      else items[1]?.click();
    } else {
      return;
    }
    event.preventDefault();
  }

  editor.startFinding = () => {
    field = Object.assign(document.createElement("input"), { placeholder: "Find a node", spellcheck: false });
    Object.assign(field, { ariaLabel: "Find a node", autocomplete: "off", oninput: search });
    byId("editor-find-field").append(field);
    for (const item of byId("editor-colour").children) {
      item.onclick = () => {
        closePopups();
        editor.focus();
        editor.run({ do: "colour", value: item.dataset.colour });
      };
    }
    for (const name of ["find", "colour"]) byId(`editor-${name}`).addEventListener("keydown", onKey);
    const outside = ({ target }) => target.closest?.(".editor-popup, .editor-corner.reading") || closePopups();
    window.addEventListener("pointerdown", outside, true);
  };
})();
