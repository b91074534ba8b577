// A second opinion appears in the Results tab, which may be closed or below the window's edge.
document.addEventListener("click", (event) => {
  if (!event.target.closest?.("#outcome .verdict-button.opinion")) return;
  sysid.show({ tab: "results" });
  const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
  document.querySelector(".card.run").scrollIntoView({ behavior: calm ? "instant" : "smooth" });
});
