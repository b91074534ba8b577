"""A Monte Carlo study as tables for a spreadsheet."""

import pandas as pd

from sysid_core.analysis.design.monte_carlo import Study
from sysid_core.analysis.export.estimates import units_of
from sysid_core.model.quantities import split_experiment


def summary_table(study: Study) -> pd.DataFrame:
    """A row for each parameter and derived quantity. A network that has units has them in a last column."""
    table = study.to_pandas().reset_index()
    if units := units_of(study.network):
        table["unit"] = [units.get(split_experiment(name)[0], "") for name in table["parameter"]]
    return table


def run_table(study: Study) -> pd.DataFrame:
    """A row for each run. The columns that are not estimates have a space, which no parameter's name has."""
    front = pd.DataFrame({"run number": range(1, len(study.statuses) + 1), "fit status": study.statuses})
    return pd.concat([front, study.estimates, study.stderr.add_prefix("stderr of ")], axis=1)
