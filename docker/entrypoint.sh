#!/usr/bin/env bash
# Runs a command as the owner of the working folder, so that results in a mounted one are the user's.
set -euo pipefail

[ ! -d /opt/venv ] || export PATH=/opt/venv/bin:$PATH
cache=/var/cache/dolfinx-nonlocal
export NUMBA_CACHE_DIR=$cache/numba XDG_CACHE_HOME=$cache MPLCONFIGDIR=$cache/matplotlib
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1} UCX_TLS=${UCX_TLS:-self,sm,tcp}

if [ "$(id -u)" = 0 ] && [ "$(stat -c %u .)" != 0 ]; then
  export HOME=/tmp
  exec setpriv --reuid "$(stat -c %u .)" --regid "$(stat -c %g .)" --clear-groups "$@"
fi
[ -w "${HOME:-/nonexistent}" ] || export HOME=/tmp
exec "$@"
