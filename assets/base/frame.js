// The frame: views and tabs, light and dark, notifications, and lighting up a parameter.
(function () {
  "use strict";
  const root = document.documentElement;
  const COLORS = { info: "indigo", good: "teal", warning: "yellow", error: "red" };

  sysid.set = (id, props) => window.dash_clientside.set_props(id, props);
  sysid.showing = { view: "fit", side: null, bottom: null };

  // Views and tabs. They belong to the browser tab, and outlast a reload.

  function select(showing) {
    const now = sysid.showing;
    for (const [part, id] of [["view", "view"], ["side", "side-tabs"], ["bottom", "bottom-tabs"]]) {
      if (showing[part] && showing[part] !== now[part]) {
        now[part] = showing[part];
        sysid.set(id, { value: now[part] });
      }
    }
    announce();
  }

  function announce() {
    root.dataset.view = sysid.showing.view;
    root.dataset.bottom = sysid.showing.bottom;
    sessionStorage.setItem("sysid-showing", JSON.stringify(sysid.showing));
    window.dispatchEvent(new Event("sysid:showing"));
    sysid.refresh();
  }

  function firstTabs(view) {
    const first = (place) => sysid.wiring.tabs.find((t) => t.opens && t.place === place && t.views.includes(view)).key;
    return { view, side: first("side"), bottom: first("bottom") };
  }

  sysid.show = function ({ tab, view }) {
    const wanted = sysid.wiring.tabs.find((t) => t.key === tab);
    view = view || sysid.showing.view;
    if (wanted && !wanted.views.includes(view)) view = wanted.views[0];
    const showing = view === sysid.showing.view ? {} : firstTabs(view);
    if (wanted) showing[wanted.place] = wanted.key;
    select(showing);
  };

  // The bottom tabs begin at the window's lower edge, where a click on one would seem to do nothing.
  document.addEventListener("click", (event) => {
    const list = event.target.closest?.('.tabs.bottom > [role="tablist"]');
    const top = list?.getBoundingClientRect().top;
    if (!(top > 0.8 * innerHeight)) return;
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    scrollBy({ top: top - 0.58 * innerHeight, behavior: calm ? "instant" : "smooth" });
  });

  // Light and dark

  let scheme =
    localStorage.getItem("sysid-theme") || (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = scheme;

  function applyScheme() {
    root.dataset.theme = scheme;
    sysid.set("mantine", { forceColorScheme: scheme });
    sysid.set("theme", { data: scheme });
  }

  document.addEventListener("click", (event) => {
    if (!event.target.closest("#theme-toggle")) return;
    scheme = scheme === "dark" ? "light" : "dark";
    localStorage.setItem("sysid-theme", scheme);
    applyScheme();
  });

  // Notifications. Errors stay until they are closed; the same text is shown once at a time.

  sysid.notify = function (...notices) {
    const sendNotifications = notices.map(({ text, tone }) => ({
      action: "show",
      id: `notice-${encodeURIComponent(text)}`,
      message: text,
      color: COLORS[tone],
      className: `notice ${tone}`,
      withBorder: true,
      autoClose: tone === "error" ? 30000 : 4000 + 40 * text.length,
    }));
    sysid.set("notifications", { sendNotifications });
  };

  // Parameters

  let lit = null;

  sysid.light = function (name) {
    if (name === lit) return;
    lit = name;
    for (const element of document.querySelectorAll("[data-parameter]")) {
      element.classList.toggle("lit", element.dataset.parameter === name);
    }
    window.dispatchEvent(new CustomEvent("sysid:parameter", { detail: name }));
  };

  for (const [enter, leave] of [["mouseover", "mouseout"], ["focusin", "focusout"]]) {
    const named = (event) => event.target.closest?.("[data-parameter]");
    document.addEventListener(enter, (event) => named(event) && sysid.light(named(event).dataset.parameter));
    document.addEventListener(leave, (event) => named(event) && sysid.light(null));
  }

  Object.assign(sysid.callbacks, {
    start(wiring) {
      sysid.wiring = wiring;
      Object.assign(sysid.showing, firstTabs("fit"));
      if (scheme !== "light") applyScheme();
      const before = JSON.parse(sessionStorage.getItem("sysid-showing")) || {};
      const known = (key) => wiring.tabs.some((tab) => tab.key === key);
      select(known(before.side) && known(before.bottom) ? before : {});
      sysid.prepareUploads();
    },
    show: (request) => sysid.show(request),
    view(view) {
      if (view === sysid.showing.view) return;
      sysid.showing.view = view;
      select(firstTabs(view));
    },
    tab(key) {
      sysid.showing[sysid.wiring.tabs.find((tab) => tab.key === key).place] = key;
      announce();
    },
  });
})();
