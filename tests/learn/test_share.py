"""The share link: what it restores, what it never holds, and what it refuses."""

import base64
import json
import zlib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid_core.analysis.storage import share_link
from sysid_core.dashboard.panels.learn import actions, qr_code
from sysid_core.dashboard.panels.learn.sharing import open_link, shared, untouched_lesson
from sysid_core.dashboard.workspace.state import Work, WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.settings import PRESETS, Settings
from sysid_core.errors import InputError
from sysid_core.model import edits
from sysid_core.model.templates import chain
from tests.capped import capped
from tests.dashboard.support import example, fitted, lag
from tests.model.physical_networks import HOUSE, MACHINE

FORMATS = Path(__file__).parents[1] / "formats"
SAMPLE = (FORMATS / "share-1.txt").read_text()
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def link_of(workspace):
    return share_link.pack(shared(workspace))


def content_of(link):
    return json.loads(
        zlib.decompress(base64.urlsafe_b64decode(link.partition(share_link.MARK)[2].strip() + "=="))
    )


def link_with(content):
    return share_link.MARK + base64.urlsafe_b64encode(zlib.compress(json.dumps(content).encode())).decode()


def uploaded():
    table = pd.DataFrame({"u": [1.0, -1.0] * 20, "y": [31415.926] * 40})
    return Workspace(Work.of(lag(), WorkingData((table,), label="secret.csv", files={"k": b"31415.926"})))


@pytest.mark.parametrize("network", [HOUSE, MACHINE, lag().replace(bounds={"b": [0, None]})])
def test_a_link_holds_a_network_of_version_2_and_its_data(network):
    sender, receiver = Workspace(Work.of(network, WorkingData.simulated(network, 80, 5, 0.5))), Workspace()
    open_link(receiver, link_of(sender))
    assert (receiver.network, receiver.data.truth) == (network, sender.data.truth)
    pd.testing.assert_frame_equal(receiver.data.tables[0], sender.data.tables[0])


def test_the_stored_sample_of_a_physical_network_opens():
    workspace = Workspace()
    open_link(workspace, (FORMATS / "share-1-network-v2.txt").read_text())
    assert workspace.network == HOUSE
    assert len(workspace.data.tables[0]) == 60
    assert [notice["tone"] for notice in workspace.feed.notices()] == ["good"]


def test_a_short_link_cannot_ask_for_a_large_continuous_simulation():
    content = content_of((FORMATS / "share-1-network-v2.txt").read_text())
    content["network"]["nodes"][0]["a"] = [1] * 900
    with pytest.raises(InputError, match="above the limit for a link"):
        share_link.unpack(link_with(content))


def test_the_stored_sample_opens():
    workspace = Workspace()
    open_link(workspace, SAMPLE)
    assert workspace.network.start == {"a": -0.1, "b": 1.0}
    assert (workspace.objective, workspace.settings.penalty) == ("paper", 30.0)
    assert workspace.data.simulation == {"samples": 60, "seed": 7, "noise_scale": 0.5}
    assert workspace.data.truth == {"a": -0.6, "b": 1.5, "sigma": 0.05}
    assert [notice["tone"] for notice in workspace.feed.notices()] == ["good"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda network: network,
        lambda network: network.replace(start={"a1": -0.1}),
        lambda network: edits.set_measured(network, "y2", False),
        lambda network: edits.set_link_order(network, 1, 1, delay=2),
        lambda network: edits.set_order(edits.remove(network, ["y3"]), "y1", 2),
    ],
)
def test_a_link_gives_the_same_numbers_even_after_edits(edit):
    sender, receiver = Workspace(Work.of(chain(3), WorkingData.simulated(chain(3), 80, 5, 0.3))), example()
    sender.edit(edit)
    sender.set_solver("paper", Settings(penalty=20.0))
    open_link(receiver, "http://another.example:1234/" + link_of(sender))
    assert (receiver.network, receiver.objective, receiver.settings) == (
        sender.network,
        "paper",
        sender.settings,
    )
    pd.testing.assert_frame_equal(receiver.data.tables[0], sender.data.tables[0], rtol=1e-12)
    assert fitted(receiver).run.result.parameters == pytest.approx(fitted(sender).run.result.parameters)


def test_data_that_no_known_drawing_gives_is_left_out():
    other = edits.set_link_order(chain(2), 1, 1, delay=3)
    assert shared(Workspace(Work.of(other, WorkingData.simulated(chain(2), 50)))).simulation is None


def test_uploaded_data_is_never_in_a_link_and_is_kept_on_opening_one():
    content = content_of(link_of(uploaded()))
    assert content["simulation"] is None
    assert "31415" not in str(content) and "secret" not in str(content)
    receiver = uploaded()
    data = receiver.data
    open_link(receiver, link_with(content))
    assert receiver.data is data


def test_opening_is_one_undo_and_a_bad_link_changes_nothing():
    workspace = uploaded()
    workspace.set_solver(settings=PRESETS["textbook"])
    before = workspace.network, workspace.data, workspace.settings
    with pytest.raises(InputError, match=r"your work is unchanged.*cut short"):
        open_link(workspace, SAMPLE[:-30])
    assert not workspace.can_undo
    open_link(workspace, SAMPLE)
    assert workspace.data.simulation
    workspace.undo()
    assert (workspace.network, workspace.data, workspace.settings) == before


def test_other_random_numbers_are_reported():
    content, workspace = content_of(SAMPLE), Workspace()
    content["simulation"]["checksum"] *= 1.001
    open_link(workspace, link_with(content))
    assert "other data" in workspace.feed.notices()[-1]["text"]


def test_a_link_that_mail_has_wrapped_opens():
    wrapped = "\n ".join(SAMPLE[i : i + 70] for i in range(0, len(SAMPLE), 70))
    assert share_link.unpack(f"<{wrapped}>") == share_link.unpack(SAMPLE)


def test_a_newer_version_is_named():
    with pytest.raises(InputError, match=r"version 2.*newer release"):
        share_link.unpack(link_with(content_of(SAMPLE) | {"version": 2}))


@SEEDED
@given(st.text(min_size=1, max_size=40).filter(lambda name: name.strip() and name != "u"))
def test_any_name_survives(name):
    content = share_link.Shared(lag(name))
    link = share_link.pack(content)
    assert link.isascii()
    assert share_link.unpack(link) == content


@SEEDED
@given(st.integers(0, len(SAMPLE)), st.integers(0, 40), st.text(max_size=5))
def test_mangled_text_gives_the_same_work_or_a_clear_error(place, length, text):
    try:
        opened = share_link.unpack(SAMPLE[:place] + text + SAMPLE[place + length :])
    except InputError as error:
        assert "link" in str(error)
    else:
        assert opened == share_link.unpack(SAMPLE)


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 99) | st.just(10**400) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


@settings(SEEDED, max_examples=400)
@given(st.sampled_from(list(places(content_of(SAMPLE)))[1:]), JSON)
def test_any_content_opens_or_leaves_the_work_unchanged(path, value):
    part = content = content_of(SAMPLE)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    workspace = Workspace()
    try:
        open_link(workspace, link_with(content))
    except InputError:
        assert not workspace.can_undo
    else:
        assert workspace.network == share_link.unpack(link_with(content)).network


@pytest.mark.slow
def test_limits_are_refused_under_caps():
    setup = """
        import base64, json, zlib
        from sysid_core.analysis.storage import share_link
        from sysid_core.model.network import Network

        def link_with(document):
            return share_link.MARK + base64.urlsafe_b64encode(zlib.compress(document.encode())).decode()

        big, deep = link_with(" " * 60_000_000), link_with("[" * 1_000_000)
        long, lagged = json.loads(SAMPLE), json.loads(SAMPLE)
        long["simulation"]["samples"] = 40_000_000
        lagged["network"]["nodes"] += [{"name": f"n{i}"} for i in range(500)]
        lagged["network"]["links"] += [
            {"from": f"n{i}", "to": "y", "b": [1], "delay": 999} for i in range(500)
        ]
        wide = Network(nodes=[{"name": f"{i}" + "é" * 290} for i in range(3_000)])
    """
    code = """
        costly = [link_with(json.dumps(content)) for content in (long, lagged)]
        for link in (share_link.MARK + "A" * 600_000, big, deep, *costly):
            refused(share_link.unpack, link)
        refused(share_link.pack, share_link.Shared(wide))
    """
    lines = capped(
        code, setup=setup.replace("SAMPLE", repr(json.dumps(content_of(SAMPLE)))), megabytes=50, seconds=5
    )
    expected = [
        "longer than",
        "unpacks to more",
        "damaged",
        "above the limit",
        "above the limit",
        "too large",
    ]
    assert all(words in line for words, line in zip(expected, lines, strict=True))


def test_only_an_untouched_lesson_is_coded_by_its_name():
    workspace = Workspace()
    lesson = actions.open_lesson(workspace, "consensus")
    assert untouched_lesson(workspace) is lesson
    actions.make_move(workspace, 0)
    assert untouched_lesson(workspace) is None
    actions.make_move(workspace, 0)
    assert untouched_lesson(workspace) is lesson
    actions.new_noise(workspace)
    assert untouched_lesson(workspace) is None
    workspace.stop_all()


def test_a_link_too_long_for_a_qr_code_says_what_to_do():
    assert qr_code.image("a" * qr_code.MOST_BYTES).startswith("data:image/svg+xml")
    with pytest.raises(InputError, match="Copy it and send it"):
        qr_code.image("a" * (qr_code.MOST_BYTES + 1))


def test_a_lesson_whose_data_come_from_another_network_is_shared_with_them():
    sender, receiver = Workspace(), Workspace()
    actions.open_lesson(sender, "checks")
    sender.stop_all()
    open_link(receiver, share_link.pack(shared(sender)))
    assert receiver.network == sender.network
    assert receiver.data.tables[0].equals(sender.data.tables[0])
