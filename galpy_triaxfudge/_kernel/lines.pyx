# The lines of an orbit's spectrum, and their places on a lattice of frequencies.
#
# Time is counted in samples. Under a Gaussian window each line is a Gaussian, so three bins give
# its frequency and height.

from libc.math cimport M_PI, atan2, exp, fabs, log, rint

cdef enum:  # the rows of a spectrum's lines, as in SpectralLines
    FREQUENCY, PHASE, POWER, ACTION, MISFIT

cdef enum:
    CELLS = 2048  # of frequency, in which lines are looked up

cdef const double TINY = 1e-300
# Of a line's power: the window's ends make it that unlike a Gaussian.
cdef const double PROFILE_ERROR = 2e-5


cdef inline double power_of(double complex value) noexcept nogil:
    return value.real * value.real + value.imag * value.imag


cdef inline double cross(double complex v, double complex x) noexcept nogil:
    return v.imag * x.real - v.real * x.imag


def read_lines(const double complex[::1] of_x, const double complex[::1] of_v, Py_ssize_t count,
               double window_sum, double window_power, double faintest, double[:, ::1] lines):
    """Write a velocity's lines down to a share of its power, and return how many there are.

    The transforms are of ``count`` samples. Those of a real signal hold only the positive half.
    Otherwise they are centred on zero. ``lines`` needs room for half as many lines as bins.
    """
    cdef Py_ssize_t k, peak, first = 0, found = 0, bins = of_v.shape[0]
    cdef bint is_real = bins != count
    cdef double sides = 2.0 if is_real else 1.0
    cdef double scale = sides / (count * window_power)
    cdef double least = 0.0
    cdef double under, action, left, top, right, shift, height, seen, folds, place, sign
    with nogil:
        for k in range(bins):
            least += faintest * power_of(of_v[k])

        while first < bins - 1:  # from one valley to the next
            k = first
            while k < bins - 1 and power_of(of_v[k + 1]) > power_of(of_v[k]):
                k += 1
            peak = k
            while k < bins - 1 and not power_of(of_v[k + 1]) > power_of(of_v[k]):
                k += 1
            if not (first < peak < bins - 1 and power_of(of_v[peak]) > least):
                first = k
                continue

            under = 0.0
            action = 0.0
            while first < k + (k == bins - 1):
                under += scale * power_of(of_v[first])
                action += scale * cross(of_v[first], of_x[first])
                first += 1

            left = log(power_of(of_v[peak - 1]) + TINY)
            top = log(power_of(of_v[peak]) + TINY)
            right = log(power_of(of_v[peak + 1]) + TINY)
            shift = 0.5 * (left - right) / (left - 2.0 * top + right)
            height = sides * exp(top - 0.25 * (left - right) * shift) / (window_sum * window_sum)

            # The velocity over the position gives the frequency roughly, and so tells the aliases.
            place = peak - (0 if is_real else count // 2)
            seen = 2.0 * M_PI * (place + shift) / count
            folds = cross(of_v[peak], of_x[peak]) / (power_of(of_x[peak]) + TINY)
            folds = rint((folds - seen) / (2.0 * M_PI))
            seen += 2.0 * M_PI * folds
            sign = -1.0 if is_real and seen < 0.0 else 1.0

            # Samples lie at half-integer times, so each fold also turns the phase by pi.
            lines[PHASE, found] = sign * (
                atan2(of_v[peak].imag, of_v[peak].real)
                + M_PI * (place * (count - 1.0) / count + folds)
            )
            lines[FREQUENCY, found] = sign * seen
            lines[POWER, found] = under
            lines[ACTION, found] = sign * action
            lines[MISFIT, found] = max(fabs(under - height) - PROFILE_ERROR * under, 0.0)
            found += 1
    return found


def match_lines(const double[::1] frequencies, const double[::1] predicted,
                const Py_ssize_t[::1] sizes, const double[::1] densities, double sharpest,
                double most, Py_ssize_t[::1] places, double[::1] chances):
    """Give each line the prediction that is least likely to match it by chance.

    The ``frequencies`` must rise. The predictions come in nested sets of these ``sizes``, each with
    so many to a unit of frequency. A chance above ``most`` is of no interest, and ``chances``
    must start above that.
    """
    cdef Py_ssize_t k, i, cell, tier = 0, count = frequencies.shape[0]
    cdef int[CELLS + 1] firsts  # the first line that is not below each cell
    cdef double chance, place, lowest, rate, reach = 0.0
    if not count:
        return
    with nogil:
        lowest = frequencies[0]
        rate = CELLS / (frequencies[count - 1] - lowest + sharpest)
        i = 0
        for cell in range(CELLS + 1):
            while i < count and (frequencies[i] - lowest) * rate < cell:
                i += 1
            firsts[cell] = i

        for k in range(min(predicted.shape[0], sizes[sizes.shape[0] - 1])):
            if k == 0 or k == sizes[tier]:
                tier += k > 0
                reach = most / densities[tier]

            place = (predicted[k] - reach - lowest) * rate
            cell = <Py_ssize_t>min(place, CELLS) if place > 0.0 else 0
            for i in range(firsts[cell], count):
                if frequencies[i] > predicted[k] + reach:
                    break
                chance = (fabs(predicted[k] - frequencies[i]) + sharpest) * densities[tier]
                if chance < chances[i]:
                    chances[i] = chance
                    places[i] = k
