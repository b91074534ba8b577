"""The few routes beside Dash's own. They are the page's, and no public interface."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from sysid_core import compiling, limits, memory
from sysid_core.dashboard.panels.data.actions import CANCEL
from sysid_core.dashboard.panels.run import live_graphs, run_bar
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.web.turns import Turns
from sysid_core.dashboard.workspace.budgets import OverBudget
from sysid_core.dashboard.workspace.jobs import Job, Pool
from sysid_core.dashboard.workspace.uploads import READING, Upload
from sysid_core.errors import InputError

UPLOAD_FILES = 100
REQUEST_BYTES = limits.UPLOAD_BYTES + limits.MEGABYTE
IDLE_SECONDS = 2.0
BUSY_SECONDS = 0.1
POLLS_PER_SECOND = 60
QUEUED_SECONDS = 4.0

_CALLBACK = "/_dash-update-component"


def is_heavy(path: str) -> bool:
    """Whether a request may compute for long. Polls and the run bar's commands do not."""
    return "/api/upload/" in path or "/api/" not in path


def install(server: flask.Flask, upload_keys: set[str]) -> None:
    server.config["MAX_CONTENT_LENGTH"] = REQUEST_BYTES
    server.add_url_rule("/api/poll", view_func=poll)
    server.add_url_rule("/api/run/<command>", view_func=control, methods=["POST"])
    server.add_url_rule("/api/cancel/<key>", view_func=cancel, methods=["POST"])
    server.add_url_rule("/api/upload", view_func=cancel_upload, methods=["DELETE"])
    server.add_url_rule("/api/upload/<key>", "upload", partial(receive, upload_keys), methods=["POST"])
    server.view_functions[_CALLBACK] = _rationed(server.ensure_sync(server.view_functions[_CALLBACK]))
    server.after_request(_announce_changes)


def _rationed(dispatch: Callable[..., Any]) -> Callable[[], Any]:
    """A callback waits for its turn, and holds the memory that it needs until it ends.

    One that needs a missing kernel, as for a simulation, waits for that too, and the page says so.
    """
    turns = Turns()

    def call() -> Any:
        claim = current().claim()
        with ExitStack() as flask.g.held, memory.kept_by(claim.demand):
            flask.g.held.callback(claim.release)
            try:
                if (size := flask.request.content_length or 0) > limits.MEGABYTE:
                    claim.demand(READING * size)
            except OverBudget as error:
                current().notify(str(error), "error")
                return "", 204
            flask.request.get_data()  # a slow sender must not use up a turn
            tell_once = cache(partial(current().notify, run_bar.COMPILING_TEXT))
            with turns.turn(), compiling.watched_by(compiling.telling(tell_once)):
                return dispatch()

    return call


def receive(keys: set[str], key: str) -> tuple[dict[str, str], int]:
    """One file as the request's body; `index` counts the files that were chosen together."""
    request, workspace = flask.request, current()
    if key not in keys:
        flask.abort(404)
    earlier = workspace.inbox.take(key) or Upload(workspace.claim())
    files = earlier.files if request.args.get("index", 0, type=int) else []
    upload = Upload(earlier.claim, files)

    def make_room(size: int) -> None:
        if upload.size + size > limits.UPLOAD_BYTES or len(files) >= UPLOAD_FILES:
            raise RequestEntityTooLarge
        workspace.check_room(upload.size + size)
        upload.claim.demand(READING * (upload.size + size))

    with ExitStack() as undone:
        undone.callback(upload.claim.release)
        try:
            make_room(request.content_length or 0)
            content = request.get_data(cache=False)
            make_room(len(content))  # a body that comes in chunks has declared no length
        except RequestEntityTooLarge:
            most = limits.UPLOAD_BYTES // limits.MEGABYTE
            return {"error": f"One upload can hold at most {most} MB, in {UPLOAD_FILES} files."}, 413
        except OverBudget as error:
            return {"error": str(error)}, 413
        undone.pop_all()
    files.append((request.args.get("name", "upload")[-limits.NAME_LENGTH :], content))
    workspace.inbox.put(key, upload)
    return {}, 200


def cancel_upload() -> dict[str, str]:
    """Forget the files that have arrived, and those that are being read."""
    workspace = current()
    workspace.inbox.clear()
    if reading := workspace.memory.get(CANCEL):
        reading.set()
    return {}


def poll() -> flask.Response:
    """What has changed. The page says what it has, so that graphs and messages are sent once."""
    workspace, asked = current(), flask.request.args
    feed = workspace.feed
    known = asked.get("epoch") == feed.epoch
    # Read in this order, work that is reported as ended has already announced its result.
    fit, begun = workspace.live, dict(workspace.jobs)
    working = (fit is not None and not fit.at_rest) or not all(job.announced for job in begun.values())
    jobs = {key: _describe(job) for key, job in begun.items()}
    status = run_bar.status(workspace)
    revisions = feed.revisions
    answer: dict[str, Any] = {
        "epoch": feed.epoch,
        "revisions": revisions,
        "notices": feed.notices(asked.get("notice", type=int) if known else None),
        "status": status,
        "jobs": jobs,
        "unsaved": workspace.unsaved,
        "working": working,
        "wait": _wait(workspace.pool, [*begun.values(), *([fit.job] if fit else [])])
        if working
        else IDLE_SECONDS,
    }
    drawn = max(revisions.get(topic, 0) for topic in live_graphs.TOPICS)
    if "graphs" in asked and (not known or asked.get("graphs", type=int) != drawn):
        answer["graphs"] = {"revision": drawn, "figures": live_graphs.figures(workspace)}
    response = flask.jsonify(answer)
    response.headers["Cache-Control"] = "no-store"
    return response


def control(command: str) -> dict[str, str]:
    if command not in run_bar.COMMANDS:
        flask.abort(404)
    try:
        run_bar.obey(current(), command)
    except (InputError, OverBudget) as error:
        current().notify(str(error), "error")
    return {}


def cancel(key: str) -> dict[str, str]:
    if job := current().job(key):
        job.cancel.set()
    return {}


def _wait(pool: Pool, jobs: list[Job]) -> float:
    """Pages poll less often when many watch at once, and far back in the queue, to leave time for fits."""
    watching = min(max(BUSY_SECONDS, len(pool.active) / POLLS_PER_SECOND), IDLE_SECONDS)
    place = min((0 if job.returning else job.place_in_line or 0 for job in jobs if job.active), default=0)
    return max(watching, min(place * BUSY_SECONDS, QUEUED_SECONDS))


def _describe(job: Job) -> dict[str, Any]:
    text = job.text or "Working…"
    if job.cancel.is_set():
        text = "Stopping…"
    elif job.short_of_memory:
        text = run_bar.MEMORY_TEXT
    elif job.compiling:
        text = run_bar.COMPILING_TEXT
    elif not job.returning and (place := job.place_in_line):
        text = run_bar.queue_text(place)
    return {"active": job.active, "text": job.error or text, "fraction": job.fraction, "state": job.state}


def _announce_changes(response: flask.Response) -> flask.Response:
    """Tell the page to poll at once when a callback has changed its workspace."""
    if "workspace" in flask.g and flask.g.workspace.feed.clock != flask.g.clock:
        response.headers["X-Workspace-Changed"] = "1"
    return response
