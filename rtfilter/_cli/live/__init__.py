"""The commands that run a daemon or talk to one."""
