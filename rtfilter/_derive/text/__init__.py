"""Equations as text or LaTeX, for `rtfilter check`."""
