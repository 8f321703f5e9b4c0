"""A config tried without real data: simulated paths, and what a step costs."""
