// The settings as sliders and switches. They are updated in place, so that one being dragged or in focus keeps it.
(function () {
  "use strict";
  const { learn } = sysid;
  const root = document.documentElement;
  const byId = (id) => document.getElementById(id);
  const make = (...parts) => learn.make(...parts);
  const rows = new Map();
  const short = (value) => (value && (value < 1e-3 || value >= 1e6) ? value.toExponential() : String(value));

  function row({ name, label, hint, stops }) {
    const input = make("input", { id: `learn-knob-${name}`, type: stops ? "range" : "checkbox" });
    const output = make("output");
    const element = make("label", { className: "learn-knob", title: hint }, make("span", {}, label), input, output);
    const knob = { element, input, output, stops };
    const value = () => (knob.stops ? knob.stops[input.value] : input.checked);
    const turn = () => learn.send({ do: "turn", values: { [name]: value() } }, name);
    input.addEventListener("input", () => {
      if (!stops) return;
      output.value = short(value());
      if (root.dataset.run === "running") turn();
    });
    input.addEventListener("change", turn);
    if (!stops) {
      input.role = "switch";
      output.value = hint;
    }
    return knob;
  }

  function knobs(described) {
    const host = byId("learn-knobs");
    if (!host.firstChild) host.append(make("div"), make("details", {}, make("summary", {}, "More settings"), make("div")));
    const groups = [[], []];
    for (const each of described) {
      if (!rows.has(each.name)) rows.set(each.name, row(each));
      const knob = rows.get(each.name);
      groups[each.featured ? 0 : 1].push(knob.element);
      knob.element.classList.toggle("idle", each.idle);
      if (knob.input.matches(":active") || learn.isWaiting(each.name)) continue;
      if (each.stops) {
        knob.stops = each.stops;
        knob.input.max = each.stops.length - 1;
        knob.input.value = each.stops.indexOf(each.value);
        knob.input.ariaValueText = knob.output.value = short(each.value);
      } else knob.input.checked = each.value;
    }
    [host.firstChild, host.lastChild.lastChild].forEach((group, index) => {
      const wanted = groups[index];
      if (wanted.length !== group.children.length || wanted.some((e, i) => e !== group.children[i])) {
        group.replaceChildren(...wanted);
      }
    });
  }

  sysid.callbacks.learnKnobs = knobs;
})();
