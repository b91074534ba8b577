// Renders the trees of sysid_core/dashboard/panels/editor/markup.py with the React that Dash has loaded.
(() => {
  const { editor } = sysid;
  const roots = new WeakMap();
  const h = (...parts) => window.React.createElement(...parts);
  const problem = (error) => error && h("small", { className: "editor-error", role: "alert" }, error);

  /** Sends commands, and keeps the refusal until the next one or until the server's value changes. */
  function useCommand(value) {
    const [error, setError] = window.React.useState();
    window.React.useEffect(() => setError(), [value]);
    const send = async (command) => {
      const refusal = await editor.send(command);
      setError(refusal);
      return refusal;
    };
    return [error, send, setError];
  }

  function Field({ label, value, command, least, eager, className, ...attributes }) {
    const [draft, setDraft] = window.React.useState(null);
    const [error, send, setError] = useCommand(value);
    const sent = window.React.useRef(null);
    const text = draft ?? value;
    const revert = () => {
      setDraft(null);
      setError();
    };
    window.React.useEffect(() => {
      if (error) revert();
    }, [value]);

    async function commit(typed) {
      if (typed === sent.current) return;
      if (typed === value && sent.current === null) return revert();
      sent.current = typed;
      setDraft(typed);
      const refusal = await send({ ...command, value: typed });
      if (sent.current === typed) sent.current = null;
      if (!refusal) setDraft((now) => (now === typed ? null : now));
    }
    const step = (by) => commit(String(Math.max(least, (parseInt(text, 10) || 0) + by)));
    const stepper = (by, sign, word) =>
      h("button", { type: "button", tabIndex: -1, "aria-label": `${word} ${label}`, onClick: () => step(by) }, sign);
    const counts = least !== undefined;

    const input = h("input", {
      ...attributes,
      value: text,
      title: text.length > 12 ? text : undefined,
      "aria-label": label,
      "aria-invalid": Boolean(error),
      "data-pristine": draft === null || draft === sent.current,
      spellCheck: false,
      autoComplete: "off",
      onChange: ({ target }) => (eager ? commit(target.value) : setDraft(target.value)),
      onBlur: ({ target }) => draft !== null && commit(target.value),
      onKeyDown(event) {
        if (event.key === "Enter") commit(event.target.value);
        else if (event.key === "Escape") revert();
        else if (counts && /^Arrow(Up|Down)$/.test(event.key)) step(event.key === "ArrowUp" ? 1 : -1);
        else return;
        event.preventDefault();
      },
    });
    const parts = counts ? [stepper(-1, "−", "Lower"), input, stepper(1, "+", "Raise")] : [input];
    const classes = `editor-field ${counts ? "stepped" : ""} ${className ?? ""}`;
    return h(window.React.Fragment, null, h("span", { className: classes }, ...parts), problem(error));
  }

  function Choice({ label, value, options }) {
    const [error, send] = useCommand(value);
    const onChange = ({ target }) => send(options.find(([key]) => key === target.value)[2]);
    const items = options.map(([key, text, command]) => h("option", { value: key, disabled: !command }, text));
    const select = h("select", { value, onChange, "aria-label": label }, ...items);
    return h(window.React.Fragment, null, select, problem(error));
  }

  function Check({ label, value, command, select }) {
    const [draft, setDraft] = window.React.useState(null);
    async function onChange({ target: { checked } }) {
      setDraft(checked);
      const others = editor.selection.filter((id) => id !== select);
      if (select) editor.selection = checked ? [...others, select] : others;
      await editor.run(select ? { do: "select", on: editor.selection } : { ...command, value: checked });
      setDraft(null);
    }
    return h("input", { type: "checkbox", checked: draft ?? value, onChange, "aria-label": label });
  }

  function Button({ command, children, ...attributes }) {
    return h("button", { ...attributes, type: "button", onClick: () => editor.run(command) }, children);
  }

  function Form({ submit, command, fields }) {
    const [error, send] = useCommand();
    async function onSubmit(event) {
      event.preventDefault();
      const form = event.target;
      const inputs = [...form.querySelectorAll("input")];
      const typed = inputs.map((input) => input.value);
      if (await send({ ...command, ...Object.fromEntries(new FormData(form)) })) return;
      if (inputs.every((input, i) => input.value === typed[i])) form.reset();
    }
    const inputs = fields.map(({ label, ...attributes }) =>
      h("input", { ...attributes, placeholder: label, "aria-label": label, autoComplete: "off" }),
    );
    return h("form", { onSubmit }, ...inputs, h("button", { className: "editor-button" }, submit), problem(error));
  }

  const components = { Field, Choice, Check, Button, Form };

  function element(tree) {
    if (!Array.isArray(tree)) return tree;
    const [name, attributes, ...children] = tree;
    return h(components[name] ?? name, attributes, ...children.map(element));
  }

  editor.render = (id, tree) => {
    const host = document.getElementById(id);
    if (!roots.has(host)) roots.set(host, window.ReactDOM.createRoot(host));
    window.ReactDOM.flushSync(() => roots.get(host).render(element(tree)));
  };
})();
