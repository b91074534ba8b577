"""Opening and saving projects."""

from dataclasses import replace

from dash import Dash, Input

from sysid_core import limits
from sysid_core.analysis.storage.project import SUFFIX, Project
from sysid_core.dashboard.panels.data.actions import files_of, state_of
from sysid_core.dashboard.panels.editor.menu import menu_item
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current, download, take_uploads
from sysid_core.dashboard.workspace import state
from sysid_core.dashboard.workspace.workspace import Workspace


def install(app: Dash, page: Page) -> None:
    upload = page.upload("project", accept=SUFFIX)
    page.add(
        "open", menu_item("Project…", "A network with its data, settings and result.", **upload), order=5
    )
    page.add(
        "save",
        menu_item("Project", "The network with its data, settings and result.", id="project-save"),
        order=5,
    )

    @app.callback(Input("project-save", "n_clicks"))
    def save(_: int) -> None:
        workspace = current()
        project = project_of(workspace)
        content = project.dump()
        download(f"{project.network.title or 'project'}{SUFFIX}", content)
        if len(content) > limits.UPLOAD_BYTES:
            workspace.notify(
                "This project is too large to upload again. It opens with the sysid command.", "warning"
            )
        if workspace.run and workspace.stale:
            workspace.notify("Saved without a result: the network or the data has changed since the fit.")

    @app.callback(page.uploaded("project"))
    def open_uploaded(_: object) -> None:
        for name, content in take_uploads("project"):
            open_project(current(), Project.load(content), name)


def project_of(workspace: Workspace) -> Project:
    """The work as it stands, with the shown result unless that is stale."""
    with workspace.lock:
        run, network, data = workspace.run, workspace.network, workspace.data
        objective, settings, stale = workspace.objective, workspace.settings, workspace.stale
    if run is not None and not stale:
        return replace(project_of_run(run), network=network)
    return Project(network, files_of(data), objective, settings, None, data.truth, data.simulation)


def project_of_run(run: state.RunRecord) -> Project:
    data = run.data
    return Project(
        run.network, files_of(data), run.objective, run.settings, run.result, data.truth, data.simulation
    )


def open_project(workspace: Workspace, project: Project, label: str) -> None:
    """Whatever can fail comes first, so that a bad file leaves the work untouched."""
    data = replace(state_of(project.data, project.truth), simulation=project.simulation)
    data = replace(data, drop_outliers=bool(project.result and project.result.dropped))
    with workspace.lock:
        workspace.open(project.network, data, project.objective, project.settings)
        if project.result:
            workspace.add_result(project.result, label.removesuffix(SUFFIX))
