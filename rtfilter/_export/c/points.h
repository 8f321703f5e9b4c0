/* ---- Points ----
 * A point has N coordinates, and then a quaternion for each rotation. A rotation's own three coordinates are 0: it
 * moves by a rotation vector e in the body frame, to q exp(e). */

static void quaternion_product(const real *p, const real *q, real *out) {
    out[0] = p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3];
    out[1] = p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2];
    out[2] = p[0] * q[2] + p[2] * q[0] + p[3] * q[1] - p[1] * q[3];
    out[3] = p[0] * q[3] + p[3] * q[0] + p[1] * q[2] - p[2] * q[1];
}

static void normalise(const real *q, real *out) {
    const real scale = 1 / sqrt(dot(q, q, 4));
    for (int i = 0; i < 4; i++) out[i] = scale * q[i];
}

static void rotate_by(real *q, const real *e) {
    const real quarter = 0.25 * dot(e, e, 3), scale = 0.5 * rt_stumpff(quarter, 1);
    const real delta_q[4] = {rt_stumpff(quarter, 0), scale * e[0], scale * e[1], scale * e[2]};
    real product[4];
    quaternion_product(q, delta_q, product);
    normalise(product, q);
}

static void rotation_between(const real *from, const real *to, real *e) {
    const real back[4] = {from[0], -from[1], -from[2], -from[3]};
    real q[4];
    quaternion_product(back, to, q);
    const real sine = sqrt(dot(q + 1, q + 1, 3)), scale = sine > 0 ? 2 * atan2(sine, fabs(q[0])) / sine : 0;
    for (int i = 0; i < 3; i++) e[i] = (q[0] < 0 ? -scale : scale) * q[1 + i];
}

/* Order 1 gives the matrix of exp(-e), and order 2 the right Jacobian of exp at e. */
static void spin_matrix(const real *e, real order, real matrix[3][3]) {
    const real squared = dot(e, e, 3), first = rt_stumpff(squared, order), second = rt_stumpff(squared, order + 1);
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        matrix[i][i] = 1 + second * (e[i] * e[i] - squared);
        matrix[i][j] = second * e[i] * e[j] + first * e[k];
        matrix[j][i] = second * e[i] * e[j] - first * e[k];
    }
}

/* Multiplies three entries of a row by the right Jacobian at e. */
static void times_right_jacobian(real *row, const real *e) {
    const real old[3] = {row[0], row[1], row[2]};
    real matrix[3][3];
    spin_matrix(e, 2, matrix);
    for (int j = 0; j < 3; j++) row[j] = old[0] * matrix[0][j] + old[1] * matrix[1][j] + old[2] * matrix[2][j];
}

/* P = T P T', where T is the identity but for this matrix at row `at`. Three columns of L must be made anew. */
static void rotate_rows(real *l, int at, real matrix[3][3]) {
    real taken[3][N], weights[3];
    for (int j = 0; j < at + 3; j++) {
        real *const column = COLUMN(l, j), *const out = j < at ? column : taken[j - at], old[3];
        for (int i = 0; i < 3; i++) old[i] = at + i > j ? column[at + i] : at + i == j;
        if (j >= at) {
            weights[j - at] = column[j];
            for (int i = at + 3; i < N; i++) out[i] = column[i];
            clear(column + j, N - j);
        }
        for (int i = 0; i < 3; i++) out[at + i] = dot(matrix[i], old, 3);
    }
    for (int k = 0; k < 3; k++) rank_one_update(l, taken[k], weights[k], at);
}

static void displace(real *x, const real *move) {
    for (int i = 0; i < N; i++) x[i] += move[i];
#if HAS_ROTATIONS
    for (int r = 0; r < ROTATIONS; r++) {
        rotate_by(x + N + 4 * r, x + rotation_at[r]);
        clear(x + rotation_at[r], 3);
    }
#endif
}

/* The move from `origin` to x. Angles are not wrapped. */
static void difference(const real *x, const real *origin, real *move) {
    for (int i = 0; i < N; i++) move[i] = x[i] - origin[i];
#if HAS_ROTATIONS
    for (int r = 0; r < ROTATIONS; r++) rotation_between(origin + N + 4 * r, x + N + 4 * r, move + rotation_at[r]);
#endif
}

/* Moves the mean, and takes the covariance into each new body frame by a `spin_matrix` of this order. */
static void shift_mean(gaussian *g, const real *move, real order) {
    displace(g->x, move);
#if HAS_ROTATIONS
    for (int r = 0; r < ROTATIONS; r++) {
        real matrix[3][3];
        spin_matrix(move + rotation_at[r], order, matrix);
        rotate_rows(g->l, rotation_at[r], matrix);
    }
#else
    (void)order;
#endif
}
