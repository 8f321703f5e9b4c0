"""The programs of the moment and bilinear filters."""
