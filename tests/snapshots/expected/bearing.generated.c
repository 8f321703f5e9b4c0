static inline __attribute__((always_inline)) void body_0(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = x[1 * x_stride];
out[0 * out_stride] = v0;
out[1 * out_stride] = v1;
}
void point_0(const double *restrict x, const double *restrict env, double *restrict out) {
body_0(x, 1, env, out, 1);
}
void block_0(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride, long count) {
#pragma GCC ivdep
for (long k = 0; k < count; k++) body_0(x + k, x_stride, env, out + k, out_stride);
}
static inline __attribute__((always_inline)) void body_1(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = 0x0.0p+0;
const double v1 = 0x1.0000000000000p+0;
const double v2 = x[0 * x_stride];
const double v3 = x[1 * x_stride];
const double v4 = env[1];
const double v5 = env[2];
const double v6 = v4 * v4;
const double v7 = v5 * v5;
out[0 * out_stride] = v2;
out[1 * out_stride] = v3;
out[2 * out_stride] = v1;
out[3 * out_stride] = v0;
out[4 * out_stride] = v0;
out[5 * out_stride] = v1;
out[6 * out_stride] = v6;
out[7 * out_stride] = v0;
out[8 * out_stride] = v0;
out[9 * out_stride] = v7;
}
void point_1(const double *restrict x, const double *restrict env, double *restrict out) {
body_1(x, 1, env, out, 1);
}
static inline __attribute__((always_inline)) void body_2(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = x[1 * x_stride];
const double v2 = v0 * v0;
const double v3 = v1 * v1;
const double v4 = v2 + v3;
const double v5 = sqrt(v4);
const double v6 = atan2(v1, v0);
out[0 * out_stride] = v5;
out[1 * out_stride] = v6;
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
const double v2 = x[1 * x_stride];
const double v3 = v1 * v1;
const double v4 = v2 * v2;
const double v5 = v3 + v4;
const double v6 = sqrt(v5);
const double v7 = atan2(v2, v1);
const double v8 = v1 + v1;
const double v9 = v2 + v2;
const double v10 = rt_reciprocal_or_zero(v6);
const double v11 = 0x1.0000000000000p-1;
const double v12 = v10 * v11;
const double v13 = v8 * v12;
const double v14 = v9 * v12;
const double v15 = v0 / v5;
const double v16 = v1 * v15;
const double v17 = v2 * v15;
const double v18 = -v17;
out[0 * out_stride] = v6;
out[1 * out_stride] = v7;
out[2 * out_stride] = v13;
out[3 * out_stride] = v14;
out[4 * out_stride] = v18;
out[5 * out_stride] = v16;
}
void point_3(const double *restrict x, const double *restrict env, double *restrict out) {
body_3(x, 1, env, out, 1);
}
static inline __attribute__((always_inline)) void body_4(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = x[1 * x_stride];
const double v2 = cos(v1);
const double v3 = v0 * v2;
const double v4 = sin(v1);
const double v5 = v0 * v4;
out[0 * out_stride] = v3;
out[1 * out_stride] = v5;
}
void point_4(const double *restrict x, const double *restrict env, double *restrict out) {
body_4(x, 1, env, out, 1);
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
const double v3 = state[0];
work[0] = v3;
const double v4 = state[1];
work[1] = v4;
const double v6 = state[3];
work[9] = v6;
const double v8 = state[6];
const double v9 = v8 * v8;
const double v10 = rt_less_equal(v9, (0x0.0p+0));
if (__builtin_expect(!(v9 <= (0x0.0p+0)), 0)) return 0;
const double v1 = fixed[11];
const double v5 = state[2];
const double v11 = v1 + v5;
work[8] = v11;
const double v2 = fixed[12];
const double v7 = state[5];
const double v12 = v2 + v7;
work[10] = v12;
return 1;
}
static inline __attribute__((always_inline)) int predict(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!predict_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int stay_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const state = call->arrays[0];
const double v1 = state[0];
work[0] = v1;
const double v2 = state[1];
work[1] = v2;
const double v3 = state[2];
work[8] = v3;
const double v4 = state[3];
work[9] = v4;
const double v5 = state[5];
work[10] = v5;
const double v6 = state[6];
const double v7 = v6 * v6;
const double v8 = rt_less_equal(v7, (0x0.0p+0));
if (__builtin_expect(!(v7 <= (0x0.0p+0)), 0)) return 0;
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
const double v3 = work[0];
const double v13 = v3 * v3;
const double v4 = work[1];
const double v14 = v4 * v4;
const double v15 = v13 + v14;
const double v16 = sqrt(v15);
const double v17 = rt_atan2(v4, v3);
const double v18 = (0x1.0000000000000p+0) / v15;
const double v19 = v3 * v18;
const double v20 = v4 * v18;
const double v10 = reading[0];
const double v21 = v10 - v16;
const double v11 = reading[1];
const double v22 = v11 - v17;
const double v24 = v22 * (0x1.45f306dc9c883p-3);
const double v25 = (0x1.0000000000000p-1) + v24;
const double v26 = floor(v25);
const double v28 = v26 * (0x1.921fb54442d18p+2);
const double v29 = v22 - v28;
const double v31 = v13 * (0x1.cd2b297d889bdp-54);
const double v5 = work[8];
const double v32 = rt_less_equal(v31, v5);
if (__builtin_expect(!(v31 <= v5), 0)) return 0;
const double v33 = v14 * (0x1.cd2b297d889bdp-54);
const double v7 = work[10];
const double v34 = rt_less_equal(v33, v7);
if (__builtin_expect(!(v33 <= v7), 0)) return 0;
const double v39 = v5 + (0x1.56e1fc2f8f359p-997);
const double v40 = v7 + (0x1.56e1fc2f8f359p-997);
const double v41 = (0x1.0000000000000p+0) / v39;
const double v6 = work[9];
const double v42 = v6 * v41;
const double v43 = v6 * v42;
const double v44 = v40 - v43;
const double v45 = (0x1.0000000000000p+0) / v44;
const double v46 = rt_less((0x0.0p+0), v39);
if (__builtin_expect(!((0x0.0p+0) < v39), 0)) return 0;
const double v47 = rt_less((0x0.0p+0), v44);
if (__builtin_expect(!((0x0.0p+0) < v44), 0)) return 0;
const double v48 = (0x1.0000000000000p-1) * v41;
const double v49 = sqrt(v48);
const double v50 = v39 * v49;
const double v51 = v6 * v49;
const double v52 = (0x1.0000000000000p-1) * v45;
const double v53 = sqrt(v52);
const double v54 = v44 * v53;
const double v55 = (0x1.3988e1409212fp+1) * v50;
const double v56 = (0x1.3988e1409212fp+1) * v51;
const double v57 = v3 + v55;
const double v58 = v4 + v56;
const double v59 = v57 * v57;
const double v60 = v58 * v58;
const double v61 = v59 + v60;
const double v62 = sqrt(v61);
const double v63 = rt_atan2(v58, v57);
const double v64 = v62 - v16;
const double v65 = v63 - v17;
const double v66 = fabs(v65);
const double v67 = rt_less_equal(v66, (0x1.8000000000000p+0));
if (__builtin_expect(!(v66 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v68 = v20 * v50;
const double v69 = v19 * v51;
const double v70 = v69 - v68;
const double v71 = (0x1.3988e1409212fp+1) * v70;
const double v72 = fabs(v71);
const double v73 = rt_less_equal(v72, (0x1.8000000000000p+0));
if (__builtin_expect(!(v72 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v74 = (0x1.a20bd700c2c3dp-2) * v64;
const double v75 = (0x1.a20bd700c2c3dp-2) * v65;
const double v76 = v3 - v55;
const double v77 = v4 - v56;
const double v78 = v76 * v76;
const double v79 = v77 * v77;
const double v80 = v78 + v79;
const double v81 = sqrt(v80);
const double v82 = rt_atan2(v77, v76);
const double v83 = v81 - v16;
const double v84 = v82 - v17;
const double v85 = fabs(v84);
const double v86 = rt_less_equal(v85, (0x1.8000000000000p+0));
if (__builtin_expect(!(v85 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v87 = v68 - v69;
const double v88 = (0x1.3988e1409212fp+1) * v87;
const double v89 = fabs(v88);
const double v90 = rt_less_equal(v89, (0x1.8000000000000p+0));
if (__builtin_expect(!(v89 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v91 = (0x1.a20bd700c2c3dp-2) * v83;
const double v92 = (0x1.a20bd700c2c3dp-2) * v84;
const double v93 = (0x1.3988e1409212fp+1) * v54;
const double v94 = v4 + v93;
const double v95 = v94 * v94;
const double v96 = v13 + v95;
const double v97 = sqrt(v96);
const double v98 = rt_atan2(v94, v3);
const double v99 = v97 - v16;
const double v100 = v98 - v17;
const double v101 = fabs(v100);
const double v102 = rt_less_equal(v101, (0x1.8000000000000p+0));
if (__builtin_expect(!(v101 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v103 = v19 * v54;
const double v104 = (0x1.3988e1409212fp+1) * v103;
const double v105 = fabs(v104);
const double v106 = rt_less_equal(v105, (0x1.8000000000000p+0));
if (__builtin_expect(!(v105 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v107 = (0x1.a20bd700c2c3dp-2) * v99;
const double v108 = (0x1.a20bd700c2c3dp-2) * v100;
const double v109 = v4 - v93;
const double v110 = v109 * v109;
const double v111 = v13 + v110;
const double v112 = sqrt(v111);
const double v113 = rt_atan2(v109, v3);
const double v114 = v112 - v16;
const double v115 = v113 - v17;
const double v116 = fabs(v115);
const double v117 = rt_less_equal(v116, (0x1.8000000000000p+0));
if (__builtin_expect(!(v116 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v118 = -v104;
const double v119 = fabs(v118);
const double v120 = rt_less_equal(v119, (0x1.8000000000000p+0));
if (__builtin_expect(!(v119 <= (0x1.8000000000000p+0)), 0)) return 0;
const double v121 = (0x1.a20bd700c2c3dp-2) * v114;
const double v122 = (0x1.a20bd700c2c3dp-2) * v115;
const double v123 = v74 + v91;
const double v124 = v107 + v121;
const double v125 = v123 + v124;
const double v126 = (0x1.a20bd700c2c3dp-2) * v125;
const double v127 = v75 + v92;
const double v128 = v108 + v122;
const double v129 = v127 + v128;
const double v130 = (0x1.a20bd700c2c3dp-2) * v129;
const double v132 = v126 * (0x1.0000000000002p-1);
const double v133 = v126 * v132;
const double v134 = v74 * v74;
const double v135 = v133 + v134;
const double v136 = v91 * v91;
const double v137 = v135 + v136;
const double v138 = v107 * v107;
const double v139 = v137 + v138;
const double v140 = v121 * v121;
const double v141 = v139 + v140;
const double v142 = v130 * v132;
const double v143 = v74 * v75;
const double v144 = v142 + v143;
const double v145 = v91 * v92;
const double v146 = v144 + v145;
const double v147 = v107 * v108;
const double v148 = v146 + v147;
const double v149 = v121 * v122;
const double v150 = v148 + v149;
const double v151 = v130 * (0x1.0000000000002p-1);
const double v152 = v130 * v151;
const double v153 = v75 * v75;
const double v154 = v152 + v153;
const double v155 = v92 * v92;
const double v156 = v154 + v155;
const double v157 = v108 * v108;
const double v158 = v156 + v157;
const double v159 = v122 * v122;
const double v160 = v158 + v159;
const double v8 = noise[0];
const double v161 = v8 + v141;
innovation_variance[0] = v161;
const double v9 = noise[1];
const double v162 = v9 + v160;
const double v163 = v50 * v74;
const double v164 = v51 * v74;
const double v165 = v50 * v91;
const double v166 = v163 - v165;
const double v167 = v51 * v91;
const double v168 = v164 - v167;
const double v169 = v54 * v107;
const double v170 = v168 + v169;
const double v171 = v54 * v121;
const double v172 = v170 - v171;
const double v173 = v50 * v75;
const double v174 = v51 * v75;
const double v175 = v50 * v92;
const double v176 = v173 - v175;
const double v177 = v51 * v92;
const double v178 = v174 - v177;
const double v179 = v54 * v108;
const double v180 = v178 + v179;
const double v181 = v54 * v122;
const double v182 = v180 - v181;
const double v183 = v21 - v126;
innovation[0] = v183;
const double v184 = v29 - v130;
const double v185 = (0x1.0000000000000p+0) / v161;
const double v186 = v150 * v185;
const double v187 = v166 * v185;
const double v188 = v172 * v185;
const double v189 = v150 * v186;
const double v190 = v162 - v189;
innovation_variance[1] = v190;
const double v191 = v166 * v186;
const double v192 = v176 - v191;
const double v193 = v172 * v186;
const double v194 = v182 - v193;
const double v195 = v183 * v186;
const double v196 = v184 - v195;
innovation[1] = v196;
const double v197 = (0x1.0000000000000p+0) / v190;
const double v198 = v192 * v197;
const double v199 = v194 * v197;
const double v200 = rt_less((0x0.0p+0), v161);
if (__builtin_expect(!((0x0.0p+0) < v161), 0)) return 0;
const double v202 = v8 * (0x1.86a0000000000p+16);
const double v203 = rt_less_equal(v161, v202);
if (__builtin_expect(!(v161 <= v202), 0)) return 0;
const double v204 = rt_less((0x0.0p+0), v190);
if (__builtin_expect(!((0x0.0p+0) < v190), 0)) return 0;
const double v205 = v9 * (0x1.86a0000000000p+16);
const double v206 = rt_less_equal(v162, v205);
if (__builtin_expect(!(v162 <= v205), 0)) return 0;
const double v207 = v166 * v187;
const double v208 = v5 - v207;
const double v209 = v192 * v198;
const double v210 = v208 - v209;
work[8] = v210;
const double v211 = v166 * v188;
const double v212 = v6 - v211;
const double v213 = v192 * v199;
const double v214 = v212 - v213;
work[9] = v214;
const double v215 = v172 * v188;
const double v216 = v7 - v215;
const double v217 = v194 * v199;
const double v218 = v216 - v217;
work[10] = v218;
const double v219 = v183 * v187;
const double v220 = v196 * v198;
const double v221 = v219 + v220;
const double v222 = v183 * v188;
const double v223 = v196 * v199;
const double v224 = v222 + v223;
const double v225 = v3 + v221;
work[0] = v225;
const double v226 = v4 + v224;
work[1] = v226;
const double v227 = v183 * v183;
const double v228 = v196 * v196;
const double v229 = v185 * v227;
const double v230 = v197 * v228;
const double v231 = v229 + v230;
scalars[4] = v231;
const double v233 = v231 * (-0x1.0000000000000p-1);
const double v235 = v233 - (0x1.d67f1c864beb4p+0);
scalars[5] = v235;
const double v236 = v161 * v190;
scalars[6] = v236;
const double v238 = rt_less((0x1.87e92154ef7acp-665), v236);
if (__builtin_expect(!((0x1.87e92154ef7acp-665) < v236), 0)) return 0;
const double v240 = rt_less(v236, (0x1.4e718d7d7625ap+664));
if (__builtin_expect(!(v236 < (0x1.4e718d7d7625ap+664)), 0)) return 0;
const double v2 = scalars[3];
const double v241 = rt_less(v231, v2);
if (__builtin_expect(!(v231 < v2), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int update_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!update_0_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int inspect_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
const double v3 = work[8];
const double v7 = v3 * (0x1.ffffffaa19c47p-1);
const double v8 = (0x1.56e1fc2f8f359p-997) + v7;
const double v5 = work[10];
const double v9 = v5 * (0x1.ffffffaa19c47p-1);
const double v10 = (0x1.56e1fc2f8f359p-997) + v9;
const double v11 = (0x1.0000000000000p+0) / v8;
const double v4 = work[9];
const double v12 = v4 * v11;
const double v13 = v4 * v12;
const double v14 = v10 - v13;
const double v15 = rt_less((0x0.0p+0), v8);
if (__builtin_expect(!((0x0.0p+0) < v8), 0)) return 0;
const double v16 = rt_less((0x0.0p+0), v14);
if (__builtin_expect(!((0x0.0p+0) < v14), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int inspect(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!inspect_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int finish_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
const double v0 = work[0];
const double v1 = work[1];
const double v4 = v0 + v1;
const double v2 = work[8];
const double v3 = work[10];
const double v5 = v2 + v3;
const double v6 = v4 + v5;
const double v7 = fabs(v6);
const double v9 = rt_less(v7, (INFINITY));
if (__builtin_expect(!(v7 < (INFINITY)), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int finish_1(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
double *const state = call->arrays[0];
const double v0 = work[0];
state[0] = v0;
const double v1 = work[1];
state[1] = v1;
const double v2 = work[8];
state[2] = v2;
const double v3 = work[9];
state[3] = v3;
state[4] = v3;
const double v4 = work[10];
state[5] = v4;
return 1;
}
static inline __attribute__((always_inline)) int finish(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!finish_0(call, fixed, work)) return 0;
if (!finish_1(call, fixed, work)) return 0;
return 1;
}
int step_alone(StepCall *call) {
double *fixed = call->arrays[1], work[16];
return (call->arrays[9][1] > 0 ? predict(call, fixed, work) : stay(call, fixed, work)) && inspect(call, fixed, work) && finish(call, fixed, work);
}
int step_0(StepCall *call) {
double *fixed = call->arrays[1], work[16];
return (call->arrays[9][1] > 0 ? predict(call, fixed, work) : stay(call, fixed, work)) && update_0(call, fixed, work) && inspect(call, fixed, work) && finish(call, fixed, work);
}
