"""The parts of an exported filter that do not depend on its formulas. `text.py` says how they are put together."""
