"""Load what a server would, do varied real work, and print each kernel that the warm-up has missed."""

import importlib
from dataclasses import replace

import numpy as np

import sysid_core as sysid
from sysid_core import compiled, templates
from sysid_core.dashboard.warm_up import kernel_list
from sysid_core.dashboard.warm_up.background import WarmUp
from sysid_core.model.edits.disturbances import DISTURBANCES, with_noise_model


def with_holes(table, share=0.03):
    holed = table.copy()
    holed.iloc[np.random.default_rng(0).random(len(table)) < share, -1] = np.nan
    return holed


def use(network, data, **options):
    result = sysid.fit(network, data, **options)
    if result.status == "converged":
        system = sysid.validate(result, data, data, horizon=3).system
        system.step(system.inputs[0], system.outputs[0])
        system.bode(system.inputs[0], system.outputs[0])
    return result


def real_work():
    """Other sizes and shapes than the rehearsal's: one row or column is where an array's layout changes."""
    for network in (
        templates.chain(1),
        templates.arx_loop(),
        templates.pde(9),
        templates.building(1),
        templates.mass_chain(2),
        templates.battery(1),
    ):
        table = sysid.simulate(network, 150, seed=1)
        sysid.check(network, 150)
        use(network, table)
        use(network, [with_holes(table), sysid.simulate(network, 80, seed=2)], outliers="drop")
    for network in (templates.rod(), templates.dead_time()):
        times = np.random.default_rng(1).uniform(0.5, 1.5, 100).cumsum() * (network.sample_time or 1)
        use(network, sysid.simulate(network, times=times, seed=1))
    large = templates.pde(101)
    sysid.fit(large, with_holes(sysid.simulate(large, 100, seed=1)))
    small = templates.pde(5)
    table = sysid.simulate(small, 100, seed=1)
    use(small, table, objective="paper")
    use(small.replace(start={}, initial="zero"), table)
    use(small, table, settings=replace(sysid.Settings(), scaled=False, max_iterations=5), skip_rows=3)
    lag = templates.chain(1)
    table = sysid.simulate(lag, 200, seed=1)
    use(with_noise_model(lag, [lag.nodes[0].name], DISTURBANCES["slow_and_fast"].model), with_holes(table))
    sysid.second_opinion(sysid.fit(lag, table), table)
    sysid.suggest(lag, table, max_order=2, max_delay=2)


def name_of(kernel):
    return f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"


if __name__ == "__main__":
    assert kernel_list.stored(), "The warm-up has failed, or a kernel cannot be cached."
    WarmUp().wait()
    warmed = kernel_list.in_use()
    for path in kernel_list.kernel_files():
        importlib.import_module(".".join(path.relative_to(kernel_list.PACKAGE.parent).with_suffix("").parts))
    reached = {cache for kernel, _ in warmed for cache in kernel.cache.family}
    for kernel in compiled.kernels:
        if kernel.cache not in reached:
            print(f"{name_of(kernel)} is never called")
    real_work()
    for kernel, signature in kernel_list.in_use():
        if (kernel, signature) not in warmed:
            print(f"{name_of(kernel)} is also called with {signature}")
