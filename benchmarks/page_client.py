"""Sends what a browser on the dashboard sends, without the cost of drawing the page."""

import base64
import http.client
import json
import time
from typing import Any
from urllib.parse import urlencode

IN_PROGRESS = ("queued", "running", "stopping")
SHOWING = (None, "fit", "inspector", "results")


class PageClient:
    """`polls` holds the seconds that each progress poll took, and `errors` the messages of that tone."""

    def __init__(self, port: int, token: str | None = None) -> None:
        self.polls: list[float] = []
        self.errors: list[str] = []
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self._cookies: dict[str, str] = {}
        self._have: dict[str, Any] = {"epoch": "", "notice": 0, "graphs": -1}
        self._fired: dict[str, int] = {}
        self._components: dict[str, dict[str, Any]] = {}
        self._commands = 0
        if token:
            self.send(f"/?{urlencode({'token': token})}")
        self.send("/")
        self._collect(json.loads(self.send("/_dash-layout")))
        dependencies = json.loads(self.send("/_dash-dependencies"))
        self._callbacks = [each for each in dependencies if not each["clientside_function"]]
        self.poll()

    def change(self, component: str, field: str, value: Any) -> list[Any]:
        """Set a property, and call the server's callbacks that listen to it."""
        self._components[component][field] = value
        trigger = {"id": component, "property": field}
        return [self._call(each, trigger) for each in self._callbacks if trigger in each["inputs"]]

    def upload(self, key: str, name: str, content: bytes) -> None:
        self.send(f"/api/upload/{key}?{urlencode({'name': name})}", content)
        self.change(f"uploaded-{key}", "data", time.time())
        self.poll()

    def edit(self, **command: Any) -> None:
        self._commands += 1
        commands = [command | {"number": self._commands}]
        request = {"page": "page", "done": 0, "selection": [], "table": {}, "commands": commands}
        self.change("editor-request", "data", request)
        self.poll()

    def fit(self) -> dict[str, Any]:
        """Press Run, watch to the end, and download the result."""
        self.send("/api/run/run", b"")
        deadline = time.monotonic() + 1200
        while (status := self.poll(timed=True))["state"] in IN_PROGRESS:
            if time.monotonic() > deadline:
                raise TimeoutError("A fit did not end")
            time.sleep(self._wait)
        if status["state"] != "converged":
            raise RuntimeError(f"A fit ended in {status}")
        (answer,) = self.change("results-download-json", "n_clicks", 1)
        return json.loads(base64.b64decode(answer["sideUpdate"]["download"]["data"]["content"]))

    def poll(self, timed: bool = False) -> dict[str, str]:
        """Poll once, and redraw the panels on screen whose topics have changed."""
        began = time.perf_counter()
        content = self.send(f"/api/poll?{urlencode(self._have)}")
        if timed:
            self.polls.append(time.perf_counter() - began)
        answer = json.loads(content)
        self._have["epoch"], self._wait = answer["epoch"], answer["wait"]
        if "graphs" in answer:
            self._have["graphs"] = answer["graphs"]["revision"]
        for notice in answer["notices"]:
            self._have["notice"] = notice["number"]
            self.errors += [notice["text"]] if notice["tone"] == "error" else []
        for name, watcher in self._components["wiring"]["data"]["watchers"].items():
            revision = max(answer["revisions"].get(topic, 0) for topic in watcher["topics"])
            if watcher["tab"] in SHOWING and watcher["view"] in SHOWING and self._fired.get(name) != revision:
                self._fired[name] = revision
                self.change(name, "data", revision)
        return answer["status"]

    def _call(self, callback: dict[str, Any], trigger: dict[str, str]) -> Any:
        def filled(wanted: dict[str, str]) -> Any:
            value = self._components.get(wanted["id"], {}).get(wanted["property"])
            return [] if wanted["id"].startswith("{") else wanted | {"value": value}

        spec = callback["output"]
        targets = (
            [] if callback["no_output"] else [part.rsplit(".", 1) for part in spec.strip(".").split("...")]
        )
        outputs = [[] if name.startswith("{") else {"id": name, "property": field} for name, field in targets]
        body = {
            "output": spec,
            "outputs": outputs[0] if outputs and not spec.startswith("..") else outputs,
            "inputs": [filled(wanted) for wanted in callback["inputs"]],
            "state": [filled(wanted) for wanted in callback["state"]],
            "changedPropIds": [f"{trigger['id']}.{trigger['property']}"],
        }
        return json.loads(self.send("/_dash-update-component", json.dumps(body).encode()) or "null")

    def send(self, path: str, body: bytes | None = None) -> bytes:
        headers = {
            "Cookie": "; ".join(map("=".join, self._cookies.items())),
            "Content-Type": "application/json",
        }
        self._connection.request("GET" if body is None else "POST", path, body, headers)
        response = self._connection.getresponse()
        content = response.read()
        if response.status not in (200, 204, 302):
            raise RuntimeError(f"{path} answered {response.status}: {content[:500].decode(errors='replace')}")
        self._cookies.update(
            line.split(";")[0].split("=", 1) for line in response.headers.get_all("Set-Cookie", [])
        )
        return content

    def _collect(self, part: Any) -> None:
        if isinstance(part, dict) and isinstance(part.get("props", {}).get("id"), str):
            self._components[part["props"]["id"]] = part["props"]
        for child in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
            self._collect(child)
