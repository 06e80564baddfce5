# shellcheck shell=bash
# Sourced by the scripts beside it: moves to the checkout's root, and defines how to install and build.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
install_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian; assuming that these are installed: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# With PETSC_DIR set, PETSc, SLEPc, MPI and BLAS are the user's own.
install_build_packages() {
  local packages=(gcc libc6-dev make cmake pkg-config zlib1g-dev libarchive-dev python3)
  [[ -n ${PETSC_DIR:-} ]] || packages+=(petsc-dev slepc-dev openmpi-bin libopenblas0-serial)
  install_packages "${packages[@]}" "$@"
}

# build FOLDER TARGET [CMake options]
build() {
  cmake -S . -B "$1" --log-level=WARNING "${@:3}"
  cmake --build "$1" --target "$2" --parallel "$(nproc)"
}

run_tests() {
  ctest --test-dir "$1" --parallel "$(nproc)" --output-on-failure --no-tests=error "${@:2}"
}

# Prints a variable of the configuration in build/.
cached() {
  sed -n "s/^$1:[A-Z]*=//p" build/CMakeCache.txt
}
