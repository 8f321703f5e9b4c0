"""Converts by multiplying with a 128-bit power of ten. Going through Python floats would be most of a replay's time."""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"
    int leading_zeros "__builtin_clzll"(uint64_t) nogil
    const uint64_t HIDDEN_BIT "(1ULL << 52)"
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
cdef char[200] PAIRS


cdef fill_tables():
    cdef object ten = 10, one = 1, power, shift
    for power in range(LOWEST_POWER, HIGHEST_POWER + 1):
        shift = 127 - binary_exponent(power)
        bits = -(-(ten ** max(power, 0) << max(shift, 0)) // (ten ** max(-power, 0) << max(-shift, 0)))
        POWERS[<int>power - LOWEST_POWER] = Power(bits >> 64, bits % (one << 64))
    for power in range(23):
        EXACT_POWERS[<int>power] = ten ** power
    pairs = "".join([f"{pair:02}" for pair in range(100)]).encode()
    memcpy(PAIRS, <char*>pairs, 200)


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
    cdef bint down = low <= 40 * coarse, up = 40 * coarse + 40 <= high
    if coarse and down != up:
        return Decimal(coarse + up, tens + 1, False)
    down, up = low <= 4 * fine, 4 * fine + 4 <= high
    if down == up:
        up = middle + (fine & 1) > 4 * fine + 2
    return Decimal(fine + up, tens, False)


cdef inline void write_eight(char* out, uint32_t value) noexcept nogil:
    cdef uint32_t upper = value // 10000, lower = value % 10000
    memcpy(out, PAIRS + 2 * (upper // 100), 2)
    memcpy(out + 2, PAIRS + 2 * (upper % 100), 2)
    memcpy(out + 4, PAIRS + 2 * (lower // 100), 2)
    memcpy(out + 6, PAIRS + 2 * (lower % 100), 2)


cdef inline char* spell(char* end, uint64_t value) noexcept nogil:
    """Writes up to 24 digits that stop at `end`, and returns the first that counts."""
    cdef char* first = end
    while True:
        first -= 8
        write_eight(first, value % 100000000)
        value //= 100000000
        if value == 0:
            break
    while first[0] == c'0' and first + 1 < end:
        first += 1
    return first


cdef inline char* put(char* out, const char* text, Py_ssize_t count) noexcept nogil:
    memcpy(out, text, count)
    return out + count


cdef char* write_integer(char* out, uint64_t value) noexcept nogil:
    cdef char[24] room
    cdef const char* first = spell(&room[0] + 24, value)
    return put(out, first, &room[0] + 24 - first)


cdef char* write_double(char* out, double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    cdef Decimal number = shortest(bits & (HIDDEN_BIT - 1), bits >> 52 & 2047) if value != 0 else Decimal(0, 0, False)
    number.negative = bits >> 63
    return write_decimal(out, number)


cdef char* write_nanoseconds_as_seconds(char* out, int64_t ns) noexcept nogil:
    return write_decimal(out, Decimal(-<uint64_t>ns if ns < 0 else <uint64_t>ns, -9 if ns else 0, ns < 0))


cdef inline char* write_decimal(char* out, Decimal number) noexcept nogil:
    cdef char[24] room
    cdef const char* first = spell(&room[0] + 24, number.digits)
    cdef int count = &room[0] + 24 - first, point = count + number.exponent
    while count > 1 and first[count - 1] == c'0':
        count -= 1
    out[0] = c'-'
    out += number.negative
    if not -4 < point <= 16:
        out[0], out[1] = first[0], c'.'
        out = put(out + 2, first + 1, count - 1) if count > 1 else out + 1
        out[0], out[1], out[2] = c'e', c'+' if point > 0 else c'-', c'0'
        point = point - 1 if point > 0 else 1 - point
        return write_integer(out + 2 + (point < 10), point)
    if point <= 0:
        memcpy(out, b"0.000", 5)
        return put(out + 2 - point, first, count)
    if point < count:
        put(out, first, point)[0] = c'.'
        return put(out + point + 1, first + point, count - point)
    memset(put(out, first, count), c'0', point - count)
    return put(out + point, b".0", 2)
