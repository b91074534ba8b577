// Uploads: any element with data-upload opens a file chooser on a click, and accepts dropped files.
(function () {
  "use strict";
  const UNCHANGED = "Your work is unchanged.";
  const megabytes = (bytes) => `${Math.ceil(bytes / 1e5) / 10} MB`;
  const zone = (event) => event.target.closest?.("[data-upload]");
  const progress = Object.assign(document.createElement("div"), { id: "upload-progress", role: "status" });
  const label = document.createElement("span");
  const cancel = Object.assign(document.createElement("button"), { className: "cancel-upload", textContent: "Cancel" });
  const sending = new Set();

  sysid.prepareUploads = function () {
    document.body.append(progress);
    for (const [key, { accept, multiple }] of Object.entries(sysid.wiring.uploads)) {
      const input = document.createElement("input");
      Object.assign(input, { type: "file", id: `upload-${key}`, accept, multiple, hidden: true });
      input.addEventListener("change", () => {
        upload(key, [...input.files]);
        input.value = "";
      });
      document.body.append(input);
    }
  };

  async function upload(key, files) {
    if (!files.length) return;
    const size = files.reduce((sum, file) => sum + file.size, 0);
    sysid.pending += 1;
    try {
      if (size > sysid.wiring.uploadBytes) {
        throw new Error(
          `This upload is ${megabytes(size)}, and the limit is ${megabytes(sysid.wiring.uploadBytes)}. ` +
            "Keep only the columns and rows that you need.",
        );
      }
      for (const [index, file] of files.entries()) await send(key, file, index);
      sysid.set(`uploaded-${key}`, { data: Date.now() });
    } catch (error) {
      const text = error.message.includes(UNCHANGED) ? error.message : `${error.message} ${UNCHANGED}`;
      if (error.name !== "AbortError") sysid.notify({ text, tone: "error" });
    } finally {
      if (!sending.size) progress.replaceChildren();
      sysid.pending -= 1;
    }
  }

  function send(key, file, index) {
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      const fail = () => reject(new Error(request.response?.error || `${file.name} did not reach the server.`));
      request.open("POST", sysid.url(`/api/upload/${key}?${new URLSearchParams({ name: file.name, index })}`));
      request.responseType = "json";
      request.setRequestHeader("Content-Type", "application/octet-stream");
      const show = ({ loaded, total }) => {
        label.textContent = `Uploading ${file.name}: ${Math.round((100 * loaded) / (total || 1))}%`;
      };
      request.upload.onprogress = show;
      request.onreadystatechange = () => request.readyState === request.DONE && sending.delete(request);
      request.onload = () => (request.status === 200 ? resolve() : fail());
      request.onerror = fail;
      request.onabort = () => reject(new DOMException("", "AbortError"));
      sending.add(request);
      show({ loaded: 0 });
      if (!progress.hasChildNodes()) progress.append(label, cancel);
      request.send(file);
    });
  }

  document.addEventListener(
    "click",
    (event) => zone(event) && document.getElementById(`upload-${zone(event).dataset.upload}`).click(),
    true,
  );

  // Both while the files travel and while the server reads them.
  document.addEventListener("click", async (event) => {
    if (!event.target.closest?.(".cancel-upload")) return;
    for (const request of [...sending]) request.abort();
    sysid.set("data-reading", { hidden: true });
    const answer = await fetch(sysid.url("/api/upload"), { method: "DELETE" }).catch(() => null);
    if (answer?.ok) sysid.notify({ text: "The upload was cancelled.", tone: "info" });
  });

  // Files may be dropped anywhere. Away from a zone they go as "data", and the server tells what they are.
  const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
  const root = document.documentElement;
  let entered = 0;

  function mark(target, dragging) {
    document.querySelector("[data-upload].dropping")?.classList.remove("dropping");
    target?.classList.add("dropping");
    root.toggleAttribute("data-dropping", dragging && !target);
  }

  const DRAGGING = {
    dragenter: () => (entered += 1),
    dragover: (event) => mark(zone(event), true),
    dragleave() {
      entered = Math.max(entered - 1, 0);
      if (!entered) mark(null, false);
    },
    drop(event) {
      entered = 0;
      mark(null, false);
      const key = zone(event)?.dataset.upload ?? "data";
      upload(key, [...event.dataTransfer.files].slice(0, sysid.wiring.uploads[key].multiple ? undefined : 1));
    },
  };
  for (const [type, handle] of Object.entries(DRAGGING)) {
    const listener = (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      if (sysid.wiring) handle(event);
    };
    document.addEventListener(type, listener, true);
  }

  // An element that is redrawn under a drag never reports that the drag has left it.
  document.addEventListener("pointermove", () => {
    if (!entered) return;
    entered = 0;
    mark(null, false);
  });
})();
