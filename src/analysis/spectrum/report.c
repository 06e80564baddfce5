/* The diagnosis of a Mat, and its viewer. */
#include "analysis/spectrum/spectrum.h"

PetscErrorCode ProxSpectrumCompute(Mat mat, Mat differences, PetscOptions options, const char prefix[],
                                   ProxSpectrum *spectrum, Vec direction)
{
  PetscReal   at_most = 0;
  ProxSubject s;
  Vec         d;

  PetscFunctionBegin;
  PetscCall(ProxSubjectCreate(mat, differences, options, prefix, &s));
  PetscCall(MatCreateVecs(s.J, &d, NULL));
  PetscCall(ProxSpectrumFindExtremes(&s, PETSC_FALSE, spectrum, d));
  if (spectrum->min_eigenvalue < 0) PetscCall(ProxSubjectJudge(&s, d, &at_most, NULL));
  spectrum->not_monotone  = at_most < 0 ? PETSC_TRUE : PETSC_FALSE;
  spectrum->rho           = PetscIsNanReal(spectrum->min_eigenvalue) ? NAN : 0;
  spectrum->rho_converged = spectrum->converged;
  if (spectrum->not_monotone) PetscCall(ProxSpectrumFindRho(&s, d, spectrum));
  if (direction) PetscCall(VecCopy(d, direction));
  PetscCall(VecDestroy(&d));
  PetscCall(ProxSubjectDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatComputeSpectrum(Mat J, const char prefix[], ProxSpectrum *spectrum, Vec direction)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(J, MAT_CLASSID, 1);
  PetscCall(ProxSpectrumCompute(J, NULL, ((PetscObject)J)->options, prefix, spectrum, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMatComputeMetricBounds(Mat A, const char prefix[], PetscReal *lower, PetscReal *upper,
                                          PetscBool *converged)
{
  ProxSpectrum spectrum;
  ProxSubject  s;
  PetscReal    at_most, rounding;
  Vec          d;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscCall(ProxSubjectCreate(A, NULL, ((PetscObject)A)->options, prefix, &s));
  PetscCall(MatCreateVecs(s.J, &d, NULL));
  PetscCall(ProxSpectrumFindExtremes(&s, PETSC_TRUE, &spectrum, d));
  PetscCall(ProxSubjectJudge(&s, d, &at_most, NULL));
  rounding = PetscMax(0, s.scale * at_most - spectrum.min_eigenvalue);
  PetscCall(VecDestroy(&d));
  PetscCall(ProxSubjectDestroy(&s));
  PetscCheck(spectrum.min_eigenvalue > rounding, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
             "The metric has the eigenvalue %g, but must be positive definite beyond rounding",
             (double)spectrum.min_eigenvalue);
  *lower = spectrum.min_eigenvalue;
  *upper = spectrum.max_eigenvalue;
  if (converged) *converged = spectrum.converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Verdict(const ProxSpectrum *spectrum)
{
  if (spectrum->not_monotone) return "not monotone: a direction d has <Jd, d> < 0 beyond rounding";
  if (!spectrum->converged) return "no negative direction was found, but there may be one";
  return spectrum->min_eigenvalue < 0 ? "monotone, to rounding" : "monotone";
}

PetscErrorCode ProxSpectrumView(const ProxSpectrum *spectrum, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PETSC_COMM_WORLD, &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscIsNanReal(spectrum->min_eigenvalue) || PetscIsNanReal(spectrum->max_eigenvalue)) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "Spectrum of (J + J')/2: unknown, since J is not finite\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "Spectrum of (J + J')/2%s\n",
                                   spectrum->sampled ? ", sampled because J has no transpose:" : ":"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  least eigenvalue: %s%.5g\n", spectrum->converged ? "" : "at most ",
                                   (double)spectrum->min_eigenvalue));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  largest eigenvalue: %s%.5g\n", spectrum->converged ? "" : "at least ",
                                   (double)spectrum->max_eigenvalue));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", Verdict(spectrum)));
  if (spectrum->rho >= PETSC_INFINITY) PetscCall(PetscViewerASCIIPrintf(viewer, "  rho: there is no finite one\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  rho: %s%.5g\n", spectrum->rho_converged ? "" : "at least ",
                                     (double)spectrum->rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}
