// Fixed-size Eigen EKFs with analytic Jacobians, as an engineer would write them. support/peer_models.py has the same
// models as configs. Every filter stores each row's mean and covariance.
#include <Eigen/Dense>
#include <cmath>

template <int Rows, int Columns = 1> using Mat = Eigen::Matrix<double, Rows, Columns>;
using Eigen::Map;
using Eigen::Matrix3d;
using Eigen::Quaterniond;
using Eigen::Vector3d;

struct Log {
    long rows;
    const double *t, *z, *u;
    const double *values;  // the model's own numbers, with matrices by columns
    double *means, *covs;
};

template <int N> static void propagate(Mat<N, N> &P, const Mat<N, N> &F) {
    Mat<N, N> FP;
    FP.noalias() = F * P;
    P.noalias() = FP * F.transpose();
}

// Returns the correction to the mean.
template <int N, int M> static Mat<N> fuse(Mat<N, N> &P, const Mat<M, N> &H, const Mat<M> &miss, const Mat<M> &R) {
    Mat<N, M> PHt, K;
    PHt.noalias() = P * H.transpose();
    Mat<M, M> S = H * PHt;
    S.diagonal() += R;
    if constexpr (M <= 4) K.noalias() = PHt * S.inverse();
    else K = S.llt().solve(PHt.transpose()).transpose();
    P.noalias() -= K * PHt.transpose();
    P = (0.5 * (P + P.transpose())).eval();
    return K * miss;
}

// The values are the prior's mean, Q, the diagonal of R, and then the model's own. The prior's covariance is I.
template <int N, int M, class Move, class Measure> static void ekf(const Log &log, Move move, Measure measure) {
    Mat<N> x = Map<const Mat<N>>(log.values);
    const Mat<N, N> Q = Map<const Mat<N, N>>(log.values + N);
    const Mat<M> R = Map<const Mat<M>>(log.values + N + N * N);
    Mat<N, N> P = Mat<N, N>::Identity(), F = Mat<N, N>::Identity();
    Mat<M, N> H = Mat<M, N>::Zero();
    for (long k = 0; k < log.rows; k++) {
        move(x, F);
        propagate(P, F);
        P += Q;
        Mat<M> miss = Map<const Mat<M>>(log.z + M * k);
        measure(x, H, miss);
        x += fuse(P, H, miss, R);
        Map<Mat<N>>(log.means + N * k) = x;
        Map<Mat<N, N>>(log.covs + N * N * k) = P;
    }
}

static const double STEP = 0.1;

static const auto coast = [](Mat<4> &x, Mat<4, 4> &F) {
    F(0, 2) = F(1, 3) = STEP;
    x.head<2>() += STEP * x.tail<2>();
};

static const auto read_position = [](const auto &x, auto &H, auto &miss) {
    for (int i = 0; i < miss.size(); i++) H(i, i) = 1, miss(i) -= x(i);
};

extern "C" void tracker(const Log *log) { ekf<4, 2>(*log, coast, read_position); }

extern "C" void radar(const Log *log) {
    ekf<4, 2>(*log, coast, [](const Mat<4> &x, Mat<2, 4> &H, Mat<2> &miss) {
        const double squared = x(0) * x(0) + x(1) * x(1), range = std::sqrt(squared);
        H(0, 0) = x(0) / range, H(0, 1) = x(1) / range, H(1, 0) = -x(1) / squared, H(1, 1) = x(0) / squared;
        miss(0) -= range, miss(1) -= std::atan2(x(1), x(0));
        if (std::abs(miss(1)) > M_PI) miss(1) = std::remainder(miss(1), 2 * M_PI);
    });
}

extern "C" void accelerating(const Log *log) {
    const auto move = [](Mat<9> &x, Mat<9, 9> &F) {
        for (int i = 0; i < 3; i++) F(i, i + 3) = F(i + 3, i + 6) = STEP, F(i, i + 6) = STEP * STEP / 2;
        x.head<3>() += STEP * x.segment<3>(3) + STEP * STEP / 2 * x.tail<3>();
        x.segment<3>(3) += STEP * x.tail<3>();
    };
    ekf<9, 3>(*log, move, read_position);
}

template <int N> static void ring(const Log &log) {
    const auto move = [](Mat<N> &x, Mat<N, N> &F) {
        const Mat<N> old = x;
        for (int i = 0; i < N; i++) {
            const int next = (i + 1) % N;
            x(i) = 0.9 * old(i) + 0.3 * std::sin(old(next));
            F(i, i) = 0.9, F(i, next) = 0.3 * std::cos(old(next));
        }
    };
    ekf<N, N / 2>(log, move, [](const Mat<N> &x, Mat<N / 2, N> &H, Mat<N / 2> &miss) {
        for (int i = 0; i < N / 2; i++) {
            const double seen = x(2 * i);
            H(i, 2 * i) = 1 + 0.3 * seen * seen, miss(i) -= seen + 0.1 * seen * seen * seen;
        }
    });
}

template <int N> static void dense(const Log &log) {
    const double *own = log.values + N + N * N + N / 2;
    const Mat<N, N> A = Map<const Mat<N, N>>(own);
    const Mat<N / 2, N> C = Map<const Mat<N / 2, N>>(own + N * N);
    const auto move = [&](Mat<N> &x, Mat<N, N> &F) {
        const Mat<N> squashed = x.array().tanh();
        F.noalias() = A * (1 - squashed.array().square()).matrix().asDiagonal();
        x.noalias() = A * squashed;
    };
    ekf<N, N / 2>(log, move, [&](const Mat<N> &x, Mat<N / 2, N> &H, Mat<N / 2> &miss) {
        H = C;
        miss.noalias() -= C * x;
    });
}

extern "C" void ring6(const Log *log) { ring<6>(*log); }
extern "C" void ring12(const Log *log) { ring<12>(*log); }
extern "C" void ring24(const Log *log) { ring<24>(*log); }
extern "C" void ring36(const Log *log) { ring<36>(*log); }
extern "C" void dense6(const Log *log) { dense<6>(*log); }
extern "C" void dense12(const Log *log) { dense<12>(*log); }
extern "C" void dense24(const Log *log) { dense<24>(*log); }
extern "C" void dense36(const Log *log) { dense<36>(*log); }

static Matrix3d skew(const Vector3d &v) {
    return (Matrix3d() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

static Quaterniond turn_by(const Vector3d &e) {
    const double angle = e.norm(), scale = angle > 1e-12 ? std::sin(angle / 2) / angle : 0.5;
    return {std::cos(angle / 2), scale * e.x(), scale * e.y(), scale * e.z()};
}

// Folds the error at this place into the attitude, and turns the covariance with the body frame.
template <int At, int N> static void correct(Quaterniond &q, Mat<N, N> &P, const Mat<N> &error) {
    const Quaterniond turn = turn_by(error.template segment<3>(At));
    const Matrix3d R = turn.toRotationMatrix();
    q = (q * turn).normalized();
    P.template middleRows<3>(At) = R.transpose() * P.template middleRows<3>(At);
    P.template middleCols<3>(At) = P.template middleCols<3>(At) * R;
}

// The values are the prior's variances, the diffusions squared, and then each sensor's variance and its field.
extern "C" void attitude(const Log *log) {
    const Mat<6> D = Map<const Mat<6>>(log->values + 6);
    Mat<6, 6> P = Map<const Mat<6>>(log->values).asDiagonal(), F = Mat<6, 6>::Identity();
    Mat<3, 6> H = Mat<3, 6>::Zero();
    Quaterniond q = Quaterniond::Identity();
    Vector3d bias = Vector3d::Zero();
    for (long k = 0; k < log->rows; k++) {
        if (k) {
            const double dt = log->t[k] - log->t[k - 1];
            const Quaterniond turn = turn_by(dt * (Map<const Vector3d>(log->u + 3 * (k - 1)) - bias));
            q *= turn;
            F.topLeftCorner<3, 3>() = turn.toRotationMatrix().transpose();
            F.topRightCorner<3, 3>().diagonal().setConstant(-dt);
            propagate(P, F);
            P.diagonal() += dt * D;
        }
        for (int sensor = 0; sensor < 2; sensor++) {
            const double *own = log->values + 12 + 4 * sensor;
            const Vector3d seen = q.conjugate() * Map<const Vector3d>(own + 1);
            H.leftCols<3>() = skew(seen);
            const Vector3d miss = Map<const Vector3d>(log->z + 6 * k + 3 * sensor) - seen;
            const Mat<6> error = fuse<6, 3>(P, H, miss, Vector3d::Constant(own[0]));
            correct<0>(q, P, error);
            bias += error.tail<3>();
        }
        Map<Mat<7>>(log->means + 7 * k) << q.w(), q.vec(), bias;
        Map<Mat<6, 6>>(log->covs + 36 * k) = P;
    }
}

// The values are the prior's variances, the diffusions squared, the fix's variance and gravity.
extern "C" void ins(const Log *log) {
    const Mat<15> D = Map<const Mat<15>>(log->values + 15);
    const Vector3d R = Vector3d::Constant(log->values[30]), gravity(log->values + 31);
    const Mat<3, 15> H = Mat<3, 15>::Identity();
    Mat<15, 15> P = Map<const Mat<15>>(log->values).asDiagonal(), F = Mat<15, 15>::Identity();
    Quaterniond q = Quaterniond::Identity();
    Vector3d p = Vector3d::Zero(), v = p, acc_bias = p, gyro_bias = p, gyro = p, acc = p;
    for (long k = 0; k < log->rows; k++) {
        if (k) {
            const double dt = log->t[k] - log->t[k - 1];
            const Quaterniond half = turn_by(dt / 2 * (gyro - gyro_bias)), turn = half * half;
            const Matrix3d to_world = (q * half).toRotationMatrix();
            const Vector3d force = acc - acc_bias, gain = dt * (to_world * force + gravity);
            p += dt * (v + gain / 2), v += gain, q *= turn;
            F.block<3, 3>(0, 3).diagonal().setConstant(dt);
            F.block<3, 3>(3, 6) = -dt * to_world * skew(force);
            F.block<3, 3>(3, 9) = -dt * to_world;
            F.block<3, 6>(0, 6) = dt / 2 * F.block<3, 6>(3, 6);
            F.block<3, 3>(6, 6) = turn.toRotationMatrix().transpose();
            F.block<3, 3>(6, 12).diagonal().setConstant(-dt);
            propagate(P, F);
            P.diagonal() += dt * D;
        }
        if (!std::isnan(log->u[6 * k])) gyro = Vector3d(log->u + 6 * k), acc = Vector3d(log->u + 6 * k + 3);
        if (!std::isnan(log->z[3 * k])) {
            const Mat<15> error = fuse<15, 3>(P, H, Map<const Vector3d>(log->z + 3 * k) - p, R);
            correct<6>(q, P, error);
            p += error.head<3>(), v += error.segment<3>(3);
            acc_bias += error.segment<3>(9), gyro_bias += error.tail<3>();
        }
        Map<Mat<16>>(log->means + 16 * k) << p, v, q.w(), q.vec(), acc_bias, gyro_bias;
        Map<Mat<15, 15>>(log->covs + 225 * k) = P;
    }
}
