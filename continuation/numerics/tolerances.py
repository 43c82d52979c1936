"""Every tolerance, with its reason. Each is relative to the size of what it compares.

Most are powers of the machine epsilon ε, and are called with an array whose precision they follow.
A root of multiplicity m is fixed only to ε^(1/m). At a distance d from a singular point of a curve,
Newton's method fixes a point to ε/d and its tangent to ε/d². So nothing is left of the tangent at
d = ε^(1/2), the point meets `NEWTON` down to d = ε^(1/3), and at d = ε^(1/4) both are still good.

The plain numbers belong to drivers, which work in float64.
"""

from typing import NamedTuple

from continuation.numerics.arrays import EitherArray, epsilon


class Tolerance(NamedTuple):
    """`factor` ε^`power`."""

    factor: float
    power: float

    def __call__(self, like: EitherArray) -> float:
        return self.factor * epsilon(like) ** self.power


# Rounding.

# Two numbers with hardly a float between them.
LAST_DIGIT = Tolerance(4, 1)
# The error of a short calculation, such as one step of a map.
ROUNDING = Tolerance(100, 1)
# The error of a long one, such as a linear solve or an eigenvalue.
LONG_ROUNDING = Tolerance(1000, 1)
# Too large to be rounding, and too small to be anything else.
CLEAR_OF_ROUNDING = Tolerance(1, 0.75)
# A factor this near zero, times a pole, leaves only rounding.
ON_A_POLE = Tolerance(1, 0.7)

# Newton's method.

# The default size of the last step. The error left is about its square.
NEWTON = Tolerance(1, 2 / 3)
# Steps any smaller are rounding, and would never be reached.
TIGHTEST_NEWTON = Tolerance(50, 1)
# What a curve that stalls is tried again with. Beyond the last, too few digits would be left.
LOOSER_NEWTON = (1e-9, 1e-7)
# Beside a singular point, steps that have stopped shrinking below this have converged.
NOISY_NEWTON = 1e-7

# Multiple roots.

# How well a double root, or a minimum, can be placed.
DOUBLE_ROOT = Tolerance(1, 0.5)
# How far rounding can split a multiple multiplier, or turn its eigenvectors.
SPLIT_MULTIPLIER = Tolerance(100, 0.5)
# A double multiplier of 1 is computed only to half the digits.
EXACTLY_ONE = 1e-7
# Two zeros nearer than this are one. It leaves a margin of 36 over a double root, in float64.
SAME_ZERO = Tolerance(1, 0.4)
# As where a cycle meets one of half its period.
TRIPLE_ROOT = Tolerance(1, 1 / 3)
# The angle at which the pole of the 1:3 resonance swamps the real part of the cubic coefficient.
AT_THIRD_RESONANCE = Tolerance(1, 0.3)

# Stepping along a curve.

# The nearest to a singular point that both a point and its tangent are good.
STANDOFF = Tolerance(1, 0.25)
# A step over an end or a branch point is this short, so that the cubic across it is exact.
CROSSING_STEP = Tolerance(8, 0.25)
# A step on to a new branch may move the next multiplier by this share of its gap from the critical
# one. Any longer, and it may reach the branches of that multiplier's own bifurcation.
NEIGHBOUR_SHIFT = 0.25
# A curve that still turns sharply over so short a step has a corner.
CORNER_STEP = Tolerance(1, 0.5)
# Well under a corner's step, so that corners are tried before a curve has stalled.
STALLED_STEP = Tolerance(0.01, 0.5)
# A point that is nearer than this fraction of a step to the one before it adds nothing.
LEAST_FRACTION = 1e-6
# In a map that moves less than this in a step, f(x) - x keeps under six digits.
SLOWEST_RATE = Tolerance(1, 0.6)
# On an asymptote the parameters move less than this, and the state has grown by its inverse. That
# is short of ε^(-1/2), where a pole's parameter and its square would be lost as well.
ASYMPTOTE = Tolerance(1, 0.4)
# The ends of a connecting orbit may be this far from their saddles, since the error is the square.
LONGEST_TAIL = Tolerance(1, 1 / 3)

# Events.

# The rounding of a tangent or a multiplier, as a singular point nearby magnifies it.
TEST_NOISE = Tolerance(0.1, 0.5)
# What is left at a zero, as a share of the rise across it. A jump leaves half or more.
VANISHED = Tolerance(1, 0.2)
# Beside a branch point Newton's last step understates a point's error, by up to this factor.
SCATTER = 100
# A multiplier has to be this far inside the unit circle to count as stable.
STABILITY_MARGIN = Tolerance(1, 2 / 3)
# A cubic coefficient, in the state's own size, that is lost in the rounding of its terms.
NEGLIGIBLE_COEFFICIENT = 1e-13

# Telling solutions apart.

# Where branches meet, the parameters are known to half the digits and the state to a third.
SAME_PARAMETER, SAME_STATE = 1e-6, 1e-4
# The eigenvectors of a multiple multiplier are good to about half the digits.
SAME_ENTRY = 1e-6
# Two crossings of one value that differ at all, beside a turning point, are 1e-8 apart.
SAME_CROSSING = 1e-10
# Each flip of a cascade is located to about this.
SAME_FLIP = 1e-12
# Saved points fit their map to this: loose enough for another version's rounding.
SAME_MAP = 1e-8
# How much a resonant cycle's multiplier must vary with its phase, to start a curve and to go on.
CLEAR_RESONANCE, LEAST_RESONANCE = 1e-7, 1e-9
# The edge of a tongue stalls at a quadratic coefficient of about 1e-6, which is well below this.
FADED_RESONANCE = 1e-4
# A curve that stalls both ways within this length is made of rounding beside a singular point.
SHORTEST_CURVE = 1e-3

# Orbits: their cycles, periods and fates.

# Two computations of one state differ by this share of the numbers that went into it.
STATE_ROUNDING = Tolerance(16, 1)
# A weakly damped cycle, or a component at rest, wanders by this many times its rounding.
JITTER = 64
# What is left when half the digits are lost counts as zero, and a change that small as none.
HALF_DIGITS = Tolerance(1, 0.5)
# A cycle's equations hold to this. Beside a pole they do not, though Newton's steps are tiny.
CYCLE_RESIDUAL = Tolerance(1, 0.4)
# Cycles this near are one, in units of the box searched, even if they were found exactly.
SAME_CYCLE = 1e-12
# An eigenvalue of a cycle's equations that is this small may be a triple zero, blurred by rounding.
SINGULAR_CYCLE = 1e-4
# A misfit that leaps from rounding to this many times it, when a step is doubled, is past the end
# of a continuum of cycles. A power of the step, up to the twelfth, grows by less.
ABRUPT_END = 1e6
# A double multiplier, as under shear, is known only to half the digits.
DOUBLE_MULTIPLIER = Tolerance(8, 0.5)
# By a float's bits: a return that is not within rounding must be this much nearer than any before.
RETURN_CONTRAST = {64: 1e7, 32: 1e4}
# An orbit is converging to a cycle if its gap falls by this factor in half the time watched.
CONVERGING = 1e-3
# Under a smooth window, a zero exponent without shear shows less growth than this.
NO_GROWTH = 3e-3
# By a float's bits: how well two stretches of a torus agree on averages of order 1.
TORUS_AGREEMENT = {64: 1e-5, 32: 1e-3}
# Averages on a strange nonchaotic attractor can agree that well too, but never to this.
SMOOTH_AGREEMENT = 1e-7
# So near a return, beside the orbit's range, may be a slow approach to a cycle. If averages agree,
# it has to be far nearer.
SLOW_APPROACH, SLOW_APPROACH_IF_AGREED = 1e-4, 1e-7
# Chaos leaves a rotation number an error near 1/√steps, which is above this at any length allowed.
ROTATION_CONVERGED = 1e-8
# A state that a stage changes no more than this can only repeat it. Its directions get 16 times it.
REPEATED_STAGE = Tolerance(8, 1)
# A component that a whole run moves less than this may be held there by rounding alone.
HELD_AT_REST = Tolerance(1024, 1)
# By type: results of one map, under two versions of JAX, agree to this.
SAME_RESULT = {"float64": 1e-9, "float32": 1e-3}

# Portraits.

# Stable cycles are solved to well within this, even a millionth of a cell from their folds.
SAME_STABLE_CYCLE = 1e-7
# Over a millionth of a cell, a cycle or its multipliers change by this only at a border.
JUMP_AT_BORDER = 1e-4

# Slopes on a border, and by differences.

# A state this near to a border is on it, but for the rounding of a step or of Newton's method.
ON_BORDER = Tolerance(64, 1)
# A zero is displaced by this share of the largest component: under any feature, whatever the
# units, and yet not lost in a sum with that component's own displacement.
OFF_ZERO = Tolerance(1, 1.5)
# Well above the tolerance of a solver inside a map, while the error of differences is its square.
DIFFERENCE_STEP = Tolerance(1, 0.25)
# Slopes may differ by this, since autodiff rightly leaves out how a solver's steps adapt.
SAME_SLOPE = 1e-3
# Differences contradict a slope only by this many times their own error, which is a rough estimate.
DIFFERENCE_MARGIN = 10

# Invariant manifolds. Distances are in the saddle's units.

# The last Newton step at a knot, far below the finest accuracy of the chords.
MANIFOLD_NEWTON = 1e-10
# The eigenvector stands for the manifold this far out, where it is wrong by the square of this.
MANIFOLD_SEED = 1e-6
# At a small angle, rounding may move a crossing this far along the manifolds.
LOOSEST_CROSSING = 1e-6
# The error of an orbit that counts as converged.
ACCURATE_ORBIT = 1e-10
# Curves that are this near are not told apart.
TOUCHING = 1e-11
# Chords that reach no further than this across each other may cross only by rounding.
CHORD_ROUNDING = 1e-15
# A slower approach, per unit of the parameter's range, is rounding: the manifolds move as one.
SLOWEST_APPROACH = 1e-9
# A multiplier this near the unit circle may be on it.
NEAR_CIRCLE = 1e-7
# Two solved values that are nearer than this share of their size are one tangency.
SAME_TANGENCY = 1e-11
# Two solved points that are this near are one, and a crossing of the splines is on an orbit if it
# is within the second. Newton's method should move a crossing by less than the third.
SAME_ORBIT_POINT, ON_ORBIT, CROSSING_MOVE = 1e-11, 1e-9, 1e-3

# Normal forms.

# Multipliers that are this near to a resonance are in it.
RESONANT = 1e-6
# Against the other nonlinear terms, a coefficient this small is zero but for the point's own error.
NEGLIGIBLE_TERM = 1e-7
# A multiplier this near the unit circle is on it. A double one is known to half the digits.
CRITICAL = 1e-6

# Critical curves. Distances are in units of the box.

# Floats must be this close together in the box, to leave room for the distances below.
COARSEST_GRAIN = 1e-9
# A corner or a crossing is narrowed down to this.
SHORTEST_FOLD_CHORD = 1e-10
# Ends this near meet. Within 1e-8 of a crossing, the sign of the determinant may be rounding.
SAME_JUNCTION = 1e-6
# A step this long crosses a pole or a jump that was found by bisection.
BESIDE_A_BREAK = 1e-12
# Even a cube root leaves less than this between the images of neighbouring floats.
TORN_IMAGE = 1e-4
# A minimum of the determinant is zero below this share of its values a cell away.
TOUCHES_ZERO = 1e-8
# The last Newton step to a preimage, and the distance within which two are one.
PREIMAGE_NEWTON, SAME_PREIMAGE = 1e-10, 1e-6
