# Numbers to delimited text and back, many times faster than in Python.
#
# A real number gets seventeen digits, less any zeros at the end, which always read back exactly.

from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.math cimport fabs, floor, fma, frexp, isinf, isnan, signbit
from libc.stdint cimport int64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

from fractions import Fraction

cdef enum:
    DIGITS = 17
    MOST_POWER = 60  # of ten; the C library spells what lies beyond
    CELL = 32  # characters, at most

# Each power of ten as the sum of two doubles, so that scaling by it loses no digit.
cdef double[2 * MOST_POWER + 1] HIGH, LOW
for _k in range(2 * MOST_POWER + 1):
    _power = Fraction(10) ** (_k - MOST_POWER)
    HIGH[_k] = float(_power)
    LOW[_k] = float(_power - Fraction(HIGH[_k]))


cdef inline int64_t scaled(double value, int power) noexcept nogil:
    # The whole number nearest to value * 10**power, which is above 2**53.
    cdef double high = HIGH[power + MOST_POWER]
    cdef double product = value * high
    cdef double rest = fma(value, high, -product) + value * LOW[power + MOST_POWER]
    return <int64_t>product + <int64_t>floor(rest + 0.5)


cdef inline int spell_digits(int64_t number, int count, char* out) noexcept nogil:
    cdef int k
    for k in range(count - 1, -1, -1):
        out[k] = c"0" + number % 10
        number //= 10
    return count


cdef int spell_whole(int64_t number, char* out) noexcept nogil:
    cdef int count = 1, signs = number < 0
    cdef int64_t size = -number if signs else number, rest = size
    while rest >= 10:
        rest //= 10
        count += 1
    out[0] = c"-"
    return signs + spell_digits(size, count, out + signs)


cdef int spell_real(double value, char* out) noexcept nogil:
    cdef char digits[DIGITS]
    cdef int binary, exponent, k, count = DIGITS, at = signbit(value) != 0
    cdef int64_t number
    if isnan(value):
        memcpy(out, b"nan", 3)
        return 3
    out[0] = c"-"
    value = -value if at else value
    if value == 0.0 or isinf(value):
        memcpy(out + at, <const char*>b"0.0" if value == 0.0 else <const char*>b"inf", 3)
        return at + 3
    if not 1e-40 < value < 1e40:
        return at + snprintf(out + at, CELL - 1, b"%.16e", value)

    frexp(value, &binary)
    exponent = <int>floor((binary - 1) * 0.30102999566398120)  # too small by at most one
    number = scaled(value, DIGITS - 1 - exponent)
    if number >= 100000000000000000LL:
        exponent += 1
        number = scaled(value, DIGITS - 1 - exponent)
    spell_digits(number, DIGITS, digits)

    cdef bint is_plain = -4 <= exponent < DIGITS - 2
    cdef int before = exponent + 1 if is_plain else 1  # digits before the point
    while count > max(before, 0) + 1 and digits[count - 1] == c"0":
        count -= 1
    if before <= 0:
        memcpy(out + at, b"0.000", 2 - before)
        at += 2 - before
    for k in range(count):
        if k == before and k:
            out[at] = c"."
            at += 1
        out[at] = digits[k]
        at += 1
    if not is_plain:
        out[at] = c"e"
        out[at + 1] = c"-" if exponent < 0 else c"+"
        at += 2 + spell_digits(-exponent if exponent < 0 else exponent, 2, out + at + 2)
    return at


def spell_rows(const double[:, :] values, const unsigned char[::1] is_whole, char delimiter):
    """Return the text of each row of ``values``, by [column, row]."""
    cdef bytearray room = bytearray(CELL * values.shape[0] + 1)
    cdef char* line = room
    cdef Py_ssize_t row, column, at
    rows = []
    for row in range(values.shape[1]):
        at = 0
        for column in range(values.shape[0]):
            if is_whole[column]:
                at += spell_whole(<int64_t>values[column, row], line + at)
            else:
                at += spell_real(values[column, row], line + at)
            line[at] = delimiter
            at += 1
        rows.append(PyUnicode_DecodeASCII(line, at - 1, NULL))
    return rows


cdef inline bint is_digit(char mark) noexcept nogil:
    return c"0" <= mark <= c"9"


cdef double nearest_double(int64_t digits, int power, const char* cell) except? -1.0:
    # Python's own parser settles the rare number that is all but halfway between two doubles.
    cdef double high, low, product, rest, value
    if -MOST_POWER <= power <= MOST_POWER:
        high = <double>digits
        low = <double>(digits - <int64_t>high)
        product = high * HIGH[power + MOST_POWER]
        rest = fma(high, HIGH[power + MOST_POWER], -product)
        rest += high * LOW[power + MOST_POWER] + low * HIGH[power + MOST_POWER]
        value = product + rest
        if product + rest * (1.0 + 1e-9) == value == product + rest * (1.0 - 1e-9):
            return value
    return fabs(PyOS_string_to_double(cell, NULL, NULL))


def read_reals(bytes cells, double[::1] values):
    """Read cells that each end with a NUL, and return whether all were plain decimal numbers."""
    cdef const char* mark = cells
    cdef const char* cell
    cdef Py_ssize_t row
    cdef int64_t digits
    cdef int count, seen, power, exponent
    cdef bint is_fraction, is_negative
    for row in range(values.shape[0]):
        cell = mark
        mark += mark[0] == c"-"
        digits = count = seen = power = exponent = 0
        is_fraction = False
        while is_digit(mark[0]) or (mark[0] == c"." and not is_fraction):
            if mark[0] == c".":
                is_fraction = True
            else:
                seen += 1
                count += digits > 0 or mark[0] != c"0"
                digits = 10 * digits + (mark[0] - c"0") if count <= 18 else digits
                power -= is_fraction
            mark += 1

        if mark[0] == c"e" or mark[0] == c"E":
            is_negative = mark[1] == c"-"
            mark += 1 + (is_negative or mark[1] == c"+")
            seen *= is_digit(mark[0])
            while is_digit(mark[0]) and exponent < 10000:
                exponent = 10 * exponent + (mark[0] - c"0")
                mark += 1
            power += -exponent if is_negative else exponent
        if mark[0] or not seen:
            return False

        values[row] = nearest_double(digits, power if count <= 18 else 2 * MOST_POWER, cell)
        values[row] *= -1.0 if cell[0] == c"-" else 1.0
        mark += 1
    return True
