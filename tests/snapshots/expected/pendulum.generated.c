static inline __attribute__((always_inline)) void body_0(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
const double v1 = x[1 * x_stride];
const double v2 = -0x1.39eb851eb851fp+3;
const double v3 = sin(v0);
const double v4 = v2 * v3;
const double v5 = 0x1.999999999999ap-4;
const double v6 = v1 * v5;
const double v7 = v4 - v6;
out[0 * out_stride] = v1;
out[1 * out_stride] = v7;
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
const double v5 = -0x1.39eb851eb851fp+3;
const double v6 = sin(v2);
const double v7 = v5 * v6;
const double v8 = 0x1.999999999999ap-4;
const double v9 = v3 * v8;
const double v10 = v7 - v9;
const double v11 = cos(v2);
const double v12 = v5 * v11;
const double v13 = -0x1.999999999999ap-4;
const double v14 = v4 * v4;
out[0 * out_stride] = v3;
out[1 * out_stride] = v10;
out[2 * out_stride] = v0;
out[3 * out_stride] = v1;
out[4 * out_stride] = v12;
out[5 * out_stride] = v13;
out[6 * out_stride] = v0;
out[7 * out_stride] = v0;
out[8 * out_stride] = v0;
out[9 * out_stride] = v14;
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
static inline __attribute__((always_inline)) void body_3(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = x[0 * x_stride];
out[0 * out_stride] = v0;
}
void point_3(const double *restrict x, const double *restrict env, double *restrict out) {
body_3(x, 1, env, out, 1);
}
void block_3(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride, long count) {
#pragma GCC ivdep
for (long k = 0; k < count; k++) body_3(x + k, x_stride, env, out + k, out_stride);
}
static inline __attribute__((always_inline)) void body_4(const double *restrict x, long x_stride, const double *restrict env, double *restrict out, long out_stride) {
const double v0 = 0x0.0p+0;
const double v1 = 0x1.0000000000000p+0;
const double v2 = x[0 * x_stride];
out[0 * out_stride] = v2;
out[1 * out_stride] = v1;
out[2 * out_stride] = v0;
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
double *const scalars = call->arrays[9];
const double v14 = scalars[1];
const double v16 = v14 * (0x1.0000000000000p-1);
const double v7 = state[1];
const double v23 = v7 * v16;
const double v6 = state[0];
const double v24 = v6 + v23;
const __auto_type batch17 = rt_circular2((Values2){v6, v24});
const double v17 = batch17.sine[0];
const double v21 = batch17.cosine[0];
const double v27 = batch17.sine[1];
const double v31 = batch17.cosine[1];
const double v18 = (-0x1.39eb851eb851fp+3) * v17;
const double v19 = (0x1.999999999999ap-4) * v7;
const double v20 = v18 - v19;
const double v25 = v16 * v20;
const double v26 = v7 + v25;
const double v28 = (-0x1.39eb851eb851fp+3) * v27;
const double v29 = (0x1.999999999999ap-4) * v26;
const double v30 = v28 - v29;
const double v33 = v16 * v26;
const double v34 = v6 + v33;
const double v35 = v16 * v30;
const double v36 = v7 + v35;
const double v43 = v14 * v36;
const double v44 = v6 + v43;
const __auto_type batch37 = rt_circular2((Values2){v34, v44});
const double v37 = batch37.sine[0];
const double v41 = batch37.cosine[0];
const double v47 = batch37.sine[1];
const double v51 = batch37.cosine[1];
const double v11 = state[6];
const double v12 = v11 * v11;
const double v13 = rt_less_equal(v12, (0x0.0p+0));
if (__builtin_expect(!(v12 <= (0x0.0p+0)), 0)) return 0;
const double v22 = (-0x1.39eb851eb851fp+3) * v21;
const double v32 = (-0x1.39eb851eb851fp+3) * v31;
const double v38 = (-0x1.39eb851eb851fp+3) * v37;
const double v39 = (0x1.999999999999ap-4) * v36;
const double v40 = v38 - v39;
const double v42 = (-0x1.39eb851eb851fp+3) * v41;
const double v45 = v14 * v40;
const double v46 = v7 + v45;
const double v48 = (-0x1.39eb851eb851fp+3) * v47;
const double v49 = (0x1.999999999999ap-4) * v46;
const double v50 = v48 - v49;
const double v52 = (-0x1.39eb851eb851fp+3) * v51;
const double v53 = v7 + v46;
const double v55 = v53 * (0x1.5555555555555p-3);
const double v56 = v26 + v36;
const double v57 = (0x1.0000000000000p-1) * v56;
const double v59 = v57 * (0x1.5555555555555p-1);
const double v60 = v55 + v59;
const double v61 = v14 * v60;
const double v62 = v20 + v50;
const double v63 = (0x1.5555555555555p-3) * v62;
const double v64 = v30 + v40;
const double v65 = (0x1.0000000000000p-1) * v64;
const double v66 = (0x1.5555555555555p-1) * v65;
const double v67 = v63 + v66;
const double v68 = v14 * v67;
const double v69 = v53 - v56;
const double v70 = v14 * v69;
const double v71 = v62 - v64;
const double v72 = v14 * v71;
const double v73 = v6 + v61;
work[0] = v73;
const double v74 = v7 + v68;
work[1] = v74;
const double v75 = v24 - v6;
const double v76 = fabs(v75);
const double v78 = rt_less_equal(v76, (0x1.3333333333333p-2));
if (__builtin_expect(!(v76 <= (0x1.3333333333333p-2)), 0)) return 0;
const double v79 = v34 - v6;
const double v80 = fabs(v79);
const double v81 = rt_less_equal(v80, (0x1.3333333333333p-2));
if (__builtin_expect(!(v80 <= (0x1.3333333333333p-2)), 0)) return 0;
const double v82 = v44 - v6;
const double v83 = fabs(v82);
const double v84 = rt_less_equal(v83, (0x1.3333333333333p-2));
if (__builtin_expect(!(v83 <= (0x1.3333333333333p-2)), 0)) return 0;
const double v85 = v22 + v52;
const double v86 = (0x1.5555555555555p-3) * v85;
const double v87 = v32 + v42;
const double v88 = (0x1.0000000000000p-1) * v87;
const double v89 = (0x1.5555555555555p-1) * v88;
const double v90 = v86 + v89;
const double v91 = v52 - v22;
const double v92 = v14 * v90;
const double v93 = (-0x1.999999999999ap-4) * v14;
const double v94 = v14 * v91;
const double v95 = v22 - v88;
const double v96 = fabs(v95);
const double v97 = v52 - v88;
const double v98 = fabs(v97);
const double v99 = v96 + v98;
const double v100 = v14 * v99;
const double v5 = fixed[11];
const double v101 = v5 * v14;
const double v103 = v94 * (0x1.5555555555555p-4);
const double v104 = v14 * v103;
const double v105 = v93 + v104;
const double v106 = v93 * v103;
const double v107 = v92 - v106;
const double v108 = fabs(v14);
const double v109 = fabs(v92);
const double v110 = fabs(v93);
const double v8 = state[2];
const double v111 = sqrt(v8);
const double v10 = state[5];
const double v112 = v10 + v101;
const double v113 = sqrt(v112);
const double v114 = v108 * v113;
const double v115 = v109 * v111;
const double v116 = v110 * v113;
const double v117 = v115 + v116;
const double v118 = v111 + v114;
const double v119 = v113 + v117;
const double v120 = v108 * v117;
const double v121 = v109 * v114;
const double v122 = v110 * v117;
const double v123 = v121 + v122;
const double v124 = v108 * v123;
const double v125 = v109 * v120;
const double v126 = v110 * v123;
const double v127 = v125 + v126;
const double v129 = v118 * (0x1.0624dd2f1a9fdp-7);
const double v130 = rt_less(v124, v129);
if (__builtin_expect(!(v124 < v129), 0)) return 0;
const double v131 = v119 * (0x1.0624dd2f1a9fdp-7);
const double v132 = rt_less(v127, v131);
if (__builtin_expect(!(v127 < v131), 0)) return 0;
const double v133 = fabs(v70);
const double v134 = fabs(v61);
const double v135 = v118 + v134;
const double v137 = v135 * (0x1.47ae147ae147bp-7);
const double v138 = rt_less_equal(v133, v137);
if (__builtin_expect(!(v133 <= v137), 0)) return 0;
const double v139 = fabs(v72);
const double v140 = fabs(v68);
const double v141 = v119 + v140;
const double v142 = (0x1.47ae147ae147bp-7) * v141;
const double v143 = rt_less_equal(v139, v142);
if (__builtin_expect(!(v139 <= v142), 0)) return 0;
const double v144 = v100 * v118;
const double v145 = v119 * v144;
const double v146 = v119 * v119;
const double v148 = v146 * (0x1.eb851eb851eb8p-6);
const double v149 = rt_less_equal(v145, v148);
if (__builtin_expect(!(v145 <= v148), 0)) return 0;
const double v150 = (0x1.0000000000000p-1) * v93;
const double v151 = v16 * v101;
const double v152 = v101 * v150;
const double v153 = v152 + v152;
const double v155 = v14 * (0x1.5555555555555p-2);
const double v156 = v92 * (0x1.5555555555555p-2);
const double v157 = v93 * (0x1.5555555555555p-2);
const double v158 = v151 * v155;
const double v159 = v153 * v155;
const double v160 = v151 * v156;
const double v161 = v151 * v157;
const double v162 = v153 * v157;
const double v163 = v160 + v162;
const double v164 = v158 + v158;
const double v165 = v159 + v161;
const double v166 = v163 + v163;
const double v168 = v14 * (0x1.0000000000000p-2);
const double v169 = v92 * (0x1.0000000000000p-2);
const double v170 = v93 * (0x1.0000000000000p-2);
const double v171 = v165 * v168;
const double v172 = v166 * v168;
const double v173 = v164 * v169;
const double v174 = v165 * v169;
const double v175 = v165 * v170;
const double v176 = v173 + v175;
const double v177 = v166 * v170;
const double v178 = v174 + v177;
const double v179 = v171 + v171;
const double v180 = v172 + v176;
const double v181 = v178 + v178;
const double v183 = v14 * (0x1.999999999999ap-3);
const double v184 = v92 * (0x1.999999999999ap-3);
const double v185 = v93 * (0x1.999999999999ap-3);
const double v186 = v180 * v183;
const double v187 = v181 * v183;
const double v188 = v179 * v184;
const double v189 = v180 * v184;
const double v190 = v180 * v185;
const double v191 = v188 + v190;
const double v192 = v181 * v185;
const double v193 = v189 + v192;
const double v194 = v186 + v186;
const double v195 = v187 + v191;
const double v196 = v193 + v193;
const double v197 = v14 * (0x1.5555555555555p-3);
const double v198 = (0x1.5555555555555p-3) * v92;
const double v199 = (0x1.5555555555555p-3) * v93;
const double v200 = v195 * v197;
const double v201 = v196 * v197;
const double v202 = v194 * v198;
const double v203 = v195 * v198;
const double v204 = v195 * v199;
const double v205 = v202 + v204;
const double v206 = v196 * v199;
const double v207 = v203 + v206;
const double v208 = v200 + v200;
const double v209 = v201 + v205;
const double v210 = v207 + v207;
const double v211 = sqrt(v101);
const double v212 = v108 * v211;
const double v213 = v110 * v211;
const double v214 = v108 * v213;
const double v215 = v109 * v212;
const double v216 = v110 * v213;
const double v217 = v215 + v216;
const double v218 = v108 * v217;
const double v219 = v109 * v214;
const double v220 = v110 * v217;
const double v221 = v219 + v220;
const double v222 = v218 + v218;
const double v223 = v218 * v222;
const double v224 = v118 * v118;
const double v226 = v224 * (0x1.9ce075f6fd221p-11);
const double v227 = rt_less_equal(v223, v226);
if (__builtin_expect(!(v223 <= v226), 0)) return 0;
const double v228 = v221 + v221;
const double v229 = v221 * v228;
const double v230 = v146 * (0x1.9ce075f6fd221p-11);
const double v231 = rt_less_equal(v229, v230);
if (__builtin_expect(!(v229 <= v230), 0)) return 0;
const double v232 = v104 * v104;
const double v233 = v14 * v104;
const double v234 = v14 * v107;
const double v235 = v232 + v234;
const double v236 = v14 * v105;
const double v237 = v236 - v233;
const double v238 = v104 * v107;
const double v239 = v105 * v107;
const double v240 = v239 - v238;
const double v241 = v105 * v105;
const double v242 = v234 + v241;
const double v243 = (0x1.5555555555555p-3) * v104;
const double v244 = (0x1.5555555555555p-3) * v107;
const double v245 = (0x1.5555555555555p-3) * v105;
const double v247 = v235 * (0x1.5555555555555p-5);
const double v248 = v237 * (0x1.5555555555555p-5);
const double v249 = v240 * (0x1.5555555555555p-5);
const double v250 = v242 * (0x1.5555555555555p-5);
const double v251 = v247 - v243;
const double v252 = (0x1.0000000000000p-1) + v251;
const double v253 = v197 + v248;
const double v254 = v244 + v249;
const double v255 = v245 + v250;
const double v256 = (0x1.0000000000000p-1) + v255;
const double v257 = (0x1.0000000000000p+0) - v104;
const double v258 = (0x1.0000000000000p+0) + v105;
const double v259 = v235 * v252;
const double v260 = v257 + v259;
const double v261 = v235 * v253;
const double v262 = v14 + v261;
const double v263 = v237 * v254;
const double v264 = v260 + v263;
const double v265 = v237 * v256;
const double v266 = v262 + v265;
const double v267 = v240 * v252;
const double v268 = v107 + v267;
const double v269 = v240 * v253;
const double v270 = v258 + v269;
const double v271 = v242 * v254;
const double v272 = v268 + v271;
const double v273 = v242 * v256;
const double v274 = v270 + v273;
const double v275 = v194 + v208;
const double v276 = v179 + v275;
const double v277 = v164 + v276;
const double v278 = v195 + v209;
const double v279 = v180 + v278;
const double v280 = v165 + v279;
const double v281 = v151 + v280;
const double v282 = v196 + v210;
const double v283 = v181 + v282;
const double v284 = v166 + v283;
const double v285 = v153 + v284;
const double v286 = v101 + v285;
const double v287 = v8 * v264;
const double v9 = state[3];
const double v288 = v9 * v266;
const double v289 = v287 + v288;
const double v290 = v9 * v264;
const double v291 = v10 * v266;
const double v292 = v290 + v291;
const double v293 = v264 * v289;
const double v294 = v277 + v293;
const double v295 = v266 * v292;
const double v296 = v294 + v295;
work[8] = v296;
const double v297 = v272 * v289;
const double v298 = v281 + v297;
const double v299 = v274 * v292;
const double v300 = v298 + v299;
work[9] = v300;
const double v301 = v8 * v272;
const double v302 = v9 * v274;
const double v303 = v301 + v302;
const double v304 = v9 * v272;
const double v305 = v10 * v274;
const double v306 = v304 + v305;
const double v307 = v272 * v303;
const double v308 = v286 + v307;
const double v309 = v274 * v306;
const double v310 = v308 + v309;
work[10] = v310;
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
const double v9 = reading[0];
const double v3 = work[0];
const double v10 = v9 - v3;
innovation[0] = v10;
const double v5 = work[8];
const double v8 = noise[0];
const double v11 = v5 + v8;
innovation_variance[0] = v11;
scalars[6] = v11;
const double v12 = rt_less((0x0.0p+0), v11);
if (__builtin_expect(!((0x0.0p+0) < v11), 0)) return 0;
const double v14 = v8 * (0x1.86a0000000000p+16);
const double v15 = rt_less_equal(v11, v14);
if (__builtin_expect(!(v11 <= v14), 0)) return 0;
const double v16 = (0x1.0000000000000p+0) / v11;
const double v17 = v5 * v16;
const double v6 = work[9];
const double v18 = v6 * v16;
const double v19 = v5 * v17;
const double v20 = v5 - v19;
work[8] = v20;
const double v21 = v5 * v18;
const double v22 = v6 - v21;
work[9] = v22;
const double v23 = v6 * v18;
const double v7 = work[10];
const double v24 = v7 - v23;
work[10] = v24;
const double v25 = v10 * v17;
const double v26 = v10 * v18;
const double v27 = v3 + v25;
work[0] = v27;
const double v4 = work[1];
const double v28 = v4 + v26;
work[1] = v28;
const double v29 = v10 * v10;
const double v30 = v16 * v29;
scalars[4] = v30;
const double v32 = v30 * (-0x1.0000000000000p-1);
const double v34 = v32 - (0x1.d67f1c864beb4p-1);
scalars[5] = v34;
const double v36 = rt_less((0x1.87e92154ef7acp-665), v11);
if (__builtin_expect(!((0x1.87e92154ef7acp-665) < v11), 0)) return 0;
const double v38 = rt_less(v11, (0x1.4e718d7d7625ap+664));
if (__builtin_expect(!(v11 < (0x1.4e718d7d7625ap+664)), 0)) return 0;
const double v2 = scalars[3];
const double v39 = rt_less(v30, v2);
if (__builtin_expect(!(v30 < v2), 0)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int update_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
if (!update_0_0(call, fixed, work)) return 0;
return 1;
}
static inline __attribute__((always_inline)) int inspect_0(StepCall *restrict call, const double *restrict fixed, double *restrict work) {
const double v2 = work[8];
const double v6 = v2 * (0x1.ffffffaa19c47p-1);
const double v8 = v6 + (0x1.56e1fc2f8f359p-997);
const double v4 = work[10];
const double v9 = v4 * (0x1.ffffffaa19c47p-1);
const double v10 = (0x1.56e1fc2f8f359p-997) + v9;
const double v11 = (0x1.0000000000000p+0) / v8;
const double v3 = work[9];
const double v12 = v3 * v11;
const double v13 = v3 * v12;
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
