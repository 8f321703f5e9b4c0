"""Converts by multiplying with a 128-bit power of ten. Going through Python floats would be most of a replay's time."""

from libc.math cimport NAN
from libc.string cimport memcpy

cdef extern from *:
    """
    #if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    #error "digits are packed into words lowest byte first"
    #endif
    """
    ctypedef unsigned long long uint128 "unsigned __int128"
    int leading_zeros "__builtin_clzll"(uint64_t) nogil
    const uint64_t HIDDEN_BIT "(1ULL << 52)"
    const uint64_t ASCII_ZEROS "0x3030303030303030ULL"
    const uint64_t SEVENTEEN_DIGITS "10000000000000000ULL"
    const uint64_t NINETEEN_DIGITS "1000000000000000000ULL"

cdef enum:
    LOWEST_POWER = -330
    HIGHEST_POWER = 330

cdef struct Power:
    uint64_t high
    uint64_t low

# The leading 128 bits of each power of ten, rounded up.
cdef Power[HIGHEST_POWER - LOWEST_POWER + 1] POWERS
cdef double[23] EXACT_POWERS


cdef fill_tables():
    cdef object ten = 10, one = 1, power, shift
    for power in range(LOWEST_POWER, HIGHEST_POWER + 1):
        shift = 127 - binary_exponent(power)
        bits = -(-(ten ** max(power, 0) << max(shift, 0)) // (ten ** max(-power, 0) << max(-shift, 0)))
        POWERS[<int>power - LOWEST_POWER] = Power(bits >> 64, bits % (one << 64))
    for power in range(23):
        EXACT_POWERS[<int>power] = ten ** power


fill_tables()


cdef inline int binary_exponent(int power) noexcept nogil:
    """floor(log2(10^power))"""
    return (power * 1741647) >> 19


cdef inline uint128 times_power(uint64_t factor, int power) noexcept nogil:
    """The leading 128 of the product's 192 bits."""
    cdef const Power* bits = &POWERS[power - LOWEST_POWER]
    return <uint128>factor * bits.high + (<uint128>factor * bits.low >> 64)


cdef inline bint is_digit(char letter) noexcept nogil:
    return c'0' <= letter <= c'9'


cdef bint read_decimal(const char* text, const char* end, char mark, Decimal* number) noexcept nogil:
    cdef const char* point = NULL
    cdef uint64_t digits = 0
    cdef int exponent = 0, sign
    number.negative = text < end and text[0] == c'-'
    text += text < end and (text[0] == c'-' or text[0] == c'+')
    cdef const char* first = text
    while text < end:
        if is_digit(text[0]):
            if digits >= NINETEEN_DIGITS:
                return False
            digits = 10 * digits + (text[0] - c'0')
        elif text[0] == mark and mark != 0 and point == NULL:
            point = text
        else:
            break
        text += 1
    if text - first == (point != NULL):
        return False
    number.digits, number.exponent = digits, 0 if point == NULL else point + 1 - text
    if text == end:
        return True
    if text[0] != c'e' and text[0] != c'E' or text + 1 == end:
        return False
    sign = -1 if text[1] == c'-' else 1
    text += 1 + (text[1] == c'-' or text[1] == c'+')
    if not 0 < end - text <= 4:
        return False
    while text < end and is_digit(text[0]):
        exponent, text = 10 * exponent + (text[0] - c'0'), text + 1
    number.exponent += sign * exponent
    return text == end


cdef double to_double(const Decimal* number) noexcept nogil:
    """Clinger's exact case, and else the idea of Eisel and Lemire."""
    cdef int power = number.exponent
    cdef double value = number.digits
    if number.digits <= 2 * HIDDEN_BIT and -22 <= power <= 22:
        value = value / EXACT_POWERS[-power] if power < 0 else value * EXACT_POWERS[power]
    elif number.digits != 0:
        value = round_product(number.digits, power) if LOWEST_POWER <= power <= HIGHEST_POWER else NAN
    return -value if number.negative else value


cdef inline double round_product(uint64_t digits, int power) noexcept nogil:
    cdef int zeros = leading_zeros(digits)
    cdef uint128 product = times_power(digits << zeros, power)
    cdef int spare = 74 + <int>(product >> 127)
    cdef uint128 half = <uint128>1 << (spare - 1)
    cdef uint128 rest = product & (2 * half - 1)
    cdef int biased = binary_exponent(power) - zeros + spare - 63 + 1075
    cdef double value
    # The product is off by less than one in its last place.
    if half - 1 <= rest <= half + 1 or not 0 < biased < 2046:
        return NAN
    cdef uint64_t bits = (<uint64_t>(biased - 1) << 52) + <uint64_t>(product >> spare) + (rest > half)
    memcpy(&value, &bits, 8)
    return value


cdef inline uint64_t round_to_odd(uint64_t factor, int power) noexcept nogil:
    cdef uint128 product = times_power(factor, power)
    return <uint64_t>(product >> 64) | (<uint64_t>product > 1)


cdef inline Decimal shortest(uint64_t fraction, int biased) noexcept nogil:
    """Giulietti's Schubfach method: the fewest digits that read back as this double, perhaps with zeros after them."""
    cdef uint64_t whole = fraction | HIDDEN_BIT if biased else fraction
    cdef int twos = max(biased, 1) - 1075
    cdef bint lopsided = fraction == 0 and biased > 1
    # floor(log10(2^twos)), or of three quarters of it where the double below is nearer than the one above.
    cdef int tens = (twos * 1262611 - lopsided * 524031) >> 22
    cdef int shift = twos + binary_exponent(-tens) + 1
    # The value and the ends of the interval that rounds to it, in quarters of 10^tens.
    cdef uint64_t low = round_to_odd((4 * whole - 2 + lopsided) << shift, -tens) + (whole & 1)
    cdef uint64_t high = round_to_odd((4 * whole + 2) << shift, -tens) - (whole & 1)
    cdef uint64_t middle = round_to_odd(4 * whole << shift, -tens)
    cdef uint64_t fine = middle // 4, coarse = fine // 10
    cdef bint coarse_down = low <= 40 * coarse, coarse_up = 40 * coarse + 40 <= high
    cdef bint down = low <= 4 * fine, up = 4 * fine + 4 <= high
    # Arithmetic instead of branches, which real data would take at random.
    fine += (up > down) | ((up == down) & (middle + (fine & 1) > 4 * fine + 2))
    fine += ((coarse != 0) & (coarse_down != coarse_up)) * (10 * (coarse + coarse_up) - fine)
    return Decimal(fine, tens, False)


cdef inline uint64_t eight_digits(uint64_t value) noexcept nogil:
    """A digit a byte, the first in the lowest. Each line splits all lanes at once: by 10^4, by 100 and by 10."""
    cdef uint64_t fours = value // 10000 | (value % 10000) << 32
    cdef uint64_t upper = (fours * 10486 >> 20) & 0x7F0000007FULL
    cdef uint64_t twos = upper | (fours - 100 * upper) << 16
    upper = (twos * 103 >> 10) & 0xF000F000F000FULL
    return upper | (twos - 10 * upper) << 8


cdef char* write_double(char* out, double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    out[0] = c'-'
    out += bits >> 63
    if value == 0:
        memcpy(out, b"0.0", 3)
        return out + 3
    cdef Decimal number = shortest(bits & (HIDDEN_BIT - 1), bits >> 52 & 2047)
    cdef bint is_short = number.digits < SEVENTEEN_DIGITS
    number.digits, number.exponent = number.digits * (1 + 9 * is_short), number.exponent - is_short
    while number.digits < SEVENTEEN_DIGITS:
        number.digits, number.exponent = 10 * number.digits, number.exponent - 1
    return lay_out(out, number.digits, 17 + number.exponent)


cdef inline char* lay_out(char* out, uint64_t digits, int point) noexcept nogil:
    """Writes 17 digits, less the zeros at their end, with the decimal point after `point` of them."""
    cdef char first = c'0' + digits // SEVENTEEN_DIGITS
    cdef uint64_t head = eight_digits(digits // 100000000 % 100000000), tail = eight_digits(digits % 100000000)
    cdef int count = 17 - (leading_zeros(tail) >> 3) if tail else 9 - (leading_zeros(head) >> 3) if head else 1
    cdef uint128 rest = <uint128>(tail | ASCII_ZEROS) << 64 | (head | ASCII_ZEROS)
    if 0 < point <= 16:
        out[0] = first
        memcpy(out + 1, &rest, 16)
        out[point], rest = c'.', rest >> 8 * (point - 1)
        memcpy(out + point + 1, &rest, 16)
        return out + 1 + max(count, point + 1)
    if -4 < point <= 0:
        memcpy(out, b"0.000", 5)
        out[2 - point] = first
        memcpy(out + 3 - point, &rest, 16)
        return out + 2 - point + count
    out[0], out[1] = first, c'.'
    memcpy(out + 2, &rest, 16)
    out += count + (count > 1)
    out[0], out[1], out[2] = c'e', c'+' if point > 0 else c'-', c'0'
    point = point - 1 if point > 0 else 1 - point
    return write_integer(out + 2 + (point < 10), point)


cdef char* write_integer(char* out, uint64_t value) noexcept nogil:
    if value >= 10:
        out = write_integer(out, value // 10)
    out[0] = c'0' + value % 10
    return out + 1


cdef char* write_nanoseconds_as_seconds(char* out, int64_t ns) noexcept nogil:
    cdef uint64_t size = -<uint64_t>ns if ns < 0 else <uint64_t>ns
    out[0] = c'-'
    cdef char* point = write_integer(out + (ns < 0), size // 1000000000)
    # A leading 1 keeps the fraction's zeros, and then makes way for the point.
    out = write_integer(point, 1000000000 + size % 1000000000)
    point[0] = c'.'
    while (out - 1)[0] == c'0' and out > point + 2:
        out -= 1
    return out
