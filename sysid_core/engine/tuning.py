"""The engine's tuned numbers, each with its reason. What users may set is in `settings`.

Costs are in units of log-likelihood, where a fall of g is left at √(2g) standard errors from an optimum.
"Work" counts multiplications. Each section names the benchmark that shows what a change does.
"""

# Arithmetic

TINY = 1e-200  # stands in for 0 under a root, a logarithm or a division
ROUNDING = 1e-13  # what a chain of sums leaves of a number, relative to it
RIDGES = (ROUNDING, 1e-10, 1e-7, 1e-4, 1e-1)  # tried in turn on a matrix that should be positive
LARGEST_SIGNAL = 1e60  # the fourth powers of signals, and of their ratios, must not overflow

# The problem (benchmarks.accuracy)

PRIOR_WIDTH = 100.0  # of the first samples, in spreads. Wider, states that hardly show are wild and slow ADMM
ZERO_LEVEL = 1e-4  # stands in for a noise level known to be 0, in step RMS
LEAST_LEVEL = 1e-7  # the floor of a free level, in step RMS. Its square is near the rounding of H
MOSTLY_UNOBSERVED = 0.3  # the share of unknown samples from which a node can have several optima
SETTLING_TIMES = 5  # time constants that a record must last for a hidden node to pass a mean on
MOST_PASSED_MEANS = 20_000_000  # hidden nodes times parameters, since their derivatives are dense

# ADMM (benchmarks.admm)

SAFE_PENALTY = 10.0  # the ρ at which P equals the cost's curvature; lower ones wait until the cost settles
PARAMETER_PENALTY = 1 / SAFE_PENALTY
SIGNAL_PENALTY = 1.0  # D is so stiff that λ settles within an iteration, and need not be extrapolated
UNKNOWN_RIDGE = 1e-4  # of P, since a hidden signal may be zero, or a copy of another, for a while
KNOWN_RIDGE = 1e-10  # the same for a signal that is known, and may be zero throughout
COLLINEAR_RIDGE = 1e-11  # relative to P's own diagonal
ADMM_LEVEL_STEP = 1.5  # the most that a log noise level moves in one iteration, while samples are unknown
LEAST_FREEDOM = 1e-3  # degrees of freedom below which a level no longer matters, and sinks no further
FIRM_PENALTY = 1.0  # from this scaled ρ, one conjugate-gradient step solves for the signals
MOST_SIGNAL_STEPS = 100  # conjugate-gradient steps below it, and in the textbook preset
SCALED_SIGNAL_TOLERANCE = 0.03  # the next iteration mends what is left
TEXTBOOK_SIGNAL_TOLERANCE = 1e-6  # so that the iterates are the paper's
MOST_SADDLE_ROWS = 30_000  # nodes times samples, up to which the textbook signal step is factorised
CLIMB = 1.0  # a rise in cost that is no ripple. Two in a row mean that ρ is too small
ABSURD_COEFFICIENT = 1e12  # in natural sizes: the iteration has diverged
ANDERSON_MEMORY = 10  # steps; more gain nothing
ANDERSON_RIDGE = 1e-6  # on the steps' correlations, which are nearly 1 in a crawl
ANDERSON_SLACK = 0.1  # the rise in cost that an extrapolation may bring, since ADMM is not monotone either

# When ADMM stops (benchmarks.admm, benchmarks.untied)

STATIONARY = 5e-3  # the fall in cost that may be left in a converged fit: 0.1 standard errors
STOPPING_MARGIN = 0.5  # of the tolerance, since Gauss-Newton only estimates the distance left
SETTLING = 0.1  # a change in cost below which it is worth asking for that distance
TEST_SPACING = 1.05  # after a failed test for an optimum, the iterations must grow by this factor
PATIENCE = 15  # iterations in which the residuals must fall ...
USEFUL_FALL = 1 / 3  # ... to this share, or the polish takes over
PATIENT_ROUNDS = 3  # but not before so many times the patience
MANY_PARAMETERS = 200  # from here on some always crawl, and only the best start is tried
SHORT_PATIENCE = 3  # the patience among so many
REAL_SHARE = 1.0  # standard errors left to the Newton steps, from which users are told

# Newton steps (benchmarks.accuracy, benchmarks.untied)

LEAST_DAMPING = 1e-9  # dampings are shares of the complete information
HESSIAN_DAMPINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)  # tried in turn; beyond them Gauss-Newton does better
SHORT_STEP = 0.5  # the share of a full step below which the damping rises ...
DAMPING_UP, SHORT_STEP_DAMPING = 4, 1e-4  # ... by this factor, and at least to this
DAMPING_DOWN = 5  # the factor by which it falls after a longer step
DAMPING_AFTER_FAILURE, FAILURE_DAMPING = 30, 1e-3  # factor and least value, after no step at all
STEP_ATTEMPTS = 3  # each with a new matrix
BACKTRACKS, BACKTRACK_RANGE = 5, (0.1, 0.5)  # trials of a line search, and how much each shortens the step
ARMIJO = 1e-3  # the share of the promised fall that a step must bring
OVERSHOT = 0.15  # a share below which half the step is tried too; the best step brings 0.5
NEGLIGIBLE = 1e-3  # a fall in cost that is not worth a second attempt
NEWTON_LEVEL_STEP = 2.0  # the most that a log noise level moves in one step
LEVEL_CURVATURE = 0.7  # times a level's slope, added to its curvature: it then moves by 1.4 at most
BFGS_MEMORY = 50  # steps
MATRIX_LIFE = 12  # steps after which the matrix is renewed, as it is after ...
STALE_STEP = 0.3  # ... a step cut to this share, or after ...
FAR, FAR_PER_VARIABLE = 10.0, 0.05  # ... such a fall in cost
TRUSTED_STEP = 0.5  # in natural sizes: how far the errors are linear in a coefficient near a hidden node
BOUND_SLACK = 1.2  # by which a step may pass that
BOUND_SHARE = 0.7  # of the damping that one parameter would need, since those that overshoot hold each other
BOUND_ROUNDS, MOST_BOUNDED = 3, 200  # rounds of damping, and parameters damped in each
ESCAPE_LENGTHS = (0.25, 0.5, 1.0, 2.0, 4.0)  # from a saddle, in standard errors ...
ESCAPE_LEVEL_STEP = 4  # ... of which one moves no log noise level by more than this
NEAR = 2e-3  # the fall in cost left when the polish takes the Hessian, which gives the standard errors
EXACT, EXACT_PER_VARIABLE = 1e-7, 1e-8  # the fall left at its end; rounding grows with the network
STEPS_PER_HESSIAN, VARIABLES_PER_STEP = 10, 30  # the more variables, the dearer a Hessian
HESSIANS, POLISH_STEPS = 12, 200  # after which there is taken to be no optimum
LEVEL_ITERATIONS, LEVEL_TOLERANCE = 30, 1e-5  # of `Solver.cost`, which fits the noise levels alone

# Starts and multistart (benchmarks.accuracy)

MILD_POLE = 0.5  # of a node that the first regression cannot see
MILD_GAIN = 0.4  # the same for its links, in natural sizes
MILD_LEVEL = 0.5  # and for its noise, in step RMS
START_RIDGE, KNOWN_START_RIDGE = 1e-3, 1e-9  # the pull towards them, on unknown and on known signals
SENSOR_SHARE = 1 / 3  # of an equation's error variance, for the node and for its sensor, which enters twice
MATCHED_NOISE = 0.1  # a change of the log noise levels that is not worth an evaluation
LEAST_NOISE_RATIO = 1e-6  # by which one such match may lower the variances
AS_GOOD = 2.0  # optima whose costs differ by less fit about equally well
IMPROVEMENT = 0.5  # a fall in cost after which the moves are tried again
SAME_OPTIMUM = 0.05  # the cost by which two loose searches for one optimum may differ
CONFIRMED = 0.4  # a guess within this share of the answer's coefficients spares the full search
SEARCH_DAMPING, SEARCH_GAIN, SEARCH_STEPS = 1e-2, 5e-3, 60  # how a local search starts, and when it ends
HOPE = 10  # times its present rate of fall, that it may yet gain; it is dropped if that is too little
SEARCH_WORK, WORK_PER_UNKNOWN = 2e8, 30  # the budget of a multistart: a few seconds ...
SEARCH_EVALUATIONS = (30, 1500)  # ... but within so many evaluations
CLOSE, PROMISING = 10, 0.05  # after a confirmed guess, a move may cost this, and this for each measurement
DRAWS = 4  # random starts for each tied group
DRAWN_GAINS = (0.2, 0.8)  # in natural sizes
DRAWN_POLES, DRAWN_RADII, DRAWN_ANGLES = (-0.6, 0.95), (0.3, 0.95), (0.1, 2.5)  # real, or a complex pair
ACHIEVED_MOVE = 0.2  # the share of a move that the ties must allow
EXACT_MOVE = 1e-6  # in natural sizes: a change of sign that they allow to this is a symmetry
SWAPPED_GROUP, SWAPPED_ORDER, SWAPS = 3, 4, 4  # the most nodes, their largest order, and the poles tried
VANISHING_LEVEL, REVIVED_LEVEL = 2.5, 0.5  # how far a log level lies below its neighbours', before and after
VARIED_STARTS, ADMM_RUNS = 10, 2  # tried on the way to the best optimum, before the polish is sent there
OPTIMA_KEPT, OPTIMA_SHOWN = 10, 5

# Standard errors (benchmarks.accuracy)

SINGULAR = 1e-11  # an eigenvalue of the information, in shares of the complete information
CLEAR_OF_SINGULAR = 1e-3  # variances this far from what that gives need no eigenvalues
INVOLVED = 1e-6  # the squared share of a value in a singular direction
WEAK_ROWS = 4  # times the first rows: as much information as their prior can feign
FAINT_LEVEL = 0.05  # the curvature below which a log noise level may be on its way to zero
VAGUE_SCALE = 0.5  # the standard error of a log scale beyond which its gains have none
HUGE_SIGNAL = 20  # times the spread that a hidden signal borrowed from its neighbours
DENSE_COVARIANCE = 2500  # variables; above, standard errors come from windows
WINDOW, WINDOW_HOPS = 400, 3  # the variables in a window, and how far its surroundings reach
HUB = 4  # times the median number of neighbours: such a variable is treated exactly

# Blocks with private states (benchmarks.accuracy physical)

FLAT_PRIOR = 1e8  # in deviations of the errors: how far the first state may move them. Wider, rounding shows
LEAST_SHARE = 1e-3  # of the first rows in what shows of a state. Hiding one then pays 4 at most
FIRST_STATE_RANGES = 10.0  # of its later range, within which a reconstructed state begins
LONGEST_LEAP = 32  # rows without a sample. Each row of a leap is one more step to integrate over
FILTER_WORK = 3e7  # states cubed times values, up to which a network that the sparse form holds is filtered
LONGEST_STEP, SHORTEST_STEP = 1.5, 1e-9  # the range of the trust region's radius, in each variable's reach
POOR_STEP, RADIUS_DOWN = 0.25, 3.0  # below this share of the promised fall, the radius shrinks by this factor
GOOD_STEP, RADIUS_UP = 0.5, 2.0  # above this share it grows by this factor
ON_THE_CIRCLE = 1e-4  # a root of a noise filter's C that is this near the unit circle counts as on it
BENDS = 3  # corrections of a step for curvature. Each costs one evaluation without derivatives
LEAST_STEP_DAMPING = 1e-4  # the cost that a change by the whole reach must be worth
EXACT_BY_BLOCKS = 1e-5  # the fall in cost left at the end of the polish. A logarithm may fall for ever
HESSIAN_STEP = 1e-3  # in standard errors, for differences of the gradient
FAR_LOGARITHM = 20.0  # a change of a logarithm that stands for zero or infinity
FLAT_SHARE = 0.01  # of its reach, by which a flat direction may move a value that counts as determined
VAGUE_LOGARITHM = 10.0  # a standard error of a logarithm that leaves its value undetermined
START_ITERATIONS, START_LOG_STEP = 30, 10.0  # for natural values: Gauss-Newton steps, and the longest
MILD_DAMPING = 0.1  # the damping ratio that a node of second order starts with
LONGEST_DEAD_TIME = 0.5  # the share of the record within which a start looks for one
SCAN_POINTS = 40  # at which a dead time is tried afterwards, from 0 to twice its estimate
DEAD_TIME_SPANS = (1, 4, 16)  # in samples: the changes that are correlated to find it
DRAWN_STRAY = 0.7  # the deviation of the logarithm of a drawn coefficient, about its natural size
LEAST_STARTS, MOST_STARTS = 4, 24  # from the data
UNBEATEN = 8  # searches after which an optimum without vague values is taken as the best, though found once
CONFIRMATIONS, REDRAWS = 3, 6  # searches that must find the best optimum; and redraws, if it has vague values
BLOCK_SEARCH_STEPS, RECENT_STEPS = 100, 4  # the most in one search, and those that show its rate of fall
RELAXED_GAIN = 1.0  # the fall in cost that is left when the added noise is taken away again

# Pieces and regions of large problems (benchmarks.scaling, benchmarks.untied)

PIECE_NODES, PIECE_ROWS, PIECE_ROWS_PER_LAG = 40, 1500, 20  # the piece that is searched for a start
WORTH_A_PIECE = 3  # how many times larger the problem must be
FEW_GROUPS, FEW_NODES = 5, 20  # beyond both, a network is searched region by region
HIDDEN_COMPANY = 2  # hidden neighbours that stay hidden in a region
FEW_USERS = 10  # a value shared by no more nodes is left free in a region, by taking them in
SWEEPS, REGIONS_AT_ONCE = 6, 64  # the most passes over the regions, and those sent to a cluster together
MOST_MISFITS = 300  # regions that are searched in full, in one sweep
DECISIVE = 20.0  # a fall in cost that ends a region's search, and moves the shared values too
CLOSE_PER_MEASUREMENT = 0.005  # added to CLOSE, for a move in a region that shows no misfit
LOUD = 20  # the worst move's cost for each measurement, above which even a near miss costs much
NEAR_MISS, OPTIMISM = 0.2, 1.2  # its share of that cost, and the factor on what a step from it promises
MISFIT_ROWS, MISFIT_LAGS, ROWS_PER_REGRESSOR = 5000, 2, 2.5  # the regression of the errors on the past
MISFIT_BAR = (
    1.5,
    12,
)  # for each regressor, and once: above the χ² bar, as reconstructed errors are not white
GLARING_MISFIT = 2.0  # times that bar, from which users are told
VAGUE_ERROR, VAGUE_SHARE = 0.3, 0.05  # a standard error in trusted steps, and the nodes that can count so

# Subdomains, in states (benchmarks.scaling)

DIRECT_STATES = 320  # linked states that are factorised whole
PACKED_STATES = 24  # smaller groups are factorised together, to save calls
CORE_STATES, OVERLAP_STATES = 48, 48
OVERLAP_TOLERANCE = 0.3  # standard errors that a narrower overlap may move the answer by ...
OVERLAP_GROWTH, WIDEST_OVERLAP = 3, 400  # ... or it grows by this factor, up to this
MOST_CG_STEPS, CG_ROUNDING, CG_TOLERANCE = 200, 1e-9, 1e-3  # for the samples, relative and in root cost

# Speed of the linear algebra, with no effect on any answer (benchmarks.speed, benchmarks.scaling)

DENSE_SIZE, DENSE_SHARE = 200, 0.05  # a matrix is dense up to this size, or from this share of entries
DENSE_EIGEN_SIZE = 1500  # above, the lowest eigenvector comes from inverse iteration ...
EIGEN_SHIFTS, INVERSE_ITERATIONS = tuple(4.0**power for power in range(-10, 5)), 50  # ... with these
SPECTRUM_NUMBERS = 1_000_000  # handled at once, to stay in the cache
SOLVED_TOGETHER, MOST_SOLVED = (
    64,
    4_000_000,
)  # right-hand sides that make a solve efficient, and their numbers
FRONT_SAMPLES, FRONT_STATES = 128, 3  # in a stretch, at least and for each state: fewer, and calls dominate
EQUAL_STRETCHES = 12  # that make joining them pay
LONGEST_FRONTS = 3  # in a run, at least. To join two costs about three times as much as to use one
PANEL_SHARE, PANEL_WIDTHS = 1 / 3, (16, 96)  # a panel's width: this share of its height, within this range
BATCH_WORK = 1e9  # between two looks at whether the fit is cancelled
FACTORS_KEPT = 5  # with their matrices, while a step is tried
SETTLED_COVARIANCE = 1e-8  # a stretch that differs less from the last one is copied
PANEL_OVERHEAD, MOVE_WORK = 5e4, 200  # the work that a panel's calls are worth, and moving one number

# The Hessian by frequency (benchmarks.untied)

FREQUENCY_OVERHEAD, CHECKING_SOLVES = 5e7, 4  # the work that it costs at least, and that of its check
SOLVE_WORK, FFT_WORK = 60, 400  # at each frequency, for each row and signal, and for each row
MOST_FREQUENCY_ROWS = 4000  # since its memory grows with their square
UNRELATED = 1e-12  # the correlation below which two signals are taken as independent
FREQUENCY_AGREEMENT = 1e-10  # with one plain solve, or it is not used
FEW_VARIABLES, AFFORDABLE_DIFFERENCES = 12, 5e9  # within either, log det H is differenced instead ...
FEW_GAPS = 0.03  # ... as it is if a greater share of samples breaks the pattern
DIFFERENCE_STEP, DIFFERENCE_STEP_RANGE = 1e-7, (1e-6, 1e-3)  # in deviations; longer where terms cancel
FREQUENCIES, FREQUENCY_TOLERANCE = (16, 1024), 1e-2  # doubled within this range until the variances settle

# Identifiability and predicted errors (benchmarks.explore)

WHOLE_NODES, WHOLE_TERMS = 300, 3_000  # larger networks are tested in windows ...
REPEATED_TERMS, REPEATED_USES = 1_100, 100  # ... as are those so tied that their windows are alike
CORE_NODES, CORE_TERMS, CORE_UNKNOWNS = 100, 800, 140  # the most in a window's core
OVERLAP_HOPS, OVERLAP_NODES, OVERLAP_STEP = 5, 120, 10  # how far its overlap reaches, and its size
WINDOW_TERMS, MOST_SHARED = 1_500, 1_000  # the most in a window, and the unknowns tested across windows
FINE_PANELS, COARSE_PANELS = 0.03, 0.1  # the error of the integral. At 0.1, standard errors are good to 0.3%
FINE_TERMS, MOST_PANELS = 100, 400  # up to which it is fine, and the most panels
UNSETTLED_PANELS = 0.25  # the error from which users are told
SPECTRAL_ENTRIES = 8_000_000  # numbers held at once
UNRESOLVED = 0.02  # the share of a variance that a ridge may make up
NOISELESS = 1e-6  # the sensor noise of an output that has none, relative to its size
INFINITE_ERROR = 1e12  # relative to the value: information that should be zero is left as rounding
REMEMBERED_STRUCTURES = 64
BAND_WIDTH = 0.06  # of a run of frequencies, over its distance to a pole: errors are good to 0.1%
DRAWN_FREQUENCIES = 16  # on each side of a pole, at which inputs are drawn. Below 1 / BAND_WIDTH
INPUT_DRAWS, DRAWN_ENTRIES = 256, 500_000  # 256 give an integrator's error to 2%. Fewer for many unknowns
ROOT_ROUNDING = 1e-11  # what rounding leaves of a whitened sensitivity, relative to it

# The cluster, in seconds

WORKER_WAIT, REPLY_WAIT, POLL = (
    0.2,
    2.0,
    0.5,
)  # after which a call returns, so that a stop or a loss is noticed
CONNECT_TIMEOUT, SILENCE = 10.0, 30.0  # after which a scheduler or a worker counts as lost
MOST_LOCAL_WORKERS = 8  # more only add borders
