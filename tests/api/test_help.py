import inspect
import pydoc

import rtfilter


def test_help_shows_the_arguments_of_step() -> None:
    assert "t, z=None, sensor=None, *, u=None" in pydoc.render_doc(rtfilter.Filter.step)
    assert list(inspect.signature(rtfilter.Filter.step).parameters)[:5] == ["self", "t", "z", "sensor", "u"]
