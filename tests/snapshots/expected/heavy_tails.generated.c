static inline __attribute__((always_inline)) void body_0(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = env[1];
const double v2 = 0x1.fae147ae147aep-1;
const double v3 = v0 * v2;
const double v4 = 0x1.999999999999ap-4;
const double v5 = v1 * v4;
const double v6 = v3 + v5;
out[0 * out_stride] = v6;
}
void point_0(const double *restrict x, const double *restrict env, double *restrict out) {
body_0(x, 1, env, out, 1);
}
void block_0(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride, long count) {
#pragma GCC ivdep
for (long k = 0; k < count; k++) body_0(x + k, x_stride, env, out + k, out_stride);
}
static inline __attribute__((always_inline)) void body_1(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = env[1];
const double v2 = env[2];
const double v3 = 0x1.fae147ae147aep-1;
const double v4 = v0 * v3;
const double v5 = 0x1.999999999999ap-4;
const double v6 = v1 * v5;
const double v7 = v4 + v6;
const double v8 = v2 * v2;
out[0 * out_stride] = v7;
out[1 * out_stride] = v3;
out[2 * out_stride] = v8;
}
void point_1(const double *restrict x, const double *restrict env, double *restrict out) {
body_1(x, 1, env, out, 1);
}
static inline __attribute__((always_inline)) void body_2(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
out[0 * out_stride] = v0;
}
void point_2(const double *restrict x, const double *restrict env, double *restrict out) {
body_2(x, 1, env, out, 1);
}
void block_2(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride, long count) {
#pragma GCC ivdep
for (long k = 0; k < count; k++) body_2(x + k, x_stride, env, out + k, out_stride);
}
static inline __attribute__((always_inline)) void body_3(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = 0x1.0000000000000p+0;
const double v1 = x[0 * x_stride];
out[0 * out_stride] = v1;
out[1 * out_stride] = v0;
}
void point_3(const double *restrict x, const double *restrict env, double *restrict out) {
body_3(x, 1, env, out, 1);
}
static inline __attribute__((always_inline)) void body_4(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = 0x1.999999999999ap-5;
const double v2 = 0x1.47ae147ae147bp-7;
const double v3 = v0 * v2;
const double v4 = v1 + v3;
out[0 * out_stride] = v4;
}
void point_4(const double *restrict x, const double *restrict env, double *restrict out) {
body_4(x, 1, env, out, 1);
}
void block_4(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride, long count) {
#pragma GCC ivdep
for (long k = 0; k < count; k++) body_4(x + k, x_stride, env, out + k, out_stride);
}
#ifndef __clang__
#pragma GCC optimize("expensive-optimizations,no-tree-dse,no-dse,no-tree-pre,no-gcse,no-schedule-insns2")
#pragma GCC optimize("no-tree-slp-vectorize,no-tree-loop-distribute-patterns")
#endif
#define QUICK static inline __attribute__((always_inline))
#define WIDTH 2
typedef struct { double *arrays[10]; } StepCall;
static inline __attribute__((always_inline)) int predict_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const state = call->arrays[0];
double *const held = call->arrays[3];
const double v5 = state[0];
const double v7 = (0x1.fae147ae147aep-1) * v5;
const double v6 = state[1];
const double v8 = (0x1.fae147ae147aep-1) * v6;
const double v9 = (0x1.fae147ae147aep-1) * v8;
const double v3 = fixed[17];
const double v10 = v3 + v9;
work[8] = v10;
const double v11 = fixed[18];
const double v12 = v10 * v11;
work[16] = v12;
const double v4 = held[0];
const double v14 = (0x1.999999999999ap-4) * v4;
const double v15 = v7 + v14;
work[0] = v15;
const double v16 = rt_less_equal((0x0.0p+0), v15);
if (__builtin_expect(!((0x0.0p+0) <= v15), 0)) return 0;
const double v17 = rt_less_equal(v15, (0x1.4000000000000p+3));
if (__builtin_expect(!(v15 <= (0x1.4000000000000p+3)), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int predict(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!predict_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int stay_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const state = call->arrays[0];
const double v2 = state[0];
work[0] = v2;
const double v3 = state[1];
work[8] = v3;
work[16] = (INFINITY);
const double v5 = rt_less_equal((0x0.0p+0), v2);
if (__builtin_expect(!((0x0.0p+0) <= v2), 0)) return 0;
const double v6 = rt_less_equal(v2, (0x1.4000000000000p+3));
if (__builtin_expect(!(v2 <= (0x1.4000000000000p+3)), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int stay(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!stay_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int update_0_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const reading = call->arrays[5];
double *const noise = call->arrays[6];
double *const innovation = call->arrays[7];
double *const innovation_variance = call->arrays[8];
double *const scalars = call->arrays[9];
const double v5 = work[0];
const double v10 = v5 * (0x1.47ae147ae147bp-7);
const double v11 = (0x1.999999999999ap-5) + v10;
const double v12 = v11 * v11;
const double v7 = noise[0];
const double v13 = v7 * v12;
const double v14 = rt_less((0x0.0p+0), v13);
if (__builtin_expect(!((0x0.0p+0) < v13), 0)) return 0;
const double v15 = rt_less(v13, (INFINITY));
if (__builtin_expect(!(v13 < (INFINITY)), 0)) return 0;
const double v16 = reading[0];
const double v17 = v16 - v5;
innovation[0] = v17;
const double v6 = work[8];
const double v18 = v6 + v13;
scalars[6] = v18;
const double v19 = v17 * v17;
const double v20 = v19 / v18;
const double v21 = rt_less_equal((0x0.0p+0), v17);
const double v23 = v20 * (0x1.0000000000000p-2);
const double v24 = log1p(v23);
const double v26 = v24 * (0x1.4000000000000p+2);
const double v27 = rt_when(v21, v26);
const double v28 = rt_unless(v21, v20);
const double v29 = v27 + v28;
const double v31 = v29 * (0x1.0000000000000p-1);
const double v33 = (-0x1.e695ee0debea7p-1) - v31;
scalars[5] = v33;
const double v34 = v20 - (0x1.0000000000000p+0);
const double v35 = rt_max(v34, (0x0.0p+0));
const double v36 = v13 * v35;
const double v38 = v36 * (0x1.999999999999ap-3);
const double v39 = rt_when(v21, v38);
const double v40 = v18 + v39;
innovation_variance[0] = v40;
const double v41 = rt_less((0x0.0p+0), v40);
if (__builtin_expect(!((0x0.0p+0) < v40), 0)) return 0;
const double v43 = v13 * (0x1.86a0000000000p+16);
const double v44 = rt_less_equal(v18, v43);
if (__builtin_expect(!(v18 <= v43), 0)) return 0;
const double v45 = v18 / v13;
const double v46 = (0x1.0000000000000p+0) / v40;
const double v47 = v6 * v46;
const double v48 = v6 * v47;
const double v49 = v6 - v48;
work[8] = v49;
const double v50 = v17 * v47;
const double v51 = v5 + v50;
work[0] = v51;
const double v52 = v19 * v46;
scalars[4] = v52;
const double v54 = rt_less((0x1.87e92154ef7acp-665), v18);
if (__builtin_expect(!((0x1.87e92154ef7acp-665) < v18), 0)) return 0;
const double v56 = rt_less(v18, (0x1.4e718d7d7625ap+664));
if (__builtin_expect(!(v18 < (0x1.4e718d7d7625ap+664)), 0)) return 0;
const double v4 = scalars[3];
const double v57 = rt_less(v52, v4);
if (__builtin_expect(!(v52 < v4), 0)) return 0;
const double v58 = work[16];
const double v59 = v45 * v58;
work[16] = v59;
const double v60 = rt_less_equal((0x0.0p+0), v51);
if (__builtin_expect(!((0x0.0p+0) <= v51), 0)) return 0;
const double v61 = rt_less_equal(v51, (0x1.4000000000000p+3));
if (__builtin_expect(!(v51 <= (0x1.4000000000000p+3)), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int update_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!update_0_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int inspect_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
const double v1 = work[8];
const double v3 = v1 * (0x1.ffffffaa19c47p-1);
const double v5 = v3 + (0x1.56e1fc2f8f359p-997);
const double v6 = rt_less((0x0.0p+0), v5);
if (__builtin_expect(!((0x0.0p+0) < v5), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int inspect(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!inspect_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int finish_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
const double v1 = work[0];
const double v2 = work[8];
const double v3 = v1 + v2;
const double v4 = fabs(v3);
const double v5 = rt_less(v4, (INFINITY));
if (__builtin_expect(!(v4 < (INFINITY)), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int finish_1(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const state = call->arrays[0];
const double v0 = work[0];
state[0] = v0;
const double v1 = work[8];
state[1] = v1;
return 1;
}
static inline __attribute__((always_inline)) int finish(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!finish_0(call, fixed, work)) return 0;
if (!finish_1(call, fixed, work)) return 0;
return 1;
}
int step_alone(StepCall *call) {
double *fixed = call->arrays[1], work[24];
return (call->arrays[9][1] > 0 ? predict(call, fixed, work) : stay(call, fixed, work)) && ((0 < work[16] && work[16] < 10000000.0) || inspect(call, fixed, work)) && finish(call, fixed, work);
}
int step_0(StepCall *call) {
double *fixed = call->arrays[1], work[24];
return (call->arrays[9][1] > 0 ? predict(call, fixed, work) : stay(call, fixed, work)) && update_0(call, fixed, work) && ((0 < work[16] && work[16] < 10000000.0) || inspect(call, fixed, work)) && finish(call, fixed, work);
}
