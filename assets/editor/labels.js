// Keeps the canvas readable: links' labels and nodes' captions clear of one another.
(() => {
  const { editor } = sysid;
  const ALONG = [0, -0.2, 0.2, -0.3, 0.3];
  const ASIDE = [[0, -30], [0, 30], [0, -42]];

  const shared = (a, b, size, at) => Math.max(0, (a[size] + b[size]) / 2 - Math.abs(a[at] - b[at]));
  const overlap = (a, b) => shared(a, b, "w", "x") * shared(a, b, "h", "y");

  function sizeOf(label) {
    const lines = label.split("\n");
    return { w: 6.2 * Math.max(...lines.map((line) => line.length)) + 4, h: 11 * lines.length + 4 };
  }

  /** A signal's caption stands under it, or above if that keeps it off a link. */
  editor.captionBox = (node) => {
    const { x, y } = node.position();
    const { label } = editor.caption(node.id());
    const size = { w: sizeOf(label).w, h: 14 * label.split("\n").length };
    const ways = node.neighborhood("node").map((other) => [other.position("x") - x, other.position("y") - y]);
    const leaves = (side) => ways.some(([dx, dy]) => side * dy > Math.abs(dx));
    const isAbove = leaves(1) && !leaves(-1);
    return { x, y: y + (isAbove ? -1 : 1) * ((node.height() + size.h) / 2 + 5), ...size, isAbove };
  };

  /** Slides each label along its link, or failing that off it, to where it covers least. */
  editor.placeLabels = () => {
    const { cy } = editor;
    const edges = cy.edges("[?labelled]").filter((edge) => edge.data("label") && !edge.isLoop());
    if (edges.empty() || !cy.width()) return;
    const taken = cy.nodes().map((node) => ({ ...node.position(), w: node.width(), h: node.height() }));
    for (const node of cy.nodes().filter((each) => editor.caption(each.id()).label)) {
      taken.push(editor.captionBox(node));
    }
    const middles = edges.map((edge) => edge.midpoint());
    const places = edges.map((edge, index) => {
      const middle = middles[index];
      if (!Number.isFinite(middle?.x + middle?.y)) return [0, 0];
      const [from, to] = [edge.source().position(), edge.target().position()];
      const size = sizeOf(edge.data("label"));
      const box = ([dx, dy]) => ({ x: middle.x + dx, y: middle.y + dy, ...size });
      const crossings = middles.filter((point, i) => i !== index && point).map((point) => ({ ...point, w: 8, h: 8 }));
      const covered = (shift) => [...taken, ...crossings].reduce((sum, other) => sum + overlap(box(shift), other), 0);
      const shifts = [...ALONG.map((share) => [share * (to.x - from.x), share * (to.y - from.y)]), ...ASIDE];
      const best = shifts.reduce((a, b) => (covered(b) < covered(a) ? b : a));
      taken.push(box(best));
      return best;
    });
    cy.batch(() => edges.forEach((edge, i) => void edge.data({ dx: places[i][0], dy: places[i][1] })));
  };
})();
