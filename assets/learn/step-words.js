// ADMM's four sub-steps: the equation of each, and what it has just done, in words.
(function () {
  "use strict";
  const { learn } = sysid;
  // assets/learn/symbols.js sets the equations, and explains what stands in braces.
  const GAP = "{θ} − {E}{θ₀}";
  const SIGNAL_GAP = "{z} − {A}{x} − {b}";
  const ERRORS = "{‖}{e}{‖}²";
  const square = (gap) => `½{ρ}{‖}${gap}{‖}²`;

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
  const CONSENSUS_STEP = `{θ₀} {←} {argmin} | ${square(GAP)} | − {μ}{ᵀ}{E}{θ₀}`;
  const DUAL_STEP = `{μ} {←} {μ} + {ρ}(${GAP})`;

  const SUBSYSTEMS = [
    {
      sets: "consensus",
      name: "Consensus",
      equation: ({ likelihood }) => CONSENSUS_STEP + (likelihood ? " | + ½ log det {H}" : ""),
      words: ofParameter(
        (trace, k) => `The consensus becomes the mean of the copies, shifted by their duals: ${consensusMove(trace, k)}`,
      ),
    },
    {
      sets: "signals",
      name: "Signals",
      equation: () => `{z}, {x} {←} {argmin} | ${ERRORS} | + {λ}{ᵀ}({z} − {A}{x}) | + ${square(SIGNAL_GAP)}`,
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
      equation: () => `{θ} {←} {argmin} | ${ERRORS} | + {μ}{ᵀ}{θ} | + ${square(GAP)}`,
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
      equation: () => `${DUAL_STEP}, | {λ} {←} {λ} + {ρ}(${SIGNAL_GAP})`,
      words: dualWords,
    },
  ];

  const BLOCKS = [
    {
      sets: "signals",
      name: "Filter",
      equation: () => "{x}, {∇f}, {J} {←} | Kalman filter at {θ₀}",
      words: () =>
        "Each block runs a Kalman filter over its own data. That gives its states x, and the gradient ∇f and " +
        "the information J of its likelihood.",
    },
    {
      sets: "copies",
      name: "Copies",
      equation: () => "{θ} {←} {E}{θ₀} | − ({J} + {ρ})⁻¹({∇f} + {μ})",
      words: (trace, k) => `Each block takes a Fisher-scoring step from the consensus, damped by ρ = ${penaltyIn(trace, k)}.`,
    },
    {
      sets: "consensus",
      name: "Consensus",
      equation: () => `${CONSENSUS_STEP} | + priors`,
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
    return `${parts} An iteration is these four sub-steps. Press Step.`;
  };
})();
