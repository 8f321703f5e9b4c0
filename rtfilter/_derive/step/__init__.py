"""The step of a Gaussian filter, written once over graph nodes, so that a model's zeros and ones fold away.

`phases` is the step itself. It serves the ordinary case, and states as `Limits` what that is.
"""
