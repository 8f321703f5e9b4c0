"""A few random models for each kind of filter. tests/benchmarks/test_invariance_search.py tries many more."""

import pytest
from support import invariances, kinds

LINEAR = [("forced", 2), ("linear", 2)]
LATTICE = [("forced", 1), ("linear", 2), ("bent", 1)]
SHAPES = {
    "kalman": LINEAR,
    "grid": LATTICE,
    "yau_yau": LATTICE,
    "direct": [("forced", 1), ("linear", 1)],
    "sir": [*LINEAR, ("map", 2)],
    "enkf": [*LINEAR, ("spinning", 1)],
}
EXAMPLES = {"kalman": 2, "ekf": 2}


@pytest.mark.parametrize("kind", [name for name, options in kinds.VARIANTS.items() if name == options["kind"]])
@pytest.mark.parametrize("check", invariances.PROPERTIES, ids=lambda check: check.__name__)
def test_it_does_not_matter(check, kind):
    shapes = SHAPES.get(kind, [*LINEAR, ("bent", 2)])
    assert invariances.search(check, kinds.VARIANTS[kind], shapes, EXAMPLES.get(kind, 1))
