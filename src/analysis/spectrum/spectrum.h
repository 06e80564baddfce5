/* The inside of the diagnosis. */
#pragma once

#include "support/compat.h"

/* A square matrix under study, and what can be done with it. */
typedef struct {
  Mat          given;       /* borrowed */
  Mat          differences; /* borrowed, or NULL */
  Mat          J;           /* the given matrix divided by scale: an AIJ copy, or a shell if it has no entries */
  Mat          absolute;    /* |J|, entry by entry; NULL without entries */
  Mat          judge;       /* a more trusted form of J that checks directions, or NULL */
  PetscReal    scale;
  PetscReal    norm;      /* of J: a bound with entries, an estimate without; not finite if J is not */
  PetscReal    rounding;  /* the relative error of an entry of a product */
  PetscBool    transpose; /* whether J has one */
  PetscRandom  random;
  const char  *prefix;
  PetscOptions options;
} ProxSubject;

/* differences is NULL, or a matrix-free form of a matrix whose entries are only finite differences. */
PetscErrorCode ProxSubjectCreate(Mat mat, Mat differences, PetscOptions options, const char prefix[], ProxSubject *s);
PetscErrorCode ProxSubjectDestroy(ProxSubject *s);

/* Gives a shell entries, from one product a column. Directions are still judged by the shell. */
PetscErrorCode ProxSubjectFormEntries(ProxSubject *s);

/* A shell for A / scale, which may be shifted without changing it. */
PetscErrorCode ProxMatWrap(Mat A, PetscReal scale, Mat *K);

/* Makes d a random unit vector. */
PetscErrorCode ProxSubjectRandom(const ProxSubject *s, Vec d);

/* For a unit d, a number that <Jd, d> does not exceed in spite of rounding; and |Jd|, if length is not NULL. */
PetscErrorCode ProxSubjectJudge(const ProxSubject *s, Vec d, PetscReal *at_most, PetscReal *length);

/* A search for the least value of sign <Ad, d> over unit vectors d. */
typedef struct {
  PetscReal sign;
  PetscBool symmetric, transpose; /* of A; with neither, the search samples */
  PetscInt  restarts;             /* at most */
  PetscBool impatient;            /* ends when progress is slow, since the caller has another way */
  PetscReal value, tolerance;     /* results: <Ad, d>, NaN if a product was not finite; the relative residual sought */
  PetscBool converged;
} ProxSearch;

PetscErrorCode ProxSearchRun(const ProxSubject *s, Mat A, ProxSearch *search, Vec d);

/* The inverse of A + shift I, as a shell whose products are NaN once a solve has failed. If it has to be definite, A is
   symmetric with entries, and the result is NULL unless the sum is positive definite. */
PetscErrorCode ProxInverseCreate(const ProxSubject *s, Mat A, PetscReal shift, PetscBool definite, Mat *inverse);

/* Fills the two eigenvalues, sampled and converged, and puts the least one's vector in d. */
PetscErrorCode ProxSpectrumFindExtremes(ProxSubject *s, PetscBool symmetric, ProxSpectrum *spectrum, Vec d);

/* Fills rho and rho_converged, for a subject with this witness. */
PetscErrorCode ProxSpectrumFindRho(const ProxSubject *s, Vec witness, ProxSpectrum *spectrum);

PetscErrorCode ProxSpectrumCompute(Mat mat, Mat differences, PetscOptions options, const char prefix[],
                                   ProxSpectrum *spectrum, Vec direction);

/* Starts SLEPc, unless it is running. */
PetscErrorCode ProxSlepcStart(void);

/* Numbers with lower A <= B <= upper A, for a definite A; infinite where the search failed. They are sharp to a few
   percent of their size or of the floor. The owner lends its prefix. */
PetscErrorCode ProxPencilBounds(PetscObject owner, Mat B, Mat A, PetscReal floor, PetscReal *lower, PetscReal *upper);

/* Makes every SNES read -snes_prox_spectrum. */
PetscErrorCode ProxSpectrumRegisterOption(void);
