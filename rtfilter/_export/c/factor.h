/* ---- The covariance ----
 * It is kept as P = L D L', with D on the diagonal of the unit triangle L. Nothing below subtracts from D, so rounding
 * cannot make P indefinite, and a sharp reading after a vague prior loses no digits. */

/* How much of a state's variance a noise matrix may lack of being semidefinite. */
#define NOISE_SLACK 1e-5

static real variance_of(const real *l, int i) {
    real total = 0;
    for (int j = 0; j < i; l += N - 1 - j, j++) total += l[i] * l[i] * l[j];
    return total + l[i];
}

static void covariances_with(const real *l, int i, real *out) {
    clear(out, N);
    for (int j = 0; j <= i; l += N - 1 - j, j++) {
        const real weight = j < i ? l[i] * l[j] : l[j];
        out[j] += weight;
        for (int k = j + 1; k < N; k++) out[k] += weight * l[k];
    }
}

/* L' h. */
static void onto_columns(const real *l, const real *h, real *out) {
    for (int j = 0; j < N; l += N - 1 - j, j++) out[j] = h[j] + dot(l + j + 1, h + j + 1, N - 1 - j);
}

/* P += weight a a', by Gentleman's rotations. `a` counts from `first` on, and is used up. */
static void rank_one_update(real *restrict l, real *restrict a, real weight, int first) {
    l = COLUMN(l, first);
    for (int j = first; j < N; l += N - 1 - j, j++) {
        const real lead = a[j];
        if (lead == 0) continue;
        const real pull = weight * lead, sum = l[j] + pull * lead;
        if (sum < SMALLEST) continue;
        const real keep = l[j] / sum, take = pull / sum;
        l[j] = sum;
        for (int i = j + 1; i < N; i++) {
            const real old = l[i], entering = a[i];
            l[i] = keep * old + take * entering;
            a[i] = entering - lead * old;
        }
        weight *= keep;
        if (weight == 0) return;
    }
}

/* P = phi P phi'. The states' order makes phi nearly triangular, which leaves `rank_one_update` little to do. */
static void propagate(real *restrict l, real phi[N][N]) {
    real moved[N][N] = {{0}}, weights[N], line[N];
    for (int k = 0; k < N; k++) {
        const real *entry = l + k;
        for (int j = 0; j < k; entry += N - 1 - j, j++) line[j] = *entry;
        weights[k] = *entry;
        line[k] = 1;
        for (int i = 0; i < N; i++) {
            const real phi_ik = phi[i][k];
            if (phi_ik == 0) continue;
            for (int j = 0; j <= k; j++) moved[i][j] += phi_ik * line[j];
        }
    }
    clear(l, PACKED);
    for (int j = 0; j < N; j++) {
        for (int i = 0; i < N; i++) line[i] = moved[i][j];
        rank_one_update(l, line, weights[j], 0);
    }
}

/* P += q, which is used up. A truncated series can be a little indefinite, and a small pivot would magnify that. So a
 * pivot that takes more from another state than it has waits for the second pass. */
static void add_noise(real *restrict l, real *restrict q) {
    real a[N];
    int used[N];
    for (int pass = 0; pass < 2; pass++) {
        for (int j = 0; j < N; j++) {
            real *const own = COLUMN(q, j), *above = q + j;
            const real pivot = own[j];
            int count = 0, fits = 1;
            if (pivot < SMALLEST) continue;
            for (int i = 0; i < N; above += N - 1 - i, i++) {
                a[i] = i < j ? *above : own[i];
                if (a[i] == 0) continue;
                used[count++] = i;
                if (i != j && a[i] / pivot * a[i] > COLUMN(q, i)[i] + NOISE_SLACK * COLUMN(l, i)[i]) fits = 0;
            }
            if (!fits && pass == 0) continue;
            for (int k = 0; k < count; k++) {
                real *const column = COLUMN(q, used[k]);
                const real ratio = a[used[k]] / pivot;
                for (int m = k; m < count; m++) column[used[m]] -= ratio * a[used[m]];
                if (used[k] < j) column[j] = 0;
                a[used[k]] = ratio;
            }
            rank_one_update(l, a, pivot, used[0]);
        }
    }
}

/* Bierman's update for one component with the Jacobian row h. Returns its variance; the gain is `cross` over that. */
static real ldl_update(real *restrict l, const real *h, real noise, real *restrict cross) {
    real along[N], S = noise;
    onto_columns(l, h, along);
    for (int j = N - 1; j >= 0; j--) {
        real *const column = COLUMN(l, j);
        const real share = column[j] * along[j], back = along[j] / S, before = S;
        cross[j] = share;
        if (along[j] == 0) continue;
        S += share * along[j];
        column[j] *= before / S;
        for (int i = j + 1; i < N; i++) {
            const real old = column[i];
            column[i] = old - back * cross[i];
            cross[i] += old * share;
        }
    }
    return S;
}

/* The squared length of a move, in standard deviations. */
static real squared_distance(const real *l, const real *move) {
    real rest[N], total = 0;
    copy(rest, move, N);
    for (int j = 0; j < N; l += N - 1 - j, j++) {
        if (l[j] > 0) total += rest[j] * rest[j] / l[j];
        for (int i = j + 1; i < N; i++) rest[i] -= l[i] * rest[j];
    }
    return total;
}
