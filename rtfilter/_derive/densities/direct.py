"""The direct method's change of variables.

With G = F F' and z = F^-1 x, the noise of z is a standard Brownian motion and its drift is a = F^-1 (f - dF/dt F^-1 x).
Assumption 2 says that a is the gradient of some psi. Then v = exp(-psi) u obeys dv/dt = (Laplacian v - q v) / 2,
with q = div a + |a|^2 + 2 dpsi/dt + h' S^-1 h. Only the gradient of q matters, so psi itself is never needed.
"""

from collections.abc import Sequence

from ..calculus import derivative, is_smooth, jacobian
from ..code import Derivation
from ..formulas import Formulas, flat
from ..graph import Node, Operand


def derive(model: Formulas, precisions: list[list[list[float]] | None] | None = None) -> Derivation:
    """`precisions` has S^-1 for each sensor whose term belongs in q. The arguments are z, but for `absorption`.

    root: F.  drift: a.  force: the gradient of q.  absorption: h' S^-1 h at x.
    checks: the Jacobian of a, then the gradient of each of the four terms of q.
    """
    graph, z, t = model.graph, model.states, model.time
    root = _cholesky(model.noise_cov)
    to_x = {state: _dot(z, row) for state, row in zip(z, root, strict=True)}
    pushed = [
        f - _dot(z, [derivative(entry, t) for entry in row])
        for f, row in zip(graph.substitute(model.motion, to_x), root, strict=True)
    ]
    drift = [pushed[0] / root[0][0]]
    if len(z) == 2:
        drift.append((pushed[1] - root[1][0] * drift[0]) / root[1][1])
    absorption = graph.sum(
        _dot(measures, [_dot(measures, row) for row in precision])
        for measures, precision in zip(model.measures, precisions or [], strict=False)
        if precision is not None
    )
    F = jacobian(drift, z)
    divergence = graph.sum(row[i] for i, row in enumerate(F))
    terms = jacobian([divergence, _dot(drift, drift), *graph.substitute([absorption], to_x)], z)
    terms.append([2 * derivative(part, t) for part in drift])
    codes = {
        "root": model.code(flat(root)),
        "drift": model.code(drift),
        "force": model.code(map(graph.sum, zip(*terms, strict=True))),
        "checks": model.code([*flat(F), *flat(terms)]),
    }
    if precisions:
        codes["absorption"] = model.code([absorption], blocks=True)
    return Derivation(codes, {"smooth": is_smooth(Formulas(model.config, graph, series=None).motion, z)})


def _dot(a: Sequence[Node], b: Sequence[Operand]) -> Node:
    return a[0].graph.sum(x * y for x, y in zip(a, b, strict=True))


def _cholesky(cov: list[list[Node]]) -> list[list[Node]]:
    graph = cov[0][0].graph
    first = graph.apply("sqrt", cov[0][0])
    if len(cov) == 1:
        return [[first]]
    below = cov[1][0] / first
    return [[first, graph.zero], [below, graph.apply("sqrt", cov[1][1] - below**2)]]
