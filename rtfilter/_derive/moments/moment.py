"""The programs of the general moment filter. cython_kernels/moments/moment.pyx says what each one is for."""

from collections.abc import Mapping, Sequence

from ..._errors import ConfigError
from ..code import Code, Derivation, Number, TooLongError
from ..formulas import Formulas, flat
from ..graph import depends
from ..singularities import FOR_MOMENTS
from ..taylor import MOST_TERMS, Expander
from ..trace import Trace
from . import equations, series
from .driftless import whole_steps
from .monomials import (
    ClosedMoments,
    Closure,
    Moments,
    Power,
    binomial,
    cov_powers,
    divisors,
    gaussian,
    higher_powers,
    minus,
    partials,
    total,
    unit,
)
from .series import Polynomial
from .stable_update import StableUpdate

SERIES = FOR_MOMENTS
MOST_OPERATIONS = 150_000
_MOST_OPERATIONS_TO_REPEAT = 5000


def derive(
    model: Formulas, truncation: Power, closure: Closure, scheme: str, stochastic_moments: bool, taylor_degree: int
) -> Derivation:
    programs = _Programs(model, truncation, closure, taylor_degree)
    try:
        programs.add_gaussian()
        programs.add_sensors(scheme == "euler", stochastic_moments)
        if model.discrete:
            programs.add_transition()
        elif scheme == "stable" and _only_diffuses(model):
            programs.add_diffusion()
            if programs.n == 1 and not (stochastic_moments or model.inputs):
                lone = [sensor for sensor, measures in enumerate(model.measures) if len(measures) == 1]
                programs.codes |= whole_steps(programs.codes, lone)
        else:
            programs.add_rates("rates", scheme == "euler")
            if scheme == "stable" and closure != "gaussian" and programs.may_hide_variance():
                programs.add_rates("gaussian_rates", False, "gaussian")
    except TooLongError:
        raise ConfigError(
            f"filter.truncation: the moment equations of this model exceed the limit of {MOST_OPERATIONS} operations "
            f"or {MOST_TERMS} terms in a series. Lower it or filter.taylor_degree, or use the kind 'ukf'"
        ) from None
    return Derivation(programs.codes)


def _only_diffuses(model: Formulas) -> bool:
    return all(f.number == 0 for f in model.motion) and not depends(flat(model.noise), [*model.states, model.time])


class _Programs:
    """Each program's first arguments are the kernel's state: the mean, the covariance by rows, the higher moments."""

    def __init__(self, model: Formulas, box: Power, closure: Closure, taylor_degree: int) -> None:
        self.model, self.closure, self.taylor_degree = model, closure, taylor_degree
        self.n, self.higher = len(box), higher_powers(box)
        self.second = cov_powers(self.n)
        self.powers = self.second + self.higher
        self.codes: dict[str, Code] = {}

    def begin(self, extra: int = 0, departures: bool = False, closure: Closure | None = None) -> ClosedMoments:
        """With `departures`, the arguments hold each higher moment less its Gaussian value."""
        spent = sum(code.operations for code in self.codes.values())
        self.trace = Trace(self.model, len(self.powers) + extra, MOST_OPERATIONS - spent)
        self.expand = Expander(self.model.states, self.trace.lift, self.taylor_degree)
        arguments = self.trace.arguments
        self.mean, self.extra = arguments[: self.n], arguments[self.n + len(self.powers) :]
        known = dict(zip(self.powers, arguments[self.n :], strict=False))
        if departures:
            normal = Moments({a: known[a] for a in self.second})
            known |= {a: known[a] + normal[a] for a in self.higher}
        return ClosedMoments(known, closure or self.closure)

    def add_gaussian(self) -> None:
        normal = self.begin().gaussian
        self.codes["gaussian"] = self.trace.finish(normal[a] for a in self.higher)

    def add_sensors(self, euler: bool, stochastic: bool) -> None:
        """One update serves every component, through the coefficients of all the monomials that any of them has."""
        components = {(s, c): h for s, measures in enumerate(self.model.measures) for c, h in enumerate(measures)}
        expansions = {}
        for key, formula in components.items():
            moments = self.begin()
            h = self.expand(formula)
            expansions[key] = self.trace, equations.expect(h, moments), h
        support = sorted({a for _, _, h in expansions.values() for a in h if any(a)})
        for (s, c), (trace, expected, h) in expansions.items():
            self.codes[f"expand_{s}_{c}"] = trace.finish([expected, *(h.get(a, 0) for a in support)])
        moments = self.begin(len(support) + 2)
        residual, *coefficients, variance = self.extra
        h = dict(zip(support, coefficients, strict=True))
        if euler:
            outputs = self.euler_increments(moments, h, residual, variance, stochastic)
        else:
            update = StableUpdate(self.trace, moments, h, variance)
            outputs = update.outputs(self.mean, residual, self.higher, stochastic)
        self.codes["fuse"] = self.trace.finish(outputs)

    def euler_increments(
        self, moments: Moments, h: Polynomial, residual: Number, variance: Number, stochastic: bool
    ) -> list[Number]:
        def cross(a: Power) -> Number:
            return equations.covary(h, moments, a)

        precision = 1 / variance
        gain = [cross(unit(self.n, i)) * precision for i in range(self.n)]
        changes = {a: equations.information(a, gain, cross, moments) for a in self.powers}
        if stochastic:
            changes = {
                a: changes[a] + equations.innovation(a, cross, moments) * (precision * residual) for a in changes
            }
        return [*(k * residual for k in gain), *(changes[a] for a in self.powers)]

    def dynamics(self) -> tuple[list[Polynomial], list[list[Polynomial]]]:
        return [self.expand(f) for f in self.model.motion], [list(map(self.expand, d)) for d in self.model.noise_cov]

    def add_rates(self, name: str, euler: bool, closure: Closure | None = None) -> None:
        moments = self.begin(departures=not euler, closure=closure)
        drift, noise_cov = self.dynamics()
        rates = {a: equations.prediction(a, drift, noise_cov, moments) for a in self.powers}
        for a in [] if euler else self.higher:
            rates[a] -= equations.curvature(a, lambda i, j, b: rates[unit(self.n, i, j)] * moments.gaussian[b])
        outputs = [*(equations.expect(f, moments) for f in drift), *(rates[a] for a in self.powers)]
        self.codes[name] = self.trace.finish(outputs)

    def may_hide_variance(self) -> bool:
        """Whether a drift is curved in another state, and the equations are short enough to derive twice."""
        if self.codes["rates"].operations > _MOST_OPERATIONS_TO_REPEAT:
            return False
        self.begin()
        return any(sum(a) - a[i] > 1 for i, f in enumerate(self.model.motion) for a in self.expand(f))

    def add_diffusion(self) -> None:
        """Without a drift the equations have a closed solution."""
        moments = self.begin(1)
        noise = gaussian([[self.trace.lift(d) * self.extra[0] for d in row] for row in self.model.noise_cov])
        diffused = self.with_noise(moments, noise)
        self.codes["diffuse"] = self.trace.finish([*self.mean, *(diffused[a] for a in self.powers)])

    def add_transition(self) -> None:
        """E[(f - E[f] + g w)^a]. It reaches far beyond the box, where (12) is wrong even for a linear map."""
        moments = self.begin(departures=True, closure="gaussian")
        transition, noise_cov = self.dynamics()
        mean = [equations.expect(f, moments) for f in transition]
        errors = [series.from_degree(f, 1) for f in transition]
        errors = [series.add([u, {unit(self.n): -equations.expect(u, moments)}]) for u in errors]
        if depends(flat(self.model.noise), self.model.states):
            moved: Mapping[Power, Number] = self.mapped(errors, noise_cov, moments)
        else:
            noise = gaussian([[self.trace.lift(d) for d in row] for row in self.model.noise_cov])
            moved = self.with_noise(self.mapped(errors, None, moments), noise)
        normal = Moments({a: moved[a] for a in self.second})
        outputs = [*mean, *(moved[a] for a in self.second), *(moved[a] - normal[a] for a in self.higher)]
        self.codes["transition"] = self.trace.finish(outputs)

    def mapped(
        self, errors: Sequence[Polynomial], noise_cov: Sequence[Sequence[Polynomial]] | None, moments: Moments
    ) -> Moments:
        """Given e, the new error is Gaussian, and its moments are polynomials in e."""
        given = {unit(self.n): {unit(self.n): 1}} | {unit(self.n, i): u for i, u in enumerate(errors)}
        for a in dict.fromkeys(self.powers):
            i, _, rest = min(partials(a), key=lambda partial: len(errors[partial[0]]) * len(given[partial[2]]))
            terms = [(errors[i], rest)]
            terms += [(series.scale(noise_cov[i][j], k), b) for j, k, b in partials(rest)] if noise_cov else []
            given[a] = series.add(series.multiply(p, given[b]) for p, b in terms)
        return Moments({a: equations.expect(given[a], moments) for a in self.powers})

    def with_noise(self, moments: Mapping[Power, Number], noise: Moments) -> dict[Power, Number]:
        """The moments of the sum of two independent errors."""
        return {a: total(binomial(a, b) * noise[b] * moments[minus(a, b)] for b in divisors(a)) for a in self.powers}
