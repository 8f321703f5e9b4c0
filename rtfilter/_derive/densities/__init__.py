"""The programs of the filters that carry a whole density."""
