// Runs before the page's own scripts, and tells the tests when the page has nothing left to do.
// It waits for causes and not for a spell of time, which on a busy machine would be too short.
(() => {
  // Debounced fields, Dash's queue and Plotly's resizing use short timers. Longer ones poll, or fade a message.
  const SHORT_MS = 300;
  // React, transitions and resize observers pass work on from frame to frame, where nothing shows it.
  const CALM_FRAMES = 3;
  const timers = new Set();
  const [set, clear] = [setTimeout, clearTimeout];

  window.setTimeout = (action, delay, ...values) => {
    const timer = set(() => (timers.delete(timer), action(...values)), delay);
    if (!(delay > SHORT_MS)) timers.add(timer);
    return timer;
  };
  window.clearTimeout = (timer) => (timers.delete(timer), clear(timer));

  const CAUSES = {
    "the server": () => !window.sysid?.isSettled?.(),
    "a timer": () => timers.size,
    "a redraw": () => document.querySelector('[data-dash-is-loading="true"], .dash-graph--pending'),
  };

  window.settled = async (timeout) => {
    const deadline = performance.now() + timeout;
    for (let calm = 0; calm < CALM_FRAMES; ) {
      await new Promise((done) => requestAnimationFrame(() => scheduler.postTask(done, { priority: "background" })));
      const cause = Object.keys(CAUSES).find((name) => CAUSES[name]());
      calm = cause ? 0 : calm + 1;
      if (cause && performance.now() > deadline) throw new Error(`The page still waits for ${cause}`);
      if (cause) await new Promise((done) => set(done, 20));
    }
  };
})();
