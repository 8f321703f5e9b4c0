class Roster:
    used: int
    capacity: int
    evictions: int
