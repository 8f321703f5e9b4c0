# Doubles to and from decimal text, with the results of Python's float() and repr().

from libc.stdint cimport int64_t, uint64_t

cdef enum:
    LONGEST_NUMBER = 40     # the room that a write needs, with what it scribbles beyond its end


cdef struct Decimal:
    uint64_t digits
    int exponent
    bint negative


# False unless the text is a plain number of at most 19 digits with `mark` as its decimal mark.
cdef bint read_decimal(const char* text, const char* end, char mark, Decimal* number) noexcept nogil

# The nearest double; NaN outside the normal range or too near a tie, where the caller must ask float().
cdef double to_double(const Decimal* number) noexcept nogil

# Each returns the end of what it wrote. The value must be finite.
cdef char* write_double(char* out, double value) noexcept nogil
cdef char* write_integer(char* out, uint64_t value) noexcept nogil
cdef char* write_nanoseconds_as_seconds(char* out, int64_t ns) noexcept nogil
