// Which plots the Learn view offers, and the menu of them that stands in for the tabs in Present and on a phone.
(function () {
  "use strict";
  const { learn } = sysid;
  let withheld = [];

  function offer() {
    const host = document.getElementById("lesson-plots");
    if (!host) return;
    const { bottom } = sysid.showing;
    const tabs = sysid.wiring.tabs.filter(({ place, views }) => place === "bottom" && views.includes("learn"));
    const offered = tabs.filter(({ key }) => key === bottom || (key !== "more" && !withheld.includes(key)));
    const onchange = ({ target }) => sysid.show({ tab: target.value });
    const menu = host.firstChild ?? host.appendChild(learn.make("select", { ariaLabel: "Plot", onchange }));
    menu.replaceChildren(...offered.map(({ key, label }) => new Option(label, key, false, key === bottom)));
  }

  window.addEventListener("sysid:showing", offer);

  sysid.callbacks.learnStage = function (lesson) {
    document.documentElement.dataset.stage = lesson.stage ?? "";
    withheld = lesson.withheld;
    offer();
  };
})();
