// The run bar's buttons: the page's one transport. They drive the fit, or a replay that is on show.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const IN_PROGRESS = ["running", "queued", "paused", "stopping"];
  const REPLAY_HINTS = {
    run: "Play the run, one sub-step after another (Ctrl+Enter)",
    pause: "Hold the picture",
    step: "One sub-step on",
    stop: "Go back to the start",
  };

  let state = null;
  let replay = null;

  // A fit in progress comes first, so that it can always be stopped.
  const replaying = () => Boolean(replay) && !IN_PROGRESS.includes(state);

  function offered() {
    if (replaying()) {
      const { playing, atStart, atEnd } = replay.position();
      const resume = !playing && !atStart && !atEnd;
      return { resume, run: !playing, pause: playing, back: !atStart, step: !atEnd, stop: playing || !atStart };
    }
    const [going, paused, stopping] = [["running", "queued"].includes(state), state === "paused", state === "stopping"];
    return { resume: paused, run: !going && !stopping, pause: going, back: false, step: !stopping, stop: going || paused };
  }

  function refresh() {
    const can = offered();
    document.documentElement.toggleAttribute("data-replay", Boolean(replay));
    for (const button of document.querySelectorAll(".run-buttons button")) {
      const { command } = button.dataset;
      // A button that is `disabled` would drop the keyboard's focus.
      button.ariaDisabled = !can[command];
      button.dataset.hint ??= button.title;
      button.title = (replaying() && REPLAY_HINTS[command]) || button.dataset.hint;
    }
    const label = can.resume ? "Resume" : "Run";
    if (byId("run").ariaLabel !== label) byId("run").ariaLabel = byId("run").lastChild.textContent = label;
  }

  sysid.transport = {
    show(fitState) {
      state = fitState;
      refresh();
    },
    /** Drive `player`, which has obey(command) and position(); or with null, the fit again. */
    drive(player) {
      replay = player;
      refresh();
    },
    pace: () => document.querySelector("#pace input:checked")?.value,
  };

  document.addEventListener("click", (event) => {
    const button = event.target.closest?.(".run-buttons [data-command]");
    if (!button || button.ariaDisabled === "true") return;
    const { command } = button.dataset;
    if (!replaying()) sysid.command(command);
    if (replaying() || command === "pause" || command === "stop") replay?.obey(command);
  });

  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    // A field sends its value as it loses the focus, which it then gets back.
    const focused = document.activeElement;
    focused?.blur();
    focused?.focus({ preventScroll: true });
    byId("run").click();
  });
})();
