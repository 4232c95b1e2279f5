# Shared by the scripts: installs what is missing, and starts QGIS with this checkout.
# shellcheck shell=bash

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
STATE=${SMALLAREA_STATE:-$ROOT/.local}  # everything that the scripts make; safe to delete
# SMALLAREA_CONDA is the environment that scripts/conda-qgis makes, with a QGIS and its Python.
QGIS_PYTHON=${SMALLAREA_CONDA:-/usr}/bin/python3
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}

say() { echo "$*" >&2; }

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# The words of a file in scripts/needs, without its comments.
listed() { sed 's/#.*//' "$ROOT/scripts/needs/$1"; }

# The library's own requirements, one to a line.
library_needs() { sed -n '/^dependencies/,/^]/s/ *"\(.*\)",/\1/p' "$ROOT/pyproject.toml"; }

# once NAME KEY COMMAND...: runs the command unless it has succeeded for this key.
# Several scripts may start together, as under GNU parallel: one runs it and the others wait.
once() {
  local stamp=$STATE/$1.done key
  key=$(cksum <<<"$2")
  shift 2
  mkdir -p "$STATE"
  [ "$(cat "$stamp" 2>/dev/null)" = "$key" ] && return
  (
    flock 9
    [ "$(cat "$stamp" 2>/dev/null)" = "$key" ] || { "$@" 9>&- && echo "$key" >"$stamp"; }
  ) 9>"$stamp.lock" >&2 </dev/null
}

install_system() {
  local package missing=()
  for package in "$@"; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  say "Installing ${missing[*]}"
  as_root apt-get update -q >&2 || say "Some package lists could not be updated."
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends \
    -o DPkg::Lock::Timeout=600 "${missing[@]}" >&2
}

# need_system FILE: the packages of a file in scripts/needs, on a system that has Debian's.
need_system() {
  # shellcheck disable=SC2046
  ! command -v dpkg-query >/dev/null || install_system $(listed "$1")
}

# Sets CONDA to the program that installs from conda-forge.
need_conda() {
  CONDA=$(type -P micromamba || type -P conda) && return
  say "This needs micromamba or conda, and neither is on the path. Install one of them first."
  return 1
}

# make_conda_env FOLDER PACKAGE...
make_conda_env() {
  say "Installing ${*:2} from conda-forge into $1"
  rm -rf "$1"
  "$CONDA" create -q -y -p "$1" --override-channels -c conda-forge "${@:2}"
}

need_qgis() {
  if [ -n "${SMALLAREA_CONDA:-}" ]; then
    need_system system-conda.txt
  elif command -v dpkg-query >/dev/null; then
    need_system system-run.txt
  elif ! command -v qgis_process >/dev/null; then
    say "Install QGIS first: these scripts can do that only on Debian and Ubuntu."
    return 1
  fi
  # SMALLAREA_QGIS is the folder of another QGIS, which scripts/other-qgis unpacks.
  if [ -n "${SMALLAREA_QGIS:-}" ]; then
    export QGIS_PREFIX_PATH=$SMALLAREA_QGIS/usr
    export LD_LIBRARY_PATH=$QGIS_PREFIX_PATH/lib:$QGIS_PREFIX_PATH/lib/$(uname -m)-linux-gnu
    export PYTHONPATH=$QGIS_PREFIX_PATH/lib/python3/dist-packages${PYTHONPATH:+:$PYTHONPATH}
  fi
}

# Points the shell at the private profile, and sets QGIS_PROCESS.
use_profile() {
  # QGIS takes its Python from the path, where a virtual environment's may come first.
  export PATH=${QGIS_PREFIX_PATH:+$QGIS_PREFIX_PATH/bin:}$(dirname "$QGIS_PYTHON"):$PATH
  export QGIS_CUSTOM_CONFIG_PATH=$STATE/profile
  if [ -z "${XDG_RUNTIME_DIR:-}" ]; then
    export XDG_RUNTIME_DIR=$STATE/runtime
    mkdir -p "$XDG_RUNTIME_DIR" && chmod 700 "$XDG_RUNTIME_DIR"
  fi
  QGIS_PROCESS=$(command -v qgis_process)
  # Debian 12's launcher passes an option that the program itself rejects.
  [ ! -x "$QGIS_PROCESS.bin" ] || QGIS_PROCESS=$QGIS_PROCESS.bin
  once plugin "$ROOT $(declare -f link_plugin)" link_plugin
}

link_plugin() {
  local entry folder=$QGIS_CUSTOM_CONFIG_PATH/profiles/default/python/plugins/smallarea
  mkdir -p "$folder"
  # Entry by entry: one link to the checkout, which holds this profile, would make a loop.
  for entry in __init__.py metadata.txt algorithms core docs icons layers provider stan; do
    ln -sfn "$ROOT/$entry" "$folder/$entry"
  done
  # Enabling fails if the plugin is enabled already.
  "$QGIS_PROCESS" plugins enable smallarea >/dev/null 2>&1 ||
    "$QGIS_PROCESS" plugins 2>/dev/null | grep -q '^\* smallarea'
}

set_up_plugin() {
  once setup "$(cat "$ROOT/core/install/needs.py")" "$QGIS_PROCESS" run smallarea:setup
}

# Sets PYTHON to an environment with QGIS's own packages and the tools for development.
need_tools() {
  need_qgis
  need_system system-test.txt
  PYTHON=$STATE/venv/bin/python
  once tools "$ROOT $(listed python-test.txt) $("$QGIS_PYTHON" -V)" make_venv
  # In a virtual environment, Debian's pyproj does not look for the system's data.
  export PROJ_DATA=${PROJ_DATA:-/usr/share/proj}
  export PYTHONPATH=$STATE/package${PYTHONPATH:+:$PYTHONPATH}
  export SMALLAREA_HOME=${SMALLAREA_HOME:-$STATE/home}
}

make_venv() {
  say "Installing the tools for development into $STATE/venv"
  "$QGIS_PYTHON" -m venv --clear --system-site-packages "$STATE/venv" || return
  # A newer numpy would break the system's scipy, matplotlib and GDAL.
  "$PYTHON" -m pip list --format=freeze |
    grep -iE '^(numpy|scipy|pandas|matplotlib|pyproj|gdal)==' >"$STATE/venv/held.txt"
  (cd "$STATE/venv" && "$PYTHON" -m pip install -q -c held.txt -r "$ROOT/scripts/needs/python-test.txt") || return
  link_package
}

# The checkout's folder may have any name, and the package must be called smallarea.
link_package() {
  mkdir -p "$STATE/package/smallarea"
  local entry
  for entry in __init__.py metadata.txt algorithms benchmarks core docs icons layers provider stan tests; do
    ln -sfn "$ROOT/$entry" "$STATE/package/smallarea/$entry"
  done
}
