// Keeps the canvas still while someone draws, whatever appears or goes around it.
(() => {
  const { editor } = sysid;
  const byId = (id) => document.getElementById(id);
  const EDITOR = "#editor, #editor-inspector, #editor-table";
  let atWork = false;
  let pressed = false;
  let waiting = null;

  /** Whether the last thing that the user did was to draw or edit. The view then changes only on request. */
  editor.isHeld = () => atWork;

  editor.release = () => (atWork = pressed);

  editor.inGesture = () => pressed || Boolean(editor.linking);

  /** Runs a change of the canvas's size now or, during a gesture, once that is over. Only the last one waits. */
  editor.betweenGestures = (change) => {
    waiting = editor.inGesture() ? change : null;
    if (!waiting) change();
  };

  editor.endGesture = () => waiting && editor.betweenGestures(waiting);

  editor.startSteadiness = () => {
    const note = ({ target }) => target !== document.body && (atWork = Boolean(target.closest?.(EDITOR)));
    window.addEventListener("keydown", note, true);
    window.addEventListener(
      "pointerdown",
      (event) => {
        atWork = Boolean(event.target.closest?.(EDITOR));
        pressed = event.button === 0 && Boolean(event.target.closest?.("#editor-stage, #editor-tools"));
      },
      true,
    );
    for (const type of ["pointerup", "pointercancel", "blur"]) {
      window.addEventListener(type, () => {
        pressed = false;
        // The gesture's own listeners come first.
        if (waiting) setTimeout(editor.endGesture);
      });
    }
    window.addEventListener("resize", editor.release);
  };

  /** The identifiability note takes its room from the canvas. Where that would hide a node, it takes one line. */
  editor.showIssues = (issues) =>
    editor.betweenGestures(() => {
      const note = byId("editor-issues");
      const before = note.textContent;
      editor.render("editor-issues", issues);
      if (note.textContent === before) return;
      note.hidden = false;
      note.removeAttribute("data-brief");
      const [top, foot] = [byId("editor-stage").getBoundingClientRect().top, byId("editor").getBoundingClientRect().bottom];
      const covered = (node) => {
        const { y1, y2 } = node.renderedBoundingBox({ includeOverlays: false, includeUnderlays: false });
        return top + y2 > foot - note.offsetHeight && top + y1 < foot;
      };
      note.toggleAttribute("data-brief", Boolean(issues) && atWork && editor.cy.nodes().some(covered));
    });
})();
