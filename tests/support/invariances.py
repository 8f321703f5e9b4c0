"""What must not matter to any filter, as properties of a random model. Each returns whether it could be judged."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfilter

from .random_models import LINEAR, PERIOD, Frame, RandomModel

SAMPLED = ("sir", "enkf")
LATTICES = ("grid", "yau_yau", "direct")
POINTS = 4000
SAMPLING_ERROR = 0.15
"""In standard deviations: several times the scatter between two runs with that many points."""

POWERS = st.lists(st.sampled_from([15, -15, 0, 9, -9, 3, -3]), min_size=3, max_size=3)


def load(model, options, frame=Frame()):  # noqa: B008
    """None if the kind refuses the model."""
    sizes = {key: POINTS for key in ("particles", "members") if key in options}
    try:
        return rtfilter.load(model.config(frame), backend="portable", **options | sizes)
    except rtfilter.ConfigError as error:
        if "cannot take this model" not in str(error) or frame != Frame():
            raise
        return None


def follow(model, options, frame=Frame(), between=None):  # noqa: B008
    """The last estimate in natural coordinates, or None if any was flagged. `between` gets each gap's middle."""
    estimator, now, valid = load(model, options, frame), 0, True
    if estimator is None:
        return None
    for t, z in zip(model.times, model.readings, strict=True):
        if between:
            between(estimator, frame.epoch + (now + t) / 2)
            valid &= estimator.valid or now == 0 and between is _query
        estimator.step(frame.epoch + t, z)
        now, valid = t, valid and estimator.valid
    return model.natural(frame, estimator.mean, estimator.cov) if valid else None


def distance(estimate, reference):
    """The largest difference in the mean or the covariance, in the reference's standard deviations."""
    std = np.sqrt(np.diag(reference[1]))
    return max(abs((estimate[0] - reference[0]) / std).max(), abs((estimate[1] - reference[1]) / np.outer(std, std)).max() / 2)


def holds(model, options, tolerance, may_flag=False, **change):
    reference = follow(model, options)
    if reference is None:
        return False
    estimate = follow(model, options, **change)
    if estimate is None:
        assert may_flag, "the change alone made the estimate invalid"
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
    ratios = data.draw(st.lists(st.sampled_from([12, 9, 6, 0]), min_size=3, max_size=3))
    origins = (1e15, -1e15, 1e9)
    frame = Frame(tuple(abs(o) / 10.0**ratio for o, ratio in zip(origins, ratios, strict=True)), origins)
    rounding = 30 * np.finfo(float).eps * 10.0 ** max(ratios[: model.n]) / model.width
    return holds(model, options, method_error(model, options) + rounding, max(ratios[: model.n]) > 9, frame=frame)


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
    if estimator is None or (estimator.step(end), not estimator.valid)[1]:
        return False
    assert distance((estimator.mean, estimator.cov), reference(end)) <= tolerance
    return True


def scipy(model, options, data):
    """A narrow model, for which every kind should follow the linearisation."""
    if model.family == "map":
        return False
    model = model if model.family in LINEAR else RandomModel(model.family, model.n, model.seed, 3e-3)
    end = data.draw(st.sampled_from([1, 0.39, 2, 0.03]))
    return _predicts(model, options, end, model.linearised_moments, method_error(model, options))


def simulation(model, options, data):
    """A wide model for the kinds that claim the whole distribution, and a moderate one for those that approximate."""
    exact = options["kind"] in SAMPLED + LATTICES
    model = RandomModel(model.family, model.n, model.seed, 0.7 if exact else 0.04)

    def simulated(end):
        paths = model.simulate([end], 2 * POINTS, np.random.default_rng(0), step=1 / 128)[0]
        return paths.mean(axis=1), np.atleast_2d(np.cov(paths))

    return _predicts(model, options, PERIOD * data.draw(st.sampled_from([8, 2, 16])), simulated, SAMPLING_ERROR)


PROPERTIES = (units, origin, order, epoch, splitting, query, scipy, simulation)


def search(check, options, shapes, examples):
    """Tries the property on random models of these families and sizes. Returns how many could be judged."""
    judged = []

    @settings(max_examples=examples)
    @given(shape=st.sampled_from(shapes), seed=st.integers(0, 10**6), data=st.data())
    def holds_for(shape, seed, data):
        judged.append(check(RandomModel(*shape, seed), options, data))

    holds_for()
    return sum(judged)
