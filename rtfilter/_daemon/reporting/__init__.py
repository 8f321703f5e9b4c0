"""What the daemon says of itself: its status, its metrics and its log."""
