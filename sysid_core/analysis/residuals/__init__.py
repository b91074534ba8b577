"""A model's one-step prediction errors, and whether they look like pure noise.

`kalman_errors` and `sparse_errors` compute them. `faulty` sets bad readings aside, and `examine` tests the
rest. A fit's checks and `validate` both rest on these, so their verdicts agree.
`loops` and `window_filter` hold the compiled loops.
"""
