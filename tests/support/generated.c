#include "generated.h"

/* clang-format off */
enum { LINEAR, CUBE, FOURTH, EIGHTH, THINNING, EXP, SINH, TANH, ATAN, AREA, ASINH, SOFTPLUS, SQUARED_RAMP, SMOOTH,
       RAMP = SMOOTH, CLIP, DEAD_ZONE, PENALTY, KINKED,
       RECIPROCAL = KINKED, LOG, SINE, WELL, FIRE };
/* clang-format on */

typedef struct {
  PetscReal value, slope;
} Law;

static Law Shape(int shape, PetscReal t)
{
  const PetscReal square = t * t, ramp = fmax(t, 0);

  /* clang-format off */
  switch (shape) {
  case CUBE:         return (Law){t * fabs(t), 2 * fabs(t)};
  case FOURTH:       return (Law){t * square, 3 * square};
  case EIGHTH:       return (Law){t * square * square * square, 7 * square * square * square};
  case THINNING:     return (Law){t / sqrt(sqrt(square + 1e-4)), (square / 2 + 1e-4) * pow(square + 1e-4, -1.25)};
  case EXP:          return (Law){exp(t), exp(t)};
  case SINH:         return (Law){sinh(t), cosh(t)};
  case TANH:         return (Law){tanh(t), 1 / PetscSqr(cosh(t))};
  case ATAN:         return (Law){atan(t), 1 / (1 + square)};
  case AREA:         return (Law){t / sqrt(1 + square), 1 / sqrt(1 + square) / (1 + square)};
  case ASINH:        return (Law){asinh(t), 1 / sqrt(1 + square)};
  case SOFTPLUS:     return (Law){ramp + log1p(exp(-fabs(t))), 1 / (1 + exp(-t))};
  case SQUARED_RAMP: return (Law){ramp * ramp, 2 * ramp};
  case RAMP:         return (Law){ramp, t > 0};
  case CLIP:         return (Law){fmax(-1, fmin(t, 1)), fabs(t) < 1};
  case DEAD_ZONE:    return (Law){t - fmax(-0.5, fmin(t, 0.5)), fabs(t) > 0.5};
  case PENALTY:      return (Law){t + 1e8 * fmax(t - 2, 0), t > 2 ? 1 + 1e8 : 1};
  case RECIPROCAL:   return (Law){t > 0 ? -1 / t : NAN, 1 / square};
  case LOG:          return (Law){t > 0 ? log(t) : NAN, 1 / t};
  case SINE:         return (Law){sin(t), cos(t)};
  case WELL:         return (Law){t * square - t, 3 * square - 1};
  case FIRE:         return (Law){-exp(t), -exp(t)};
  default:           return (Law){t, 1};
  }
  /* clang-format on */
}

static PetscReal Uniform(Generated *p, PetscReal low, PetscReal high)
{
  return low + (high - low) * (1 + TestRandom(p->seed, p->draws++, 25)) / 2;
}

static int Below(Generated *p, int count)
{
  return (int)Uniform(p, 0, count) % count;
}

static PetscBool Chance(Generated *p, PetscReal chance)
{
  return (PetscBool)(Uniform(p, 0, 1) < chance);
}

static PetscReal Decades(Generated *p, PetscReal low, PetscReal high)
{
  return pow(10, Uniform(p, low, high));
}

#define ONE_OF(p, type, ...) ((type[]){__VA_ARGS__}[Below(p, sizeof((type[]){__VA_ARGS__}) / sizeof(type))])

static PetscReal Argument(const GeneratedTerm *term, const PetscReal u[])
{
  PetscReal sum = term->c;

  for (int k = 0; k < term->count; k++) sum += term->b[k] * u[term->at[k]];
  return sum;
}

static GeneratedTerm DrawLaw(Generated *p)
{
  const int shape = Below(p, p->kinked ? KINKED : SMOOTH);

  return (GeneratedTerm){.shape = shape, .w = Decades(p, -1, 1), .count = 1, .b = {1}};
}

/* Gives the term a few of the unknowns from first on. */
static void Scatter(Generated *p, int first, int count, GeneratedTerm *term)
{
  const int wanted = 1 + Below(p, GENERATED_WIDTH);

  term->count = PetscMin(count, wanted);
  for (int k = 0; k < term->count; k++) {
    do term->at[k] = first + Below(p, count);
    while ((k > 0 && term->at[k] == term->at[0]) || (k > 1 && term->at[k] == term->at[1]));
    term->b[k] = Uniform(p, 0.3, 1);
    if (Chance(p, 0.5)) term->b[k] *= -1;
  }
}

/* The argument at the solution is of size 1. */
static void AddCentred(Generated *p, GeneratedTerm term)
{
  term.c              = Uniform(p, -1.5, 1.5) - Argument(&term, p->root);
  p->term[p->terms++] = term;
}

static void AddSkew(Generated *p, int i, int j, PetscReal value)
{
  if (i == j) return; /* the two would swallow the row's other terms, and F would not be monotone */
  p->K[p->entries++] = (GeneratedEntry){i, j, value};
  p->K[p->entries++] = (GeneratedEntry){j, i, -value};
}

static void Begin(Generated *p, const char family[], int n)
{
  p->family = family;
  p->n      = n;
  for (int i = 0; i < n; i++) {
    p->root[i] = Uniform(p, -1.5, 1.5);
    p->edge[i] = -INFINITY;
  }
}

/* Gradients of convex functions, whose sum is singular if they are few. Some are defined on one side of an edge. */
static void AddConvex(Generated *p, int first, int count)
{
  for (int laws = 1 + Below(p, 3); laws > 0; laws--) {
    GeneratedTerm   term     = DrawLaw(p);
    const PetscBool diagonal = Chance(p, 0.35);
    const int       rows     = diagonal ? count : count / 2 + 1 + Below(p, 2 * count - count / 2);

    for (int k = 0; k < rows; k++) {
      term.at[0] = first + k;
      if (!diagonal) Scatter(p, first, count, &term);
      AddCentred(p, term);
    }
  }
  if (Chance(p, 0.12)) {
    GeneratedTerm term = {.shape = RECIPROCAL + Below(p, 2), .count = 1, .b = {1}};

    term.w = Decades(p, -2, 0);
    for (int i = first; i < first + count; i++) {
      p->edge[i]          = p->root[i] - Decades(p, -2, 0.5);
      term.at[0]          = i;
      term.c              = -p->edge[i];
      p->term[p->terms++] = term;
    }
  }
}

static void Couple(Generated *p, int row, int count, PetscReal size, PetscBool skew)
{
  GeneratedTerm term;

  Scatter(p, 0, count, &term);
  for (int k = 0; k < term.count; k++) {
    if (skew) AddSkew(p, term.at[k], row, size * term.b[k]);
    else p->K[p->entries++] = (GeneratedEntry){row, term.at[k], size * term.b[k]};
  }
}

static void Gradient(Generated *p, PetscBool skew)
{
  const PetscReal size = Decades(p, -2, 1.5);

  Begin(p, skew ? "skew" : "gradient", ONE_OF(p, int, 1, 2, 3, 5, 10, 20, 40));
  AddConvex(p, 0, p->n);
  for (int i = 0; i < p->n && skew; i++) Couple(p, i, p->n, size, PETSC_TRUE);
}

static void Saddle(Generated *p)
{
  const int primal = ONE_OF(p, int, 2, 3, 6, 12, 25);

  Begin(p, "saddle", primal + 1 + Below(p, primal));
  AddConvex(p, 0, primal);
  for (int i = primal; i < p->n; i++) Couple(p, i, primal, 1, PETSC_TRUE);
  if (Chance(p, 0.3)) AddConvex(p, primal, p->n - primal);
}

static void NotMonotone(Generated *p)
{
  const PetscBool linear = Chance(p, 0.4);
  GeneratedTerm   term   = {.shape = SINE + Below(p, 3)};

  term.w = Uniform(p, 0.2, 1.5);
  Gradient(p, PETSC_FALSE);
  p->family   = "general";
  p->monotone = PETSC_FALSE;
  for (int i = 0; i < p->n; i++) {
    p->K[p->entries++] = (GeneratedEntry){i, i, 1};
    Scatter(p, 0, p->n, &term);
    if (linear) Couple(p, i, p->n, 2 * term.w, PETSC_FALSE);
    else AddCentred(p, term);
  }
}

/* From node i to the next along an axis, and to any wall that is held. */
static void AddEdges(Generated *p, GeneratedTerm flux, int width, PetscBool held, PetscReal wind, int i, int stride)
{
  const PetscReal h     = flux.w;
  const int       place = i / stride % width;

  if (place == 0 && held) p->term[p->terms++] = (GeneratedTerm){flux.shape, 1, {i}, {1 / h}, h, 0};
  if (place == width - 1 && held) p->term[p->terms++] = (GeneratedTerm){flux.shape, 1, {i}, {-1 / h}, h, 0};
  if (place == width - 1) return;
  p->term[p->terms++] = (GeneratedTerm){flux.shape, 2, {i, i + stride}, {-1 / h, 1 / h}, h, 0};
  if (wind != 0) AddSkew(p, i, i + stride, wind);
}

/* -div shape(grad u) + convection + reaction on a grid, with walls that are held, insulated, or rows u - g. */
static void Diffusion(Generated *p, int width, int height)
{
  GeneratedTerm   flux = DrawLaw(p), reaction = DrawLaw(p);
  const int       walls  = Below(p, 4);
  const PetscBool reacts = Chance(p, 0.6), blows = Chance(p, 0.4);
  const PetscReal h = 1. / (width + 1), wind = Decades(p, -1, 2) / 2, low = Uniform(p, -0.4, 0.4),
                  high = Uniform(p, -0.2, 0.2);

  Begin(p, height > 1 ? "square" : "line", width * height);
  flux.w     = h;
  reaction.w = h * Decades(p, -1, 2);
  for (int i = 0; i < p->n; i++) {
    const int       column = i % width, row = i / width;
    const PetscReal x = PETSC_PI * h * (column + 1), y = PETSC_PI * (row + 1) / (height + 1);

    p->root[i]      = (low * sin(x) + high * sin(3 * x)) * sin(y);
    p->dirichlet[i] = (PetscBool)(walls == 0 && column == 0);
    reaction.at[0]  = i;
    if (reacts) p->term[p->terms++] = reaction;
    AddEdges(p, flux, width, walls > 1, blows ? wind : 0, i, 1);
    if (height > 1) AddEdges(p, flux, width, walls > 1, blows ? -wind / 2 : 0, i, width);
  }
  if (walls == 0) p->monotone = PETSC_FALSE;
}

void GeneratedEvaluate(const Generated *p, const PetscReal u[], PetscReal g[], PetscReal J[])
{
  const int n = p->n;

  for (int i = 0; i < n; i++) g[i] = 0;
  for (int k = 0; k < n * n && J; k++) J[k] = 0;
  for (const GeneratedEntry *e = p->K; e < p->K + p->entries; e++) {
    g[e->i] += e->value * u[e->j];
    if (J) J[e->i * n + e->j] += e->value;
  }
  for (const GeneratedTerm *t = p->term; t < p->term + p->terms; t++) {
    const Law law = Shape(t->shape, Argument(t, u));

    for (int k = 0; k < t->count; k++) {
      g[t->at[k]] += t->w * t->b[k] * law.value;
      for (int m = 0; m < t->count && J; m++) J[t->at[k] * n + t->at[m]] += t->w * t->b[k] * t->b[m] * law.slope;
    }
  }
  for (int i = 0; i < n; i++) {
    g[i] = (p->dirichlet[i] ? u[i] : g[i]) - p->load[i];
    for (int j = 0; j < n && J && p->dirichlet[i]; j++) J[i * n + j] = i == j;
  }
}

/* Some bounds are active, a few of them without a force. */
static void PlantLoad(Generated *p)
{
  const int       style  = Below(p, 3);
  const PetscReal active = Uniform(p, 0, 0.7);
  PetscReal       g[GENERATED_MOST], J[GENERATED_MOST * GENERATED_MOST];

  GeneratedEvaluate(p, p->root, g, J);
  for (int i = 0; i < p->n; i++) {
    const PetscReal force = Chance(p, 0.85) ? Decades(p, -1.5, 1) : 0;

    p->load[i] = g[i];
    p->size[i] = 1e-3 + fabs(g[i]);
    for (int j = 0; j < p->n; j++) p->size[i] += fabs(J[i * p->n + j]) * fmax(fabs(p->root[j]), 1);
    p->lower[i] = -INFINITY, p->upper[i] = INFINITY;
    if (!p->bounded) continue;
    if (style < 2 || Chance(p, 0.5)) p->lower[i] = p->root[i] - Decades(p, -1, 1.5);
    if (style == 1 || (style == 2 && Chance(p, 0.5))) p->upper[i] = p->root[i] + Decades(p, -1, 1.5);
    p->lower[i] = fmax(p->lower[i], 0.99 * p->edge[i] + 0.01 * p->root[i]);
    if (!Chance(p, active)) continue;
    if (p->upper[i] < INFINITY && Chance(p, 0.5)) p->upper[i] = p->root[i], p->load[i] += force;
    else p->lower[i] = p->root[i], p->load[i] -= force;
  }
}

static void ChooseStart(Generated *p)
{
  const PetscReal common = ONE_OF(p, PetscReal, 0, 0, 0, 1, -1);
  PetscReal       way[GENERATED_MOST], g[GENERATED_MOST];

  p->far = 2 * (p->monotone ? ONE_OF(p, PetscReal, 0, 0, 0.3, 3, 3, 30, 1e3, 1e6)
                            : ONE_OF(p, PetscReal, 0, 0, 0.3, 1, 3, 10));
  for (int i = 0; i < p->n; i++) way[i] = common != 0 ? common : Uniform(p, -2, 2);
  for (PetscBool huge = PETSC_TRUE; huge;) {
    p->far /= 2;
    for (int i = 0; i < p->n; i++) {
      const PetscReal u = p->far > 0 ? p->root[i] + p->far * way[i] : 0;

      p->start[i] = fmax(p->lower[i], fmin(u > p->edge[i] ? u : 2 * p->edge[i] - u + 1e-3, p->upper[i]));
    }
    GeneratedEvaluate(p, p->start, g, NULL);
    huge = PETSC_FALSE;
    for (int i = 0; i < p->n; i++) huge |= !(fabs(g[i]) < 1e60) && p->far > 0;
  }
}

static void ChooseUnits(Generated *p)
{
  const PetscReal length = Decades(p, -6, 6), force = Decades(p, -6, 6);
  const int       kind = Below(p, 8);

  p->units = (const char *[]){"none", "none", "none", "whole", "whole", "each1", "each3", "rows"}[kind];
  for (int i = 0; i < p->n; i++) {
    const PetscReal spread = (PetscReal[]){0, 0, 0, 0, 0, 1, 3, 2}[kind];

    p->S[i] = p->R[i] = Decades(p, -spread, spread);
    if (kind == 3 || kind == 4) p->S[i] = length, p->R[i] = force;
    if (kind == 7) p->R[i] = Decades(p, -spread, spread), p->monotone = PETSC_FALSE;
  }
}

void GeneratedDraw(PetscInt seed, Generated *p)
{
  int width;

  *p         = (Generated){.seed = seed, .monotone = PETSC_TRUE};
  p->kinked  = Chance(p, 0.25);
  p->bounded = Chance(p, 0.4);
  width      = seed % 2 ? ONE_OF(p, int, 5, 15, 40, 80) : ONE_OF(p, int, 3, 5, 8);
  if (seed % 8 < 4) Gradient(p, (PetscBool)(seed % 8 > 1));
  else if (seed % 8 == 4) Saddle(p);
  else if (seed % 8 < 7) Diffusion(p, width, seed % 2 ? 1 : width);
  else NotMonotone(p);
  PlantLoad(p);
  ChooseStart(p);
  ChooseUnits(p);
  p->linear = ONE_OF(p, const char *, "lu", "lu", "preonly", "pivoting", "ilu", "ilu", "mf");
}

PetscReal GeneratedError(const Generated *p, const PetscReal u[])
{
  PetscReal g[GENERATED_MOST], J[GENERATED_MOST * GENERATED_MOST], worst = 0;

  GeneratedEvaluate(p, u, g, J);
  for (int i = 0; i < p->n; i++) {
    PetscReal rounding = 0, row;

    if (!isfinite(g[i])) return INFINITY;
    for (int j = 0; j < p->n; j++) rounding += 1e-13 * fabs(J[i * p->n + j]) * fmin(fabs(u[j]), 10 * fmax(p->far, 10));
    row   = copysign(fmax(fabs(g[i]) - (isfinite(rounding) ? rounding : 0), 0), g[i]) / p->size[i];
    worst = fmax(worst, fabs(fmax(u[i] - p->upper[i], fmin(row, u[i] - p->lower[i]))));
  }
  return worst;
}
