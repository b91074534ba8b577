// The symbols of ADMM's equations: what each means, how an equation is set, and the explanation on hover or tap.
(function () {
  "use strict";
  const { learn } = sysid;
  const MARGIN = 8;

  const MEANINGS = {
    "θ₀": "The consensus: the one value of each parameter that all must come to share.",
    θ: "The copies: each subsystem's own values of the coefficients in its equation.",
    E: "The ties: Eθ₀ is what each copy would be if it agreed with the consensus.",
    ρ: "The penalty: the stiffness of the spring between a copy and what it must agree with.",
    μ: "The parameters' duals: each copy's disagreement so far, added up. It acts as a price.",
    x: "What no sensor gives: the unknown samples, or the states of a physical model.",
    z: "Each subsystem's own copy of the signals that it reads.",
    A: "Picks from x the unknown samples that each subsystem reads.",
    b: "The samples that are measured, so that Ax + b is what z must agree with.",
    λ: "The signals' duals: the disagreement of z so far, added up.",
    e: "The errors of the nodes' equations. The likelihood divides each by its noise level.",
    H: "How firmly the data fix x. The term ½ log det H charges for the freedom that is left.",
    "∇f": "The slope of a block's cost (its negative log-likelihood) at the consensus.",
    J: "The curvature of a block's cost: the information in its data.",
    argmin: "The value of what stands left of the arrow that makes this sum smallest.",
    "←": "Is replaced by. Everything else is held as it is.",
    "‖": "‖…‖² is the sum of the squares. With scaling on, each is weighted by its effect on the cost.",
    "ᵀ": "Transposed: μᵀθ multiplies each dual by its copy, and adds them up.",
  };
  const UPRIGHT = ["argmin", "←", "‖", "ᵀ"];

  function symbol(name) {
    const { make } = learn;
    const parts = { "θ₀": ["θ", make("sub", {}, "0")], "ᵀ": [make("sup", {}, "T")] }[name] ?? [name];
    const element = make(UPRIGHT.includes(name) ? "span" : "var", {}, ...parts);
    element.dataset.symbol = name;
    return element;
  }

  /** Set an equation, whose symbols stand in braces. A line may break only at a bar. */
  learn.typeset = (equation) =>
    equation.split(" | ").flatMap((term) => {
      const pieces = term.split(/[{}]/).map((piece, index) => (index % 2 ? symbol(piece) : piece));
      return [learn.make("span", { className: "learn-term" }, ...pieces), " "];
    });

  /** The symbols of these equations, as the entries of a description list. */
  learn.glossary = (equations) =>
    Object.entries(MEANINGS)
      .filter(([name]) => equations.some((equation) => equation.includes(`{${name}}`)))
      .flatMap(([name, meaning]) => [learn.make("dt", {}, name), learn.make("dd", {}, meaning)]);

  let tip = null;

  function explain(element) {
    const name = element?.dataset.symbol;
    for (const each of document.querySelectorAll("[data-symbol]")) each.classList.toggle("lit", each.dataset.symbol === name);
    tip?.remove();
    tip = null;
    if (!element) return;
    const { make } = learn;
    tip = document.body.appendChild(make("div", { id: "learn-tip", role: "tooltip" }, make("b", {}, name), MEANINGS[name]));
    const [at, own] = [element.getBoundingClientRect(), tip.getBoundingClientRect()];
    const left = Math.min(at.left + at.width / 2 - own.width / 2, innerWidth - own.width - MARGIN);
    const above = at.top - own.height - MARGIN;
    tip.style.translate = `${Math.max(left, MARGIN)}px ${above >= MARGIN ? above : at.bottom + MARGIN}px`;
  }

  // A tap fires pointerover too, and the explanation then stays until the next one.
  document.addEventListener("pointerover", ({ target }) => {
    const element = target.closest?.("[data-symbol]");
    if (element || tip) explain(element);
  });
  document.addEventListener("click", ({ target }) => {
    const element = target.closest?.("[data-symbol]");
    if (element) explain(element);
  });
  document.addEventListener("keydown", () => tip && explain(null));
  document.addEventListener("scroll", () => tip && explain(null), true);
})();
