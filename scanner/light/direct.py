"""The kernel that turns raw fringe frames into each cell's best estimate of its direct light. See docs/method.md.

A signal is twelve numbers: the cosine parts of the six fringes, then their sine parts.
"""

import numpy as np

from scanner.compiled import inlined, kernel

PERIODS = 6
SIGNAL = 2 * PERIODS
# A cell's record: the direct signal, the reverse signal, then single values.
REVERSE = SIGNAL
NOISE = 2 * SIGNAL  # the variance of each number of the direct signal
LEAK = NOISE + 1  # the variance of the share of the reverse signal that is left in it
MEAN = NOISE + 2  # the total light, averaged over the patterns
CENTRE = NOISE + 3  # x and y, in pixels from the cell's middle, of the place that the direct signal comes from
CLIPPED = NOISE + 5  # how many channels are clipped in every exposure
BOUNCED = NOISE + 6  # the reverse light, averaged over the patterns
RECORD = NOISE + 7
LIGHTS = ("auto", "all", "forward")

# What a second bounce off metal adds to forward and to unpolarized light, as shares of its reverse light.
FORWARD_LEAK, FORWARD_LEAK_SPREAD = 0.08, 0.08
UNPOLARIZED_LEAK, UNPOLARIZED_LEAK_SPREAD = 0.05, 0.1
_CHANCE = 60.0  # noise alone puts this many variances into a signal less than once in ten million cells
_BLOCK = 256  # cells whose sums stay in the processor's cache
_SUMS = 4 * (SIGNAL + 1)
Mix = tuple[float, float, float, float]  # weights of the four terms


@kernel
def direct_light(
    raw: np.ndarray, times: np.ndarray, design: np.ndarray, sensor: np.ndarray, light: int, records: np.ndarray
) -> None:
    """Fill `records` (rows, columns, RECORD) from `raw` (views, exposures, 24 frames, pixel rows, pixel columns).

    `times` is (views, exposures). `design` (views, side, side, 4) is what each channel of a cell sees of the total,
    the forward and the two reverse terms. `sensor` holds the black level, the clip level, the noise's variance per
    count and in the dark, and the share of unpolarized light that can read as forward.
    `light` counts through LIGHTS: the last two take one term as it is.
    """
    views, side = design.shape[0], design.shape[1]
    phasors = np.empty((SIGNAL + 2, _BLOCK * side), np.float32)
    scratch = np.empty((SIGNAL + 2, _BLOCK * side), np.float32)
    weights = np.empty((views, side, side, _BLOCK), np.float32)
    sums = np.empty((_SUMS, _BLOCK), np.float32)
    weighted = np.empty(_BLOCK, np.float32)
    terms = np.empty((4, SIGNAL + 1))
    covariance = np.empty((4, 4))
    for row in range(records.shape[0]):
        for start in range(0, records.shape[1], _BLOCK):
            count = min(_BLOCK, records.shape[1] - start)
            sums[:] = 0
            for view in range(views):
                for y in range(side):
                    _demodulate(
                        raw[view], times[view], row * side + y, start * side, count * side, sensor, phasors, scratch
                    )
                    for x in range(side):
                        weight = weights[view, y, x]
                        for i in range(count):
                            weight[i] = phasors[SIGNAL + 1, i * side + x]
                        for k in range(SIGNAL + 1):
                            for i in range(count):
                                weighted[i] = weight[i] * phasors[k, i * side + x]
                            for term in range(4):
                                seen, total = design[view, y, x, term], sums[4 * k + term]
                                for i in range(count):
                                    total[i] += seen * weighted[i]
            for i in range(count):
                _solve(design, weights, sums, i, terms, covariance)
                record = records[row, start + i]
                record[MEAN], record[BOUNCED] = terms[0, SIGNAL], np.sqrt(terms[2, SIGNAL] ** 2 + terms[3, SIGNAL] ** 2)
                mix, share = (
                    _one_term(terms, light - 1, record) if light else _best_mix(terms, covariance, sensor[4], record)
                )
                record[NOISE] = _between(covariance, mix, mix)
                _find_centre(design, weights, i, covariance, mix, share, record)


@inlined
def _demodulate(
    raw: np.ndarray,
    times: np.ndarray,
    row: int,
    start: int,
    count: int,
    sensor: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """One view's signal, mean and inverse variance per pixel, from the exposures in which the pixel never clips."""
    black, clip, gain, dark = sensor[0], sensor[1], sensor[2], sensor[3]
    zero, one, half = np.float32(0), np.float32(1), np.float32(0.5)
    out[:] = 0
    mean, peak, time = scratch[SIGNAL], scratch[SIGNAL + 1], out[SIGNAL + 1]
    for exposure in range(len(times)):
        mean[:] = 0
        peak[:] = 0
        for k in range(PERIODS):
            frames = raw[exposure, 4 * k : 4 * k + 4]
            first, second = frames[0, row, start:], frames[1, row, start:]
            third, fourth = frames[2, row, start:], frames[3, row, start:]
            for i in range(count):
                a, b, c, d = np.float32(first[i]), np.float32(second[i]), np.float32(third[i]), np.float32(fourth[i])
                scratch[k, i], scratch[PERIODS + k, i] = (a - c) * half, (d - b) * half
                mean[i] += (a + b) + (c + d)
                peak[i] = max(peak[i], max(max(a, b), max(c, d)))
        for i in range(count):
            mean[i] = mean[i] * np.float32(1 / (4 * PERIODS)) - black
            time[i] += times[exposure] if peak[i] < clip else zero
        for k in range(SIGNAL + 1):
            for i in range(count):
                out[k, i] += scratch[k, i] if peak[i] < clip else zero
    for i in range(count):
        peak[i] = one / time[i] if time[i] > 0 else zero
        time[i] = np.float32(2) * time[i] * time[i] / (gain * max(out[SIGNAL, i], zero) + dark * np.float32(len(times)))
    for k in range(SIGNAL + 1):
        for i in range(count):
            out[k, i] *= peak[i]


@inlined
def _solve(
    design: np.ndarray, weights: np.ndarray, sums: np.ndarray, i: int, terms: np.ndarray, covariance: np.ndarray
) -> None:
    """Weighted least squares for one cell. A term that no channel sees comes out as 0 with a huge variance."""
    covariance[:] = 0
    for view in range(design.shape[0]):
        for y in range(design.shape[1]):
            for x in range(design.shape[2]):
                for a in range(4):
                    seen = np.float64(weights[view, y, x, i]) * design[view, y, x, a]
                    for b in range(4):
                        covariance[a, b] += seen * design[view, y, x, b]
    ridge = 1e-9 * covariance[0, 0] + 1e-30
    for a in range(4):
        covariance[a, a] += ridge
    for a in range(4):  # Gauss-Jordan inversion in place
        pivot = 1 / covariance[a, a]
        covariance[a, a] = 1
        for b in range(4):
            covariance[a, b] *= pivot
        for c in range(4):
            if c != a:
                factor = covariance[c, a]
                covariance[c, a] = 0
                for b in range(4):
                    covariance[c, b] -= factor * covariance[a, b]
    for k in range(SIGNAL + 1):
        for a in range(4):
            total = 0.0
            for b in range(4):
                total += covariance[a, b] * sums[4 * k + b, i]
            terms[a, k] = total


@inlined
def _dot(terms: np.ndarray, a: int, b: int) -> float:
    total = 0.0
    for k in range(SIGNAL):
        total += terms[a, k] * terms[b, k]
    return total


@inlined
def _between(covariance: np.ndarray, a: Mix, b: Mix) -> float:
    total = 0.0
    for m in range(4):
        total += a[m] * (
            covariance[m, 0] * b[0] + covariance[m, 1] * b[1] + covariance[m, 2] * b[2] + covariance[m, 3] * b[3]
        )
    return total


@inlined
def _one_term(terms: np.ndarray, term: int, record: np.ndarray) -> tuple[Mix, float]:
    for k in range(SIGNAL):
        record[k], record[REVERSE + k] = terms[term, k], 0
    record[LEAK] = 0
    return (1.0 - term, 1.0 * term, 0.0, 0.0), 1.0 * term


@inlined
def _best_mix(terms: np.ndarray, noise: np.ndarray, crosstalk: float, record: np.ndarray) -> tuple[Mix, float]:
    """The mix of the four terms with the most direct light for its noise and leak, and that light's forward share."""
    # Turn the reverse terms so that `along` has the cell's own phase, and take unpolarized light from the total.
    bounced = np.sqrt(terms[2, SIGNAL] ** 2 + terms[3, SIGNAL] ** 2) + 1e-20
    cosine, sine = (terms[2, SIGNAL] + 1e-20) / bounced, terms[3, SIGNAL] / bounced
    unpolarized, forward = (1.0, -1.0, -cosine, -sine), (0.0, 1.0, 0.0, 0.0)
    along, across = (0.0, 0.0, cosine, sine), (0.0, 0.0, -sine, cosine)
    for k in range(SIGNAL):
        terms[2, k], terms[3, k] = cosine * terms[2, k] + sine * terms[3, k], cosine * terms[3, k] - sine * terms[2, k]
        terms[0, k] -= terms[1, k] + terms[2, k]
    n_aa, n_cc, n_ac = _between(noise, along, along), _between(noise, across, across), _between(noise, along, across)
    reverse = _dot(terms, 2, 2) + 1e-20
    power, power_across = max(reverse / SIGNAL - n_aa, 0.0), max(_dot(terms, 3, 3) / SIGNAL - n_cc, 0.0)

    # The mean light tells how much of the second bounce reads as forward, once its direct share is taken out.
    direct = np.sqrt(max(_dot(terms, 1, 1) - _dot(terms, 1, 2) ** 2 / reverse, 0.0) / PERIODS)
    doubt = (0.01 + 0.5 * direct / bounced) ** 2
    trust = FORWARD_LEAK_SPREAD**2 / (FORWARD_LEAK_SPREAD**2 + doubt)
    leak = FORWARD_LEAK + trust * (min(max((terms[1, SIGNAL] - direct) / bounced, 0.0), 0.4) - FORWARD_LEAK)

    # Take from unpolarized and forward light whatever the reverse terms predict of their noise and leak.
    c_aa, c_cc = n_aa + power, n_cc + power_across
    scale = 1 / (c_aa * c_cc - n_ac * n_ac)
    u_a, u_c = _between(noise, unpolarized, along) + power * UNPOLARIZED_LEAK, _between(noise, unpolarized, across)
    f_a, f_c = _between(noise, forward, along) + power * leak, _between(noise, forward, across)
    u_a, u_c = (u_a * c_cc - u_c * n_ac) * scale, (u_c * c_aa - u_a * n_ac) * scale
    f_a, f_c = (f_a * c_cc - f_c * n_ac) * scale, (f_c * c_aa - f_a * n_ac) * scale
    for k in range(SIGNAL):
        terms[0, k] -= u_a * terms[2, k] + u_c * terms[3, k]
        terms[1, k] -= f_a * terms[2, k] + f_c * terms[3, k]
    unpolarized = (1.0, -1.0, -(1 + u_a) * cosine + u_c * sine, -(1 + u_a) * sine - u_c * cosine)
    forward = (0.0, 1.0, f_c * sine - f_a * cosine, -f_a * sine - f_c * cosine)
    n_uu, n_ff = _between(noise, unpolarized, unpolarized), _between(noise, forward, forward)
    n_uf = _between(noise, unpolarized, forward)

    # Unpolarized light counts only as far as it carries the same code as forward light.
    uu, ff, uf = _dot(terms, 0, 0) + 1e-20, _dot(terms, 1, 1) + 1e-20, _dot(terms, 0, 1)
    slope = uf / uu
    chance = _CHANCE * (n_ff - 2 * slope * n_uf + slope * slope * n_uu) + crosstalk**2 * uu
    disagreement = max(ff - uf * slope - chance, 0.0)
    s_uu = n_uu + uu * disagreement / ff + UNPOLARIZED_LEAK_SPREAD**2 * (power + power_across)
    s_ff = n_ff + 1e-4 * (power + power_across)
    u, f = np.sqrt(max(uu - SIGNAL * n_uu, 0.0)), np.sqrt(max(ff - SIGNAL * n_ff, 0.0))
    if slope < 0 and disagreement == 0:  # the weaker is only crosstalk or noise
        u, f = (u, 0.0) if uu * n_ff > ff * n_uu else (0.0, f)
    share = f / (u + f) if f > 0 else 0.0
    w_u, w_f = s_ff * (1 - share) - n_uf * share, s_uu * share - n_uf * (1 - share)
    scale = 1 / (w_u * (1 - share) + w_f * share)
    w_u, w_f = w_u * scale, w_f * scale
    for k in range(SIGNAL):
        record[k], record[REVERSE + k] = w_u * terms[0, k] + w_f * terms[1, k], terms[2, k]
    record[LEAK] = w_u * w_u * UNPOLARIZED_LEAK_SPREAD**2 + w_f * w_f * trust * doubt
    return (w_u, w_f - w_u, w_u * unpolarized[2] + w_f * forward[2], w_u * unpolarized[3] + w_f * forward[3]), share


@inlined
def _find_centre(
    design: np.ndarray, weights: np.ndarray, i: int, noise: np.ndarray, mix: Mix, share: float, record: np.ndarray
) -> None:
    """Where in the cell a mix looks: the channels count unequally, and each has its own pixel."""
    g0, g1 = _between(noise, (1.0, 0.0, 0.0, 0.0), mix), _between(noise, (0.0, 1.0, 0.0, 0.0), mix)
    g2, g3 = _between(noise, (0.0, 0.0, 1.0, 0.0), mix), _between(noise, (0.0, 0.0, 0.0, 1.0), mix)
    total, right, down, clipped, middle = 1e-30, 0.0, 0.0, 0, (design.shape[1] - 1) / 2
    for view in range(design.shape[0]):
        for y in range(design.shape[1]):
            for x in range(design.shape[2]):
                d0, d1, d2, d3 = (
                    design[view, y, x, 0],
                    design[view, y, x, 1],
                    design[view, y, x, 2],
                    design[view, y, x, 3],
                )
                part = weights[view, y, x, i] * (g0 * d0 + g1 * d1 + g2 * d2 + g3 * d3) * (d0 + share * d1)
                total, right, down = total + part, right + part * (x - middle), down + part * (y - middle)
                clipped += weights[view, y, x, i] == 0
    record[CENTRE], record[CENTRE + 1], record[CLIPPED] = right / total, down / total, clipped
