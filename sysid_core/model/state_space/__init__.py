"""A network as a dense state-space model, in either kind of time, with exact derivatives by its parameters.

`connected` splits a network and counts states. `realisation` compiles a part, and turns parameter values
into matrices. `discretise` integrates those over steps of time, `noise_filters` adds coloured noise, and
`sampled` lays the result on the rows of an experiment, which is what a Kalman filter or a simulation runs on.
All their arrays are `jets`, which the compiled loops take as `stacks`.
"""
