// ADMM's four sub-steps: the equation of each, and what it has just done, in words.
(function () {
  "use strict";
  const { learn } = sysid;
  const HALF = "½<i>ρ</i>";
  const [SHARED, LOCAL] = ["<i>θ</i><sub>0</sub>", "<i>θ</i>"];
  const GAP = `${LOCAL} − <i>E</i>${SHARED}`;
  const SIGNAL_GAP = "<i>z</i> − <i>Ax</i> − <i>b</i>";
  const ERRORS = "‖<i>e</i>‖<sup>2</sup>";
  const square = (gap) => `${HALF}‖${gap}‖<sup>2</sup>`;
  const set = (name) => `<mark>${name}</mark> ←`;

  learn.SUBSTEPS = [
    {
      name: "Consensus",
      equation: ({ likelihood }) =>
        `${set(SHARED)} argmin ${square(GAP)} − <i>μ</i><sup>T</sup><i>E</i>${SHARED}` +
        (likelihood ? " + ½ log det <i>H</i>" : ""),
    },
    {
      name: "Signals",
      equation: () =>
        `${set("<i>z</i>, <i>x</i>")} argmin ${ERRORS} + <i>λ</i><sup>T</sup>(<i>z</i> − <i>Ax</i>) + ${square(SIGNAL_GAP)}`,
    },
    {
      name: "Copies",
      equation: () => `${set(LOCAL)} argmin ${ERRORS} + <i>μ</i><sup>T</sup>${LOCAL} + ${square(GAP)}`,
    },
    {
      name: "Duals",
      equation: () =>
        `${set("<i>μ</i>")} <i>μ</i> + <i>ρ</i>(${GAP}), &nbsp;${set("<i>λ</i>")} <i>λ</i> + <i>ρ</i>(${SIGNAL_GAP})`,
    },
  ];

  learn.narrate = function (trace, frame) {
    const { number } = learn;
    if (!frame) {
      return (
        "Each subsystem has its own copy θ of the shared parameters θ₀, and its own copy z of the signals x. " +
        "An iteration is these four sub-steps. Press Next."
      );
    }
    const k = Math.ceil(frame / 4);
    const { penalty, primal, dual } = trace.iterations[k - 1];
    const ofParameter = (text) => (trace.parameter ? text() : "Every coefficient is known, so there is nothing to do.");
    const against = ([value, limit]) => `${number(value, 2)} (${value <= limit ? "within" : "above"} ${number(limit, 2)})`;
    const next = trace.iterations[k]?.penalty ?? penalty;
    return [
      () =>
        ofParameter(() => {
          const [from, to] = [k - 1, k].map((row) => number(trace.consensus[row], 4));
          const move = from === to ? `stays at ${to}` : `goes from ${from} to ${to}`;
          return `The consensus becomes the mean of the copies, shifted by their duals: ${trace.parameter} ${move}.`;
        }),
      () =>
        trace.signal
          ? "With the parameters held, the unknown samples x and each subsystem's copy z of them are chosen " +
            "together, to make the equations' errors e small."
          : "Every sample is measured here, so there is no hidden signal x to find." +
            (trace.signalDuals.at(-1) ? " Only the copies z move." : ""),
      () =>
        ofParameter(() => {
          const widest = Math.max(...trace.local.map((values) => Math.abs(values[k] - trace.consensus[k])));
          return (
            `Each subsystem fits its own data, on a spring of stiffness ρ = ${number(penalty)} to the consensus. ` +
            `The furthest copy ends ${number(widest, 2)} from it.`
          );
        }),
      () =>
        `Each dual adds up its copy's disagreement. Primal residual ${against(primal)}, dual residual ${against(dual)}.` +
        (next === penalty ? "" : ` ρ becomes ${number(next)}.`) +
        (k === trace.iterations.length ? ` ${trace.ending}` : ""),
    ][(frame - 1) % 4]();
  };
})();
