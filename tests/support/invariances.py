"""What must not matter to any filter, as properties of a random model. Each returns whether it could be judged."""

import functools

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rtfilter
from rtfilter._errors import KindError

from .random_models import LINEAR, Frame, random_model

SAMPLED = ("sir", "enkf")
LATTICES = ("grid", "yau_yau", "direct")
POINTS = 4000
SAMPLING_ERROR = 0.15
"""In standard deviations: several times the scatter between two runs with that many points."""

# Hypothesis starts from each list's first entry, so those are the hardest.
POWERS = st.tuples(*(st.sampled_from([15 * sign, -15 * sign, 0, 9, -9, 3, -3]) for sign in (1, -1, 1)))
PLAIN = Frame()


def load(model, options, frame=PLAIN):
    """None if the kind refuses the model."""
    sizes = {key: POINTS for key in ("particles", "members") if key in options}
    try:
        return rtfilter.load(model.config(frame), backend="portable", **options | sizes)
    except KindError:
        return None


def follow(model, options, frame=PLAIN, between=None):
    """The last estimate in natural coordinates, or None if any was flagged. `between` gets each gap's middle."""
    estimator, now, valid = load(model, options, frame), 0, True
    if estimator is None:
        return None
    for t, z in zip(model.times, model.readings, strict=True):
        if between:
            between(estimator, frame.epoch + (now + t) / 2)
            valid &= estimator.valid or between is _query
        estimator.step(frame.epoch + t, z)
        now, valid = t, valid and estimator.valid
    return model.natural(frame, estimator.mean, estimator.cov) if valid else None


def distance(estimate, reference):
    """The largest difference in the mean or the covariance, in the reference's standard deviations."""
    std = np.sqrt(np.diag(reference[1]))
    mean, cov = (estimate[0] - reference[0]) / std, (estimate[1] - reference[1]) / np.outer(std, std)
    return max(abs(mean).max(), abs(cov).max() / 2)


@functools.cache
def _unchanged(model, options):
    return follow(model, dict(options))


def holds(model, options, tolerance, may_flag=False, **change):
    reference = _unchanged(model, tuple(options.items()))
    if reference is None:
        return False
    estimate = follow(model, options, **change)
    if estimate is None:
        assert may_flag, "the change alone made the estimate invalid, or had the model refused"
        return False
    assert distance(estimate, reference) <= tolerance
    return True


def method_error(model, options):
    """How far two correct runs may differ when their substeps, their axes or their draws do."""
    if options["kind"] in SAMPLED:
        return SAMPLING_ERROR
    if model.family not in LINEAR:
        return 0.05
    return 5e-3 if options["kind"] in LATTICES else 2e-3


def units(model, options, data):
    frame = Frame(units=tuple(10.0**power for power in data.draw(POWERS)))
    # Rounding can tip a choice of particle, window or split, and from there on the runs differ as any two would.
    chooses = options["kind"] in ("sir", "gaussian_sum", *LATTICES)
    return holds(model, options, method_error(model, options) if chooses else 1e-5, frame=frame)


def origin(model, options, data):
    """The origin is up to 1e15, in units that leave a standard deviation at least 100 doubles to span."""
    ratios = data.draw(st.tuples(*(st.sampled_from([first, 12, 9, 6, 0]) for first in (9, 6, 12))))
    origins = (1e15, -1e15, 1e9)
    frame = Frame(tuple(abs(o) / 10.0**ratio for o, ratio in zip(origins, ratios, strict=True)), origins)
    rounding = 30 * np.finfo(float).eps * 10.0 ** max(ratios[: model.n]) / model.width
    # The direct method's substeps shorten with the distance if the diffusion changes, and may run out.
    may_flag = max(ratios[: model.n]) > (6 if (options["kind"], model.family) == ("direct", "forced") else 9)
    return holds(model, options, method_error(model, options) + rounding, may_flag, frame=frame)


def order(model, options, data):
    return holds(model, options, method_error(model, options), options["kind"] in LATTICES, frame=Frame(reverse=True))


def epoch(model, options, data):
    return holds(model, options, 0, frame=Frame(epoch=data.draw(st.sampled_from([9e14, -1e9, 1.7e9, 3.0]))))


def splitting(model, options, data):
    tolerance = method_error(model, options)
    return holds(model, options, tolerance, options["kind"] in LATTICES, between=rtfilter.Filter.step)


def _query(estimator, t):
    estimator.forecast(t)


def query(model, options, data):
    return holds(model, options, 0, between=_query)


def _predicts(model, options, end, reference, tolerance):
    estimator = load(model, options)
    if estimator is None:
        return False
    estimator.step(end)
    if not estimator.valid:
        return False
    assert distance((estimator.mean, estimator.cov), reference(model, end)) <= tolerance
    return True


@functools.cache
def _integrated(model, end):
    return model.linearised_moments(end)


@functools.cache
def _simulated(model, end):
    paths = model.simulate([end], POINTS, np.random.default_rng(0), step=1 / 128)[0]
    return paths.mean(axis=1), np.atleast_2d(np.cov(paths))


def scipy(model, options, data):
    """A narrow model, for which every kind should follow the linearisation."""
    if model.family == "map":
        return False
    end, hum = data.draw(st.sampled_from([(0.39, 50), (1, 0), (2, 0), (0.03, 400), (0.16, 60), (0.39, 0)]))
    model = random_model(model.family, model.n, model.seed, 0.2 if model.family in LINEAR else 3e-3, hum)
    return _predicts(model, options, end, _integrated, method_error(model, options))


def simulation(model, options, data):
    """A wide model for the kinds that claim the whole distribution, and a moderate one for those that approximate."""
    exact = options["kind"] in SAMPLED + LATTICES
    model = random_model(model.family, model.n, model.seed, 0.7 if exact else 0.04)
    return _predicts(model, options, data.draw(st.sampled_from([2, 1, 0.25])), _simulated, SAMPLING_ERROR)


PROPERTIES = (units, origin, order, epoch, splitting, query, scipy, simulation)


def search(check, options, shapes, examples):
    """Tries the property on that many random models of each family and size. Returns how many could be judged."""
    judged = []
    for shape in shapes:

        @settings(max_examples=examples, phases=[Phase.generate])  # a smaller seed is no simpler
        @given(shape=st.just(shape), seed=st.integers(0, 10**6), data=st.data())
        def holds_for(shape, seed, data):
            judged.append(check(random_model(*shape, seed), options, data))

        holds_for()
    return sum(judged)
