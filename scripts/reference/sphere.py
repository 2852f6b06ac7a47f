"""The methods of planar.py for azimuth and elevation.

`p` has one row (x, y, z) for each sensor, in wavelengths. `u` has one row for each source, which is the unit vector
towards it. An array is planar if every z is 0. Such an array cannot distinguish above from below, so its sources are
assumed to be above it.
"""

import numpy as np
from numpy import cos, pi, sin
from numpy.linalg import eigh, inv, norm, qr, slogdet, solve

from baselines import quadratic_form
from doa import NOISE_FLOOR, STOP, Array, Fit, herm, residual
from planar import FIRST_STEP, wrap

Grid = tuple[Array, Array]  # directions, and the indices of each one's neighbours


def unit(az: Array, el: Array) -> Array:
    return np.stack([cos(el) * cos(az), cos(el) * sin(az), sin(el)], -1)


def angles(u: Array) -> tuple[Array, Array]:
    return wrap(np.arctan2(u[..., 1], u[..., 0])), np.arctan2(u[..., 2], norm(u[..., :2], axis=-1))


def arc(u: Array, v: Array) -> Array:
    """Returns the great-circle angle. The formula arccos(u . v) would lose half of the digits."""
    return 2 * np.arctan2(norm(u - v, axis=-1), norm(u + v, axis=-1))


def is_planar(p: Array) -> bool:
    return not p[:, 2].any()


def tangent_axes(u: Array, cosines: bool) -> Array:
    """Returns each source's unit vectors east and north. With `cosines`, north is projected on the plane z = 0."""
    az, el = angles(u)
    return np.stack([unit(az + pi / 2, 0 * el), unit(az + pi, 0 * el if cosines else pi / 2 - el)], 1)


def move(p: Array, u: Array, step: Array) -> Array:
    """Moves along `tangent_axes`, within the disc of direction cosines for a planar array, or else on the sphere."""
    v = u + np.einsum("vk,vki->vi", step.reshape(-1, 2), tangent_axes(u, is_planar(p)))
    if is_planar(p):
        v[:, 2] = np.sqrt(np.maximum(1 - v[:, 0] ** 2 - v[:, 1] ** 2, 0))
    return v / norm(v, axis=1, keepdims=True)


def free_steps(p: Array, u: Array, descent: Array) -> Array:
    """Returns which of the 2V steps are allowed. A source on a planar array's horizon cannot move outwards."""
    return np.column_stack([np.ones(len(u), bool), ~(is_planar(p) & (u[:, 2] < 1e-6) & (descent[1::2] < 0))]).ravel()


def steering(p: Array, u: Array) -> Array:
    return np.exp(2j * pi * p @ u.T)


def steering_slopes(p: Array, u: Array, cosines: bool) -> Array:
    """Returns the derivatives of the steering vectors along `tangent_axes`, as two columns for each source."""
    return steering(p, u).repeat(2, 1) * (2j * pi * p @ tangent_axes(u, cosines).reshape(-1, 3).T)


def covariance(p: Array, u: Array, O: Array, q: Array) -> Array:
    return steering(p, u) @ O @ herm(steering(p, u)) + np.diag(q)


def cost(p: Array, u: Array, O: Array, q: Array, R: Array) -> float:
    return slogdet(G := covariance(p, u, O, q))[1] + np.trace(solve(G, R)).real


def negative_gradients(p: Array, u: Array, O: Array, q: Array, R: Array) -> tuple[Array, Array, Array]:
    """Returns the negative gradients of the cost in the 2V steps of `move`, in log q, and in the length of each u."""
    A, Z = steering(p, u), residual(covariance(p, u, O, q), R)
    g = 2 * ((O @ herm(A) @ Z * A.T) @ (2j * pi * p)).real
    return np.einsum("vki,vi->vk", tangent_axes(u, is_planar(p)), g).ravel(), q * np.diag(Z).real, (g * u).sum(1)


def information(p: Array, u: Array, O: Array, q: Array, cosines: bool, rank: int) -> Array:
    """Returns one snapshot's Fisher matrix of the 2V steps and log q, after eliminating an O of this rank."""
    A, D = (M / np.sqrt(q)[:, None] for M in (steering(p, u), steering_slopes(p, u, cosines)))
    U, T = qr(A)
    eigenvalues, E = eigh(T @ O @ herm(T))
    K, unused = (E / (1 + eigenvalues)) @ herm(E), U @ E[:, : len(u) - rank]
    outside, inside, H = np.eye(len(p)) - U @ herm(U), U @ K @ herm(U), U @ K @ T @ O
    known_noise = 2 * ((O @ herm(A) @ H).repeat(2, 0).repeat(2, 1) * (herm(D) @ outside @ D).T).real
    M = 2 * (H.T.repeat(2, 0) * (herm(D) @ outside)).real
    N = abs(outside) ** 2 + 2 * (outside * inside.conj()).real + abs(unused @ herm(unused)) ** 2
    return np.block([[known_noise, M], [M.T, N]])


def crlb(p: Array, u: Array, O: Array, q: Array, snapshots: int, cosines: bool = False) -> Array:
    """Returns the stochastic bound along `tangent_axes`, as a 2 x 2 matrix for each source."""
    J, n = information(p, u, O, q, cosines, len(u)), 2 * len(u)
    C = inv(snapshots * (J[:n, :n] - J[:n, n:] @ np.linalg.pinv(J[n:, n:], 1e-13) @ J[n:, :n]))
    return np.array([C[k : k + 2, k : k + 2] for k in range(0, n, 2)])


def grid(p: Array, density: float) -> Grid:
    """Returns a Fibonacci grid with `density` points per beamwidth. `search` needs 4, and `music` needs 8."""
    gap = 1 / (density * norm(p[:, None] - p, axis=2).max() + 4)
    k = np.arange(int((pi if is_planar(p) else 4 * pi) / gap**2)) + 0.5
    height = np.sqrt(1 - k / len(k) * (1 - gap / 2) ** 2) if is_planar(p) else 1 - 2 * k / len(k)
    rim = np.linspace(0, 2 * pi, int(2 * pi / gap) * is_planar(p), endpoint=False)
    u = unit(np.r_[k * pi * (3 - 5**0.5), rim], np.r_[np.arcsin(height), 0 * rim])
    seen = u[:, :2] if is_planar(p) else u
    return u, np.array([np.argsort(norm(seen - v, axis=1), kind="stable")[1:7] for v in seen])


def grid_minima(values: Array, neighbours: Array) -> Array:
    """Returns the local minima on the grid, beginning with the lowest."""
    found = np.flatnonzero(values <= values[neighbours].min(1))
    return found[np.argsort(values[found])]


def refine(p: Array, M: Array, u: Array) -> Array:
    """Finds a local minimum of a^H M a by Newton's method, from the 1 x 3 matrix `u`."""
    for _ in range(100):
        a, K = steering(p, u), 2j * pi * p
        slope, B = 2 * (herm(a) @ M @ (K * a)).real[0], tangent_axes(u, is_planar(p))[0]
        H = 2 * (herm(K * a) @ M @ (K * a) + K.T @ ((herm(a) @ M).T * a * K)).real
        free = free_steps(p, u, -B @ slope)
        curvature = 0 if is_planar(p) and free.all() else slope @ u[0]  # of the sphere, or of the rim
        eigenvalues, E = eigh(B[free] @ (H - curvature * np.eye(3)) @ B[free].T)
        step, here = np.zeros(2), quadratic_form(M, a)
        step[free] = -E @ (E.T @ B[free] @ slope / (abs(eigenvalues) + 1e-300))
        if norm(step) < 1e-7:  # a comparison of values would now see only rounding
            return move(p, u, step)
        step /= max(1, norm(step) * 4 * np.ptp(p, axis=0).max())  # stay on this lobe
        tries = (move(p, u, t * step) for t in 0.5 ** np.arange(20))
        if (new := next((v for v in tries if quadratic_form(M, steering(p, v)) < here), None)) is None:
            break
        u = new
    return u


def spectral(p: Array, R: Array, sources: int, method: str, points: Grid) -> Array:
    """Runs `bartlett`, `capon` or `music`. The method has failed if the result has fewer rows than sources."""
    eigenvalues, E = eigh(R)
    weight = {"bartlett": -eigenvalues, "capon": 1 / eigenvalues, "music": np.arange(len(R)) < len(R) - sources}[method]
    M, kept = (E * weight) @ herm(E), np.empty((0, 3))
    starts = points[0][grid_minima(quadratic_form(M, steering(p, points[0])), points[1])[: 2 * sources + 2]]
    ends = np.vstack([refine(p, M, v[None]) for v in starts])
    for v in ends[np.argsort(quadratic_form(M, steering(p, ends)))]:
        if (arc(kept, v) > 1e-4).all():  # two minima of the grid often lead to one peak
            kept = np.vstack([kept, v])
    return kept[:sources]


def ecme(p: Array, R: Array, u: Array, initial: tuple[Array, Array] | None = None) -> Fit:
    """Runs Gong and Lyu's algorithm, with Algorithm 1 on the 2V steps of `move`."""
    O, q = initial or (np.eye(len(u), dtype=complex), np.ones(len(p)))
    for iteration in range(1, 10_001):
        AO, Z = steering(p, u) @ O, residual(covariance(p, u, O, q), R)
        O, new_q, old = O + herm(AO) @ Z @ AO, q + q * q * np.diag(Z).real, u  # (13), (14), (17)
        O, q = (O + herm(O)) / 2, np.where(new_q > 0, new_q, q / 2)  # (18)
        while norm(g := (descent := negative_gradients(p, u, O, q, R)[0]) * free_steps(p, u, descent)) > 0.001:
            here, B = cost(p, u, O, q, R), tangent_axes(u, is_planar(p))
            for t in FIRST_STEP / abs(g).max() * 0.5 ** np.arange(50):
                new = move(p, u, t * g)  # The horizon may shorten the step, so the test uses the actual step.
                if cost(p, new, O, q, R) < here - 0.3 * g @ np.einsum("vki,vi->vk", B, new - u).ravel():
                    break
            else:
                break
            u = new
        if norm(arc(u, old)) <= STOP:
            break
    return u, O, q, iteration


def concentrate(p: Array, u: Array, q: Array, R: Array) -> tuple[float, Array]:
    """Returns the lowest cost over O >= 0, and a factor F of the best O = F F^H."""
    white = R / np.sqrt(np.outer(q, q))
    U, T = qr(steering(p, u) / np.sqrt(q)[:, None])
    eigenvalues, E = eigh(herm(U) @ white @ U)
    eigenvalues, E = eigenvalues[eigenvalues > 1], E[:, eigenvalues > 1]
    value = np.log(q).sum() + np.trace(white).real + (np.log(eigenvalues) + 1 - eigenvalues).sum()
    return value, solve(T, E * np.sqrt(eigenvalues - 1))


def sml(p: Array, R: Array, u: Array, q: Array, steps: int = 500, fit_noise: bool = True) -> Fit:
    """Finds a local solution of problem (3) by Fisher scoring, with O concentrated out."""
    n, floor = 2 * len(u), NOISE_FLOOR * np.diag(R).real
    value, F = concentrate(p, u, q := np.maximum(q, floor), R)
    for iteration in range(1, steps + 1):
        O = F @ herm(F)
        descent, outwards = np.split(np.concatenate(negative_gradients(p, u, O, q, R)), [n + len(p)])
        free = np.r_[free_steps(p, u, descent[:n]), fit_noise & ((q > 1.0001 * floor) | (descent[n:] > 0))]
        curvature = np.r_[abs(outwards).repeat(2) * (not is_planar(p)), 0 * q]  # of the sphere
        J = (information(p, u, O, q, is_planar(p), F.shape[1]) + np.diag(curvature))[np.ix_(free, free)]
        scale, step = (abs(np.diag(J)) + 1e-300) ** -0.5, np.zeros(len(descent))
        step[free] = scale * solve(J * scale * scale[:, None] + 1e-10 * np.eye(len(J)), descent[free] * scale)
        if descent @ step < 1e-13:
            break
        for t in 0.5 ** np.arange(30):
            new = move(p, u, t * step[:n]), np.maximum(q * np.maximum(1 + t * step[n:], 1 / 50), floor)
            if (fit := concentrate(p, *new, R))[0] < value:
                break
        else:
            break
        (u, q), (value, F) = new, fit
    return u, F @ herm(F), q, iteration


def search(p: Array, R: Array, sources: int, points: Grid, tries: int = 3) -> Array:
    """Finds an initial point for `sml`. It adds the sources in turn, and then replaces each while the cost falls."""
    q = 1 / np.diag(inv(R)).real
    white, A = R / np.sqrt(np.outer(q, q)), steering(p, points[0]) / np.sqrt(q)[:, None]

    def value(u: Array) -> float:
        return concentrate(p, u, q, R)[0]

    def add(u: Array) -> Array:
        U = qr(steering(p, u) / np.sqrt(q)[:, None])[0]
        B = A - U @ (herm(U) @ A)
        best = grid_minima(-quadratic_form(white, B) / (norm(B, axis=0) ** 2 + 1e-9 * norm(A[:, 0]) ** 2), points[1])[
            :tries
        ]
        return min((sml(p, R, np.vstack([u, v]), q, 5, False)[0] for v in points[0][best]), key=value)

    u = np.empty((0, 3))
    for _ in range(sources):
        u = add(u)
    while value(new := min((add(np.delete(u, v, 0)) for v in range(sources)), key=value)) < value(u) - 0.01:
        u = new
    return u
