// Present, which gives the plots the window, and its Panel button, which brings back what that hides.
(function () {
  "use strict";
  const root = document.documentElement;
  const byId = (id) => document.getElementById(id);

  function present(on, panel = false) {
    if (on) root.dataset.presenting = panel ? "panel" : "plots";
    else delete root.dataset.presenting;
    sessionStorage.setItem("sysid-presenting", root.dataset.presenting ?? "");
    byId("present").ariaPressed = on;
    byId("present-panel").ariaPressed = panel;
    window.dispatchEvent(new Event("resize"));
  }

  sysid.resumePresenting = function () {
    const before = sessionStorage.getItem("sysid-presenting");
    present(Boolean(before), before === "panel");
  };

  document.addEventListener("click", (event) => {
    if (event.target.closest?.("#present")) present(!root.dataset.presenting);
    if (event.target.closest?.("#present-panel")) present(true, root.dataset.presenting !== "panel");
  });
})();
