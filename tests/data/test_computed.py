"""Computed columns, and what exports and validation know of the preparation."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import sysid_core as sysid
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.options import ReadOptions
from sysid_core.data.preparation.computed import Column
from sysid_core.data.preparation.step_syntax import parse_step, step_from_dict
from sysid_core.errors import InputError
from tests.data.support import CLEAN, FAULTS, NETWORK

V = np.array([-2.0, -0.5, 0.0, 1.0, 4.0])
TABLE = pd.DataFrame({"t": 0.5 * np.arange(5), "v": V, "Flow in (l/s)": V + 3, "note": "text"})


def dataset(table, *steps, **options):
    source = Source("log.csv", table.to_csv(index=False).encode(), ReadOptions(**options))
    return Dataset((source,), tuple(map(parse_step, steps)))


def computed(formula, table=TABLE, **options):
    return dataset(table, f"column new = {formula}", **options).prepare().tables[0]["new"].to_numpy()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("v*abs(v)", V * abs(V)),
        ("-v^2 + 1/4", 0.25 - V**2),
        ("sign(v) - max(v, 0) + min(1, v/2)", np.sign(V) - V.clip(0) + (V / 2).clip(max=1)),
        ('sqrt("Flow in (l/s)") * exp(log(flow_in))', (V + 3) ** 1.5),
        ("derivative(3*t^2)", [1.5, 3, 6, 9, 10.5]),
        ("2", [2] * 5),
    ],
)
def test_formulas(formula, expected):
    np.testing.assert_allclose(computed(formula), expected)


def test_a_derivative_crosses_no_gap_and_follows_uneven_stamps():
    times = np.array([0, 1, 2, 6, 7, 8.0])
    table = pd.DataFrame({"t": times, "y": times**2})
    np.testing.assert_allclose(computed("derivative(y)", table), [1, 2, 3, *[np.nan] * 3, 13, 14, 15])
    np.testing.assert_allclose(computed("derivative(y)", table, irregular="keep")[1:-1], 2 * times[1:-1])


def test_rows_with_no_value_are_missing_and_told():
    prepared = dataset(TABLE, "column new = log(v)").prepare()
    assert prepared.tables[0]["new"].isna().sum() == 3
    assert "no number in 3 rows" in prepared.notes[0]


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("column v*2", "NAME = FORMULA"),
        ("column a = __import__('os')", "cannot read the formula"),
        ("column a = v.real", "cannot read the formula"),
        ("column a = max(v)", r"'\)' is not expected"),
        ("column a = w", "no column 'w'"),
        ("column a = note", "holds text"),
        ("column t = v", "is the time"),
        ("column a = 9^9^9^9", "no number in any row"),
        ("column a = " + "(" * 40 + "v" + ")" * 40, "limit of 32"),
    ],
)
def test_bad_formulas(step, cause):
    with pytest.raises(InputError, match=cause):
        dataset(TABLE, step).prepare()


def test_a_bad_cell_stops_a_fit_through_a_computed_column():
    table = CLEAN.astype(object).rename(columns={"u": "raw"})
    table.loc[4, "raw"] = "oops"
    with pytest.raises(InputError, match=r"Row 6 .* 'oops'"):
        sysid.fit(NETWORK, dataset(table, "column u = 2*raw").prepare().estimation)


def combined(inner):
    def apply(sign, first, second):
        value = {"+": first[1] + second[1], "-": first[1] - second[1], "*": first[1] * second[1]}[sign]
        return f"({first[0]}) {sign} ({second[0]})", value

    larger = st.builds(lambda a, b: (f"max({a[0]}, abs({b[0]}))", max(a[1], abs(b[1]))), inner, inner)
    return st.builds(apply, st.sampled_from("+-*"), inner, inner) | larger


LEAVES = (
    st.just(("v", -2.0)) | st.just(("`Flow in (l/s)`", 1.0)) | st.integers(0, 9).map(lambda n: (str(n), n))
)


@given(
    st.recursive(LEAVES, combined, max_leaves=6),
    st.text(min_size=1, max_size=8).filter(lambda name: name == name.strip()),
)
def test_any_formula_has_its_value_and_is_stored(case, name):
    step = Column(name=name, formula=case[0], experiment=2)
    assert step.apply(TABLE, [])[name].iloc[0] == case[1]
    assert parse_step(str(step)) == step_from_dict(step.to_dict()) == step


@given(st.text("v t()+-*/^,.1e\"'`=absmin", max_size=20))
def test_any_text_gives_a_column_or_a_clear_error(formula):
    try:
        values = parse_step(f"column new = {formula}").apply(TABLE, [])["new"]
    except InputError:
        return
    assert not np.isinf(values).any()


def test_the_newer_form_is_written_only_where_it_is_needed():
    assert dataset(TABLE, "rows 2..").to_dict()["version"] == 1
    folder = FAULTS.parents[1] / "formats/data-2"
    content = json.loads((folder / "data.json").read_text())
    stored = Dataset.from_dict(content, lambda key: (folder / key).read_bytes())
    assert stored.to_dict() == content
    assert [table["drag"].tolist() for table in stored.prepare().tables] == [[-4, 1, 9], [0, -1, 16]]


def servo():
    """Dry friction of 0.2, which acts against the speed."""
    force, speed = np.repeat(np.random.default_rng(0).normal(size=100), 5), np.zeros(500)
    noise = 0.005 * np.random.default_rng(1).normal(size=500)
    for k in range(1, 500):
        speed[k] = 0.9 * speed[k - 1] + 0.5 * force[k - 1] - 0.2 * np.sign(speed[k - 1]) + noise[k]
    return pd.DataFrame({"u": force, "y": speed})


@pytest.mark.parametrize(("source", "leans"), [("y", True), ("u", False)])
def test_friction_fits_and_validation_says_what_the_simulation_leans_on(source, leans):
    network = NETWORK.replace(
        inputs=[*NETWORK.inputs, {"name": "dry"}],
        links=[*NETWORK.links, {"from": "dry", "to": "y", "b": ["f"]}],
    )
    project = sysid.Project(
        network, dataset(servo(), f"column half = {source}/2", "column dry = sign(half)")
    ).fit()
    assert math.isclose(project.result.parameters["f"], -0.2, abs_tol=0.002) == leans
    assert any("dry (from y) is computed" in note for note in project.validate().notes) == leans
    assert "dry = sign(half)" in sysid.export(project, "control").decode()


def settles_at(project, kind, u):
    content = sysid.export(project, kind)
    if kind == "network":
        network = sysid.Network.from_dict(json.loads(content))
        own = sysid.System(network, network.start).matrices()
    else:
        own = dict(np.load(io.BytesIO(content))) if kind == "npz" else scipy.io.loadmat(io.BytesIO(content))
    a = own["A"] - np.eye(len(own["A"])) * (not project.network.is_continuous)
    state = np.linalg.solve(-a, own["B"] @ [u] + own["state_offset"].ravel())
    return (own["C"] @ state + own["D"] @ [u] + own["output_offset"].ravel()).item()


CONTINUOUS = sysid.Network(
    time="continuous",
    inputs=[{"name": "u"}],
    nodes=[{"name": "y", "capacity": "C", "a": ["loss"], "offset": "c"}],
    links=[{"from": "u", "to": "y", "exchange": True, "b": [1]}],
    start={"C": 2, "loss": -0.5},
)


@pytest.mark.parametrize("network", [NETWORK, CONTINUOUS], ids=["discrete", "continuous"])
def test_exports_put_the_levels_back(network):
    table = CLEAN.assign(t=range(60))
    raw, centred = (sysid.Project(network, dataset(table, *steps)).fit() for steps in ([], ["detrend mean"]))
    for kind in ("npz", "mat", "network"):
        assert settles_at(centred, kind, 2) == pytest.approx(settles_at(raw, kind, 2), abs=1e-3)
    assert f"y {CLEAN.y.mean():.10g}. They are put back" in sysid.export(centred, "control").decode()
    assert (
        "changes about them"
        in sysid.System.from_result(centred.result, centred.data.prepare().estimation).notes[-1]
    )


def test_a_linear_trend_is_stated_and_put_back_in_the_signals():
    project = sysid.Project(
        NETWORK, dataset(CLEAN, "detrend mean", "rows 5..", "detrend linear", "rows ..50")
    ).fit()
    assert "Linear trends" in project.system().notes[-1]
    np.testing.assert_allclose(pd.read_csv(io.BytesIO(sysid.export(project, "signals")))["y"], CLEAN.y[4:54])
