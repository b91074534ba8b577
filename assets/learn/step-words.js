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

  const ofParameter = (words) => (trace, k) =>
    trace.parameter ? words(trace, k) : "Every coefficient is known, so there is nothing to do.";

  function consensusMove(trace, k) {
    const [from, to] = [k - 1, k].map((row) => learn.number(trace.consensus[row], 4));
    const move = from === to ? `stays at ${to}` : `goes from ${from} to ${to}`;
    return `${trace.parameter} ${move}${trace.unit ? ` ${trace.unit}` : ""}.`;
  }

  function dualWords(trace, k) {
    const { number } = learn;
    const { penalty, primal, dual } = trace.iterations[k - 1];
    const against = ([value, limit]) => `${number(value, 2)} (${value <= limit ? "within" : "above"} ${number(limit, 2)})`;
    const next = trace.iterations[k]?.penalty ?? penalty;
    return (
      `Each dual adds up its copy's disagreement. Primal residual ${against(primal)}, dual residual ${against(dual)}.` +
      (next === penalty ? "" : ` ρ becomes ${number(next)}.`) +
      (k === trace.iterations.length ? ` ${trace.ending}` : "")
    );
  }

  const penaltyIn = (trace, k) => learn.number(trace.iterations[k - 1].penalty);
  const CONSENSUS_STEP = `${set(SHARED)} argmin ${square(GAP)} − <i>μ</i><sup>T</sup><i>E</i>${SHARED}`;
  const DUAL_STEP = `${set("<i>μ</i>")} <i>μ</i> + <i>ρ</i>(${GAP})`;

  const SUBSYSTEMS = [
    {
      sets: "consensus",
      name: "Consensus",
      equation: ({ likelihood }) => CONSENSUS_STEP + (likelihood ? " + ½ log det <i>H</i>" : ""),
      words: ofParameter(
        (trace, k) => `The consensus becomes the mean of the copies, shifted by their duals: ${consensusMove(trace, k)}`,
      ),
    },
    {
      sets: "signals",
      name: "Signals",
      equation: () =>
        `${set("<i>z</i>, <i>x</i>")} argmin ${ERRORS} + <i>λ</i><sup>T</sup>(<i>z</i> − <i>Ax</i>) + ${square(SIGNAL_GAP)}`,
      words: (trace) =>
        trace.signal
          ? "With the parameters held, the unknown samples x and each subsystem's copy z of them are chosen " +
            "together, to make the equations' errors e small."
          : "Every sample is measured here, so there is no hidden signal x to find." +
            (trace.signalDuals.at(-1) ? " Only the copies z move." : ""),
    },
    {
      sets: "copies",
      name: "Copies",
      equation: () => `${set(LOCAL)} argmin ${ERRORS} + <i>μ</i><sup>T</sup>${LOCAL} + ${square(GAP)}`,
      words: ofParameter((trace, k) => {
        const widest = Math.max(...trace.local.map((values) => Math.abs(values[k] - trace.consensus[k])));
        return (
          `Each subsystem fits its own data, on a spring of stiffness ρ = ${penaltyIn(trace, k)} to the consensus. ` +
          `The furthest copy ends ${learn.number(widest, 2)} from it.`
        );
      }),
    },
    {
      sets: "duals",
      name: "Duals",
      equation: () => `${DUAL_STEP}, &nbsp;${set("<i>λ</i>")} <i>λ</i> + <i>ρ</i>(${SIGNAL_GAP})`,
      words: dualWords,
    },
  ];

  const BLOCKS = [
    {
      sets: "signals",
      name: "Filter",
      equation: () => `${set("<i>x</i>, <i>g</i>, <i>H</i>")} Kalman filter at ${SHARED}`,
      words: () =>
        "Each block runs a Kalman filter over its own data. That gives its states x, and the gradient g and " +
        "the information H of its likelihood.",
    },
    {
      sets: "copies",
      name: "Copies",
      equation: () => `${set(LOCAL)} <i>E</i>${SHARED} − (<i>H</i> + <i>ρ</i>)<sup>−1</sup>(<i>g</i> + <i>μ</i>)`,
      words: (trace, k) => `Each block takes a Fisher-scoring step from the consensus, damped by ρ = ${penaltyIn(trace, k)}.`,
    },
    {
      sets: "consensus",
      name: "Consensus",
      equation: () => `${CONSENSUS_STEP} + priors`,
      words: ofParameter(
        (trace, k) =>
          (trace.copyCount > 1
            ? "The consensus weighs the copies, their duals and the priors: "
            : "There is one copy, and the consensus follows it unless a prior or a bound pulls it away: ") +
          consensusMove(trace, k),
      ),
    },
    { sets: "duals", name: "Duals", equation: () => DUAL_STEP, words: dualWords },
  ];

  /** In the order in which this run takes them. */
  learn.substeps = (trace) => (trace.blocks ? BLOCKS : SUBSYSTEMS);

  learn.narrate = function (trace, frame) {
    if (frame) return learn.substeps(trace)[(frame - 1) % 4].words(trace, Math.ceil(frame / 4));
    const parts = trace.blocks
      ? "A block is a connected part in one experiment. It has its own copy θ of the parameters θ₀, and keeps its states to itself."
      : "Each subsystem has its own copy θ of the shared parameters θ₀, and its own copy z of the signals x.";
    return `${parts} An iteration is these four sub-steps. Press Next.`;
  };
})();
