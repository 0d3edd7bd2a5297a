"""Every threshold that bears on a point's class, each with its reason. All are relative, so units do not matter."""

# Noise. A *tolerance* is the error allowed in one step.
NOISE = 10.0  # tolerances: a smaller difference between two steps may be the integrator's own
CLEARLY = 30.0  # tolerances: a larger difference between two returns surely is not
GONE = 1e-6  # of its peak: a variable this small, and not growing, counts as heading for zero
SPENT = GONE * GONE  # so small that it moves nothing else, and can be held at zero

# When to review. Each review costs several steps, so they grow rarer as the run goes on.
FIRST_REVIEW = 8.0  # steps
FIRST_REVIEW_WITH_END = 64.0  # such a run cannot stop early, so there is no hurry
STEPS_BETWEEN_REVIEWS = 16.0  # at least
REVIEW_SHARE = 1 / 12  # of the steps so far, which bounds the work done after a class could have been given
LAST_TIME = 1e200  # beyond which products of times and rates overflow

# Rest
QUIET_STEP = 1e-4  # a last step that moved a variable by more rules out rest, with no equilibrium sought
AT_REST = 5e-6  # from an equilibrium: close enough for its roots to decide, and far above the error of a run
NEWTON_REACH = 4.0 * AT_REST  # a first Newton step may overshoot the distance that is then measured
NEARLY_THERE = 0.1  # of a variable, left by one Newton step towards zero: the dynamics are then linear
ZERO_BY_ROUNDING = 1e-14  # of its peak
LEAST_SCALE = 1e-8  # of its peak: nearer zero, a variable's own size is lost in the others' errors
CANCELLING_SCALE = 1e-2  # the same, for a difference of larger terms, which keeps their errors
NEWTON_STEPS_NEARBY, NEWTON_STEPS_FROM_SWINGS, NEWTON_STEPS_FROM_MEANS = 8, 12, 40  # more for a worse start
FORCED_FLATNESS = 1e-3  # a forced swing below this may be only what is left of the approach to rest
SAME_LEVEL = 1e-2  # and the equilibrium must then be the one that it is flat at

# The threshold: points that cannot be told from neutral
LONGEST_RUN = 1e11  # in the fastest time scale; a slower rate is lost in that one's rounding
LONGEST_STALLED_RUN = 1e8  # the same, once rounding has stopped the steps from growing
STALLING_ROUNDING = 0.02  # tolerances of rounding in a step, which is enough to stop them
STALLED_STEPS = 3000.0  # needed to double the time: it would never get much farther
LASTING = 1.1  # times as long, since a variable that has just left zero seems very fast for a moment

# Extinction among hosts that never rest
LEAST_DECAY = 20.0  # e-folds in an epoch: more than a season, or a cycle of the hosts, takes away and gives back
STEADY_RATE = 0.05  # change in the rate of decay; in a trough it slows, as the hosts recover
STEADY_MEAN = 1e-4  # change in a host's mean from one epoch to the next
MEAN_BESIDE_SWING = 0.01  # or this much of its swing, since an epoch ends at any phase
MEAN_BY_ROUNDING = 1e-10  # a smaller change need not be shrinking
DECAY_VOTES = 2  # epochs, so that the hosts' change is seen to shrink
HOSTS_NEAR_CYCLE = 1e-3  # under forcing: how far they may still have to go
FADING_MARGIN = 0.25  # of the decay in a period, that all the change still to come may undo
ANCHORS = 3  # evenly spaced returns give a decay, its change, and how that shrinks
ANCHORS_AT_A_STRIDE = 16  # the stride then doubles, so that a slow drift rises above the noise
RUN_OUT = 1e-30  # of its peak: under a fractional power, no step can follow the infection any lower

# Growth without bound
STEADY_GROWTH = 1.5  # of a mean, from one epoch to the next; linear growth doubles it
GROWTH_VOTES = 10  # epochs, which is a thousandfold in time
BOUNDLESS = 1e30  # times the largest start, or 1: beyond any population

# Damped swings
DAMPED_RETURNS = 4  # the fewest that give a rate of damping twice
LINEAR_SWING = 0.25  # a smaller swing follows the first terms of Hopf's normal form
LEAST_FALL = 0.01  # in ln of the swing, over the returns that measure its rate
SLOWEST_TREND = 0.8  # the earlier rate over the later, which should hardly rise; also the margin on that rate
CENTRED = (0.4, 0.65)  # where the equilibrium lies in the swing, from its top; a drift would put it elsewhere
SAME_STATE = 1e-7  # two solutions for it: on a family of equilibria they would differ by more
DAMPING_VOTES = 2  # reviews in a row
DAMPING_PAUSE = 1.3  # times t, before a failed search for the equilibrium is repeated
SLOWER_ROOT, LEAST_RATE = 0.3, 1e3  # the factor by which a bound on the roots is eased, down to so many neutral bands
REMAINDER = 1e-7  # of the swing, at the time reported: below the default rtol

# Cycles that are waited for
MIDDLE_OF_RANGE = 0.25  # the section's level stays this near the middle, where it is crossed steeply
FEWEST_RETURNS = 5  # to see one return repeated twice
LONGEST_PERIOD = 64  # in returns: a quarter of those kept
RETURNS_FOR_NOISE, MOST_NOISE = 64, 100.0  # noise gathers by a tolerance in so many returns, up to this
DEEP_TROUGH = 0.05  # error gathers on the way down, so a trough is allowed this much more of it for each e-fold
AVERAGED_SHARE = 16  # a period is averaged over this fraction of the returns kept, to lose their jitter
BASELINE_SHARE = 0.15  # of the run, over which a cycle must hold still, so that a slow drift shows
STEADY_SWING = 1e-3  # of a free swing, that it may change by: one that changes more may be dying away
STEADY_SPLIT = 0.999  # the gap to a cycle of fewer returns must not be closing, as it does beside a doubling
OTHERS_STILL = 1e-3  # a variable that changes more, however small it is, may yet upset the cycle
PERIODS_BESIDE_REST, SWING_BESIDE_REST = 64, 0.02  # round a stable equilibrium, less could be slow damping

# Swings that never repeat
IRREGULAR_RETURNS, FIRST_IRREGULAR_RETURNS = 200, 50  # for a verdict, and for a vote: enough to rule out a period
IRREGULAR_VOTES = 3  # epochs; a chaotic start seldom outlasts an eightfold time
SAME_RANGE, SAME_DEPTH = 0.1, 0.25  # of the swing, and of the trough's e-folds: chaos has rare extremes
STILL_IRREGULAR = 0.75  # of the last epoch's mismatch; that of an approach to a cycle falls faster
NEARLY_REPEATS = 1e-3  # of the swing: so small a mismatch may be closing in on a cycle
IRREGULAR_NOISE = 300.0  # tolerances, which the mismatch of an exact cycle can reach

# Cycles that are solved for. A poor choice in the search costs only time, since its result is confirmed.
LONGEST_SHOT = 32  # returns in one application of the map
ROUGHLY_REPEATS = 0.3  # a mismatch that is worth collecting returns for
LOYALTY = 0.4  # of its mismatch, counted against a period already chosen, since a change loses what was collected
AGREEING = 0.3  # of the distance to the limit, by which two estimates of that may differ
FARTHEST = 0.25  # from the true path, where the map is still near enough to linear
NEARER = 0.25  # of the last distance, for the next search
RETRY = 1.5  # times t, before the next search
LONGEST_JUMP = 0.4  # in one iteration, so that no variable changes sign
LEVEL_SLIPPED = 0.35  # of the swing, from its middle: a cycle that shrinks may slip away from its section
MOST_SLOWNESS = 1e3  # residuals to the limit; any more is noise
MOST_ITERATIONS = 60  # of Anderson's, which converges in ten or not at all
OVERDUE = 3.0  # periods without a return: the lane has been put where it never meets its section
OUTGROWN, OUTGROWN_IN_SEARCH = 2.0, 30.0  # factors by which a variable may leave its weight: a decay is no convergence
LASTING_SWING, LASTING_SHARE = 0.1, 0.9  # so large a swing, with a limit so near it, is not dying away
DYING_SWING, DYING_SHARE = 1e-3, 0.5  # and one so small, or with a limit so much smaller, is
DEAF_SHARE = 0.02  # of a return, since a lane that starts on its section may start just short of it
FAINT_PAST, CANCELLING_WEIGHT = 1e-2, 0.1  # of its largest, below which a value is not weighed relative to itself
NEW_DIRECTION, INDEPENDENT = 3.0, 1e-3  # tolerances, and the share of a difference, that earlier ones must leave
REFINEMENT, FINEST_TOLERANCE = 16.0, 2e-14  # one tolerance over the next, down to where rounding rules
FIRST_CLOSENESS, CLOSENESS = 20.0, 3.0  # times the goal, before refining: the first limit is only compared with
FINER_SHARE = 0.2  # of the gap between two limits, put down to the finer one
SAME_RETURN = 1e-4  # returns that differ by less make a shorter period

# Their multipliers, by differences
PERTURBATION, PERTURBATION_NOISE = 1e-3, 2e-4  # of the swing, and the tolerance over that: three digits each way
FINE_PERTURBATION, FINE_NOISE = 1e-4, 5e-6  # the same for five digits, where an exponent is wanted
STIRRED_IN = 0.01  # of each of the last two differences, which hold whatever was slow to converge
STIRRED_AT_RANDOM = 0.003  # where an exponent is wanted, for modes that this history does not excite
RESOLVED, FINELY_RESOLVED = 1e-3, 1e-7  # Arnoldi's residual, below which no lasting mode is left out
FEWEST_COLUMNS, NO_DIRECTION = 3, 1e-9  # an unstable direction can lie very near a stable one, if any is left
NEAR_ONE = 5e-3  # how near 1 a conserved total's multiplier is found
DIFFERENCE_ERROR, EXPONENT_ERROR = 1e-5, 1e-3  # the noise in a close difference, and the most left in an exponent
HIDDEN_GOALS, HIDDEN_PERTURBATIONS = 30.0, 10.0  # the distance to the cycle that a slow mode may still hide
ONE_WAY, REAL = 0.5, 1e-4  # a real multiplier above this is one slow direction, which the search has itself walked
LINEAR_PULL = 0.5  # of the cycle's pull, that the linear map may miss of the true path
FORECAST_MARGIN, FORECAST_RETURNS, FORECAST_SAFETY = 0.2, 300, 4.0  # for new extremes on the way to the cycle

# Lyapunov exponents
STEPS_BETWEEN_NORMS, MOST_STEPS_BETWEEN_NORMS = 4.0, 300.0  # few enough that the tangents stay independent
NORMS_IN_A_MEMORY = 4.0  # each costs a pass over the remembered past
FEWEST_WINDOWS, STEPS_IN_A_WINDOW, STEPS_TO_AVERAGE = 16, 30.0, 500.0  # for a window's length, with no period
BATCHES = 16  # whose scatter gives a standard error
SHORTEST_SCATTERED_BLOCK = 128  # windows: irregular waves have quiet spells, in which a shorter one would settle
LONGEST_BLOCK = 8192
NOT_CONVERGING = 0.05  # of the scatter: a weighted mean that moves more is in chaos, where it is no help
MOVEMENT_SHARE = 0.3  # of its last movement, counted as error there
