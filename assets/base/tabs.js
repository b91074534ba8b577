// Tabs that are out of sight: the More tab leads to the folded ones, and the arrow keys pass over them all.
(function () {
  "use strict";
  const MOVES = { ArrowLeft: (at) => at - 1, ArrowRight: (at) => at + 1, Home: () => 0, End: () => -1 };

  document.addEventListener("click", (event) => {
    const key = event.target.closest?.("[data-show-tab]")?.dataset.showTab;
    if (!key) return;
    // The card is about to go, so the focus moves to its tab once that has unfolded.
    const tab = document.querySelector(`[role="tab"][id$="-tab-${key}"]`);
    const unfolded = new MutationObserver(() => {
      unfolded.disconnect();
      tab.focus({ preventScroll: true });
    });
    unfolded.observe(tab, { attributeFilter: ["data-active"] });
    sysid.show({ tab: key });
  });

  function onKey(event) {
    const { target, key } = event;
    if (!(key in MOVES) || event.altKey || !target.matches?.('.tabs > [role="tablist"] > [role="tab"]')) return;
    event.preventDefault();
    event.stopPropagation();
    const tabs = [...target.parentElement.children].filter((tab) => tab.offsetParent);
    const next = tabs.at(MOVES[key](tabs.indexOf(target)) % tabs.length);
    next.focus();
    next.click();
  }
  document.addEventListener("keydown", onKey, true);
})();
