# shellcheck shell=bash
# Sourced by the scripts beside it: moves to the checkout's root, and defines how to install and build.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

jobs=${PROXSNES_JOBS:-$(nproc)}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

has() {
  command -v "$1" >/dev/null
}

# Installs those of the named Debian packages that are missing. Without apt it does nothing.
install_packages() {
  local package missing=()
  has apt-get || return 0
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

conda_has_petsc() {
  [[ -n ${CONDA_PREFIX:-} && -f $CONDA_PREFIX/lib/pkgconfig/petsc.pc ]]
}

# Whether PETSc, SLEPc, MPI and BLAS are the user's own, and not for apt to install.
own_petsc() {
  [[ -n ${PETSC_DIR:-} ]] || conda_has_petsc || ! has apt-get
}

# Ends the script with advice, unless there are tools and a PETSc to build with. CMake checks the rest.
require_build_tools() {
  local tool missing=()
  for tool in "${CC:-cc}" cmake pkg-config; do
    has "${tool%% *}" || missing+=("$tool")
  done
  has make || has ninja || missing+=(make)
  [[ -n ${PETSC_DIR:-} ]] || conda_has_petsc || pkg-config --exists petsc 2>/dev/null || missing+=(PETSc)
  ((${#missing[@]})) || return 0
  cat >&2 <<END
Missing: ${missing[*]}. proxsnes needs a C compiler, CMake, make, pkg-config, zlib, and PETSc and SLEPc 3.18 or later.
  With conda:    conda install -c conda-forge 'petsc=*=real*' slepc c-compiler cmake make pkg-config zlib libarchive
  With Spack:    spack install slepc cmake pkgconf && spack load slepc cmake pkgconf
  On a cluster:  load their modules, or set PETSC_DIR, PETSC_ARCH and SLEPC_DIR
END
  exit 2
}

install_build_packages() {
  local packages=(gcc libc6-dev make cmake pkg-config zlib1g-dev libarchive-dev python3)
  own_petsc || packages+=(petsc-dev slepc-dev openmpi-bin libopenblas0-serial)
  if conda_has_petsc; then packages=(); fi
  install_packages "${packages[@]}" "$@"
  require_build_tools
  has make || export CMAKE_GENERATOR=Ninja
}

# build FOLDER TARGET[,TARGET...] [CMake options]
build() {
  local targets
  IFS=, read -ra targets <<<"$2"
  cmake -S . -B "$1" --log-level=WARNING "${@:3}"
  cmake --build "$1" --target "${targets[@]}" --parallel "$jobs"
}

run_tests() {
  ctest --test-dir "$1" --parallel "$jobs" --output-on-failure --no-tests=error "${@:2}"
}

# Prints a variable of the configuration in build/.
cached() {
  sed -n "s/^$1:[A-Z]*=//p" build/CMakeCache.txt
}
