"""The long search for what should not matter to a filter, and does."""

import pytest
from support import invariances, kinds
from support.random_models import FAMILIES, LINEAR

MOST_STATES = {"grid": 2, "yau_yau": 2, "direct": 1, "moment": 2, "bilinear": 2}


@kinds.every_kind()
@pytest.mark.parametrize("check", invariances.PROPERTIES, ids=lambda check: check.__name__)
def test_it_does_not_matter(check, options):
    kind = options["kind"]
    families = LINEAR if kind in ("kalman", "direct") else FAMILIES
    shapes = [(family, n + 1) for family in families for n in range(MOST_STATES.get(kind, 3))]
    assert invariances.search(
        check, options, shapes, 1 if kind in ("grid", "yau_yau") else 2 if kind in invariances.SAMPLED else 5
    )
