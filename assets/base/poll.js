// Keeps the page in step with its workspace: one poll at a time, up to ten a second while something runs.
(function () {
  "use strict";
  const SOON_MS = 100;
  const RETRY_MS = 1000;
  const plainFetch = window.fetch.bind(window);
  const byId = (id) => document.getElementById(id);

  const have = { epoch: "", notice: 0, graphs: -1 };
  const fired = {};
  let timer = null;
  let polling = false;
  let wanted = false;
  let callbacks = 0;
  let lost = false;
  let state = null;
  let working = true;
  let commands = Promise.resolve();

  // Behind a proxy, every address of the server begins with a prefix.
  const prefix = JSON.parse(byId("_dash-config").textContent).requests_pathname_prefix;
  sysid.url = (path) => prefix + path.slice(1);

  sysid.pending = 0;
  sysid.isSettled = () => !working && !polling && !wanted && !callbacks && !sysid.pending;

  // Dash's callbacks go through fetch. Their answer says whether they changed the workspace.
  window.fetch = async function (resource, options) {
    if (!String(resource).includes("_dash-update-component")) return plainFetch(resource, options);
    callbacks += 1;
    try {
      const response = await plainFetch(resource, options);
      if (response.headers.has("X-Workspace-Changed")) sysid.refresh();
      await response.clone().arrayBuffer();
      return response;
    } catch (error) {
      disconnect();
      return new Response(null, { status: 204 });
    } finally {
      callbacks -= 1;
    }
  };

  sysid.refresh = function () {
    wanted = true;
    if (!polling && sysid.wiring) schedule(0);
  };

  function schedule(delay) {
    clearTimeout(timer);
    timer = setTimeout(poll, delay);
  }

  async function poll() {
    polling = true;
    wanted = false;
    let wait = RETRY_MS;
    const began = performance.now();
    try {
      const query = new URLSearchParams(have);
      if (document.hidden || sysid.showing.view === "explore") query.delete("graphs");
      const response = await plainFetch(sysid.url(`/api/poll?${query}`), { signal: AbortSignal.timeout(30000) }).catch(() => null);
      const answer = response?.ok && (await response.json().catch(() => null));
      if (answer) wait = await apply(answer);
      else disconnect(response?.status);
    } finally {
      polling = false;
      // Time spent drawing counts towards the wait, but half of the wait is always left for the user's input.
      wait = document.hidden ? 2 * RETRY_MS : Math.max(wait / 2, wait - (performance.now() - began));
      schedule(wanted ? 0 : wait);
    }
  }

  function disconnect(status) {
    lost = true;
    banner(
      status === 401 || status === 403
        ? "The server no longer knows this browser. Allow cookies, and open the address that the server printed."
        : "The server does not answer. Your work so far is saved, but changes made now are not. Trying again…",
    );
  }

  function banner(text) {
    if (byId("banner")) byId("banner").textContent = text;
  }

  async function apply(answer) {
    if (!byId("run-status")) return SOON_MS;
    if (lost || answer.epoch !== have.epoch) {
      // Whatever the page shows may be out of date, or was never received: redraw it all.
      for (const name of Object.keys(fired)) delete fired[name];
      if (answer.epoch !== have.epoch) Object.assign(have, { epoch: answer.epoch, notice: 0, graphs: -1 });
      lost = false;
    }
    banner(
      answer.unsaved
        ? `The server cannot write to its disk (${answer.unsaved}). Your work is still here, but would not ` +
            "outlast a restart. Free some space, or download the project from the Save menu."
        : "",
    );
    if (answer.notices.length) {
      have.notice = answer.notices.at(-1).number;
      sysid.notify(...answer.notices);
    }
    working = answer.working;
    showStatus(answer.status);
    showJobs(answer.jobs);
    wake(answer.revisions);
    if (answer.graphs) await showGraphs(answer.graphs);
    return 1000 * answer.wait;
  }

  function wake(revisions) {
    const { view, side, bottom } = sysid.showing;
    for (const [name, watcher] of Object.entries(sysid.wiring.watchers)) {
      if (watcher.view && watcher.view !== view) continue;
      if (watcher.tab && watcher.tab !== side && watcher.tab !== bottom) continue;
      const revision = Math.max(0, ...watcher.topics.map((topic) => revisions[topic] || 0));
      if (fired[name] === revision) continue;
      // Dash drops an answer that a newer call has overtaken, so a stream must wait for the answers.
      if (callbacks && name in fired && revision === revisions.iteration && state === "running") continue;
      fired[name] = revision;
      sysid.set(name, { data: `${Date.now()}-${revision}` });
    }
  }

  function setText(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  function showStatus(status) {
    state = document.documentElement.dataset.run = byId("run-status").dataset.state = status.state;
    byId("run-status").dataset.passed = status.passed ?? "";
    setText(byId("run-status").firstChild, status.headline);
    setText(byId("run-status").lastChild, status.detail);
    setText(byId("run-advice"), status.advice);
    sysid.transport.show(state);
  }

  function showJobs(jobs) {
    for (const element of document.querySelectorAll("[data-job]")) {
      const job = jobs[element.dataset.job];
      element.dataset.state = job ? (job.active ? "active" : job.state) : "";
      if (!job) continue;
      setText(element.querySelector(".job-text"), job.text);
      const fill = element.querySelector(".job-fill");
      const openEnded = fill.classList.toggle("open-ended", job.state === "running" && job.fraction === null);
      fill.style.width = openEnded ? "" : `${Math.max(3, 100 * (job.fraction || 0))}%`;
    }
  }

  async function showGraphs({ revision, figures }) {
    if (await sysid.showGraphs(figures)) have.graphs = revision;
    else await new Promise((done) => setTimeout(done, SOON_MS)).then(sysid.refresh);
    // Let the browser draw before more is asked for.
    await new Promise((done) => (requestAnimationFrame(() => setTimeout(done)), setTimeout(done, 500)));
  }

  function send(path) {
    sysid.pending += 1;
    commands = commands
      .then(() => edits())
      .then(() => plainFetch(sysid.url(path), { method: "POST" }))
      .catch(() => disconnect())
      .finally(() => {
        sysid.pending -= 1;
        sysid.refresh();
      });

    // A value typed just before Run is sent when its field loses focus, and must reach the server first.
    async function edits() {
      if (!/run\/(run|step)$/.test(path) || state === "paused" || state === "running") return;
      const deadline = performance.now() + 3000;
      do await new Promise((done) => setTimeout(done, 40));
      while ((callbacks || sysid.editor.busy()) && performance.now() < deadline);
    }
  }

  sysid.command = (name) => send(`/api/run/${name}`);

  document.addEventListener("click", (event) => {
    const job = event.target.closest(".job-cancel")?.closest("[data-job]");
    if (job) send(`/api/cancel/${encodeURIComponent(job.dataset.job)}`);
  });

  document.addEventListener("visibilitychange", () => sysid.refresh());
})();
