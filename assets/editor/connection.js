// Sends the editor's commands to the server, numbered and repeated until acknowledged, and shows each reply.
(() => {
  const { editor } = sysid;
  const page = Math.random().toString(36).slice(2);
  const FIRST_RETRY = 4000;
  let queue = [];
  let number = 0;
  let done = 0;
  let attempt = 0;
  let retry;
  let inspected;
  let deferred = null;
  let counted = false;

  editor.selection = [];
  editor.table = { kind: "signals", search: "", page: 0 };

  const isEdit = ({ command }) => command.do !== "select";
  editor.busy = () => queue.length > 0 || deferred !== null;
  editor.settled = () => Promise.all(queue.filter(isEdit).map((entry) => entry.answer));

  function transmit(wait = FIRST_RETRY) {
    const commands = queue.map((entry) => entry.command);
    const { selection, table } = editor;
    const data = { page, done, commands, selection, table, attempt: attempt++ };
    window.dash_clientside.set_props("editor-request", { data });
    clearTimeout(retry);
    if (queue.length) {
      retry = setTimeout(() => {
        editor.say("Waiting for the server. Your last edits will be sent when it answers.", "warning");
        transmit(Math.min(2 * wait, 30000));
      }, wait);
    }
  }

  function showBusy() {
    // The page as a whole counts as unsettled while an edit is on its way.
    sysid.pending += editor.busy() - counted;
    counted = editor.busy();
  }

  function flush() {
    if (!deferred) return;
    const { command, timer } = deferred;
    clearTimeout(timer);
    deferred = null;
    editor.run(command);
  }

  /** Resolves to the reason for which the server refused the command, or to undefined. */
  editor.send = (command) => {
    if (command.do === "table") {
      editor.table = { ...editor.table, page: 0, [command.field]: command.value };
      if (command.show) sysid.show({ tab: "network" });
      const answer = editor.send({ do: "select", on: editor.selection });
      if (command.show) answer.then(() => document.getElementById("editor-table").scrollIntoView({ block: "nearest" }));
      return answer;
    }
    flush();
    editor.clearError();
    const entry = { command: { ...command, number: ++number, seen: done } };
    entry.answer = new Promise((resolve) => (entry.resolve = resolve));
    queue.push(entry);
    showBusy();
    transmit();
    return entry.answer;
  };

  /** Sends a command, and shows a refusal on the canvas. */
  editor.run = async (command) => {
    const error = await editor.send(command);
    const inSight = document.getElementById("editor").getBoundingClientRect().top >= 0;
    if (error && inSight) editor.say(error, "error");
    else if (error) sysid.notify({ text: error, tone: "error" });
    return error;
  };

  /** Holds a move back for a moment, so that a run of key presses is one step to undo. */
  editor.defer = (command) => {
    clearTimeout(deferred?.timer);
    deferred = { command, timer: setTimeout(flush, 400) };
    showBusy();
  };

  editor.select = (ids) => {
    flush();
    if (ids.join() === editor.selection.join()) return;
    editor.selection = ids;
    editor.showSelection();
    editor.send({ do: "select", on: ids });
  };

  editor.receive = async (reply) => {
    await editor.ready();
    if (reply.done < done) return;
    done = reply.done;
    const answered = queue.filter((entry) => entry.command.number <= done);
    queue = queue.filter((entry) => entry.command.number > done);
    if (!queue.length) clearTimeout(retry);
    if (!editor.busy()) editor.selection = reply.selection;
    const errors = new Map(reply.errors);
    for (const entry of answered) entry.resolve(errors.get(entry.command.number));
    showBusy();
    const root = document.getElementById("editor");
    root.dataset.mode = reply.drawing ? (reply.drawing.signals.length ? "drawing" : "blank") : "overview";
    for (const name of ["undo", "redo"]) {
      root.querySelector(`[data-action=${name}]`).setAttribute("aria-disabled", !reply[name]);
    }
    editor.showAround(reply.around);
    editor.draw(reply.drawing ?? { signals: [], links: [] }, `${reply.opened} ${reply.around?.token}`);
    editor.render("editor-inspector", reply.inspector);
    const body = document.querySelector("#editor-inspector > * > *");
    if (body !== inspected) body.closest("[role=tabpanel]").scrollTop = 0;
    inspected = body;
    if (reply.table) editor.render("editor-table", reply.table);
  };

  window.addEventListener("beforeunload", (event) => {
    flush();
    if (queue.some(isEdit)) event.preventDefault();
  });
})();
