# shellcheck shell=bash
# Source this in bash or zsh, from anywhere, to put ROS 2, .venv and the built workspace on the shell's paths.

# Moves the folder $2 to the front of the list named $1.
_aia_prepend() {
  local rest
  eval "rest=\":\${$1-}:\""
  rest=${rest//":$2:"/:}
  rest=${rest#:}
  rest=${rest%:}
  export "$1=$2${rest:+:$rest}"
}

_aia_setup() {
  local root python ros=${AIA_ROS:-/opt/ros/jazzy}/setup.bash
  [ -z "${ZSH_VERSION-}" ] || ros=${ros%.bash}.zsh
  root=$(CDPATH='' builtin cd -- "$(dirname -- "$1")" >/dev/null && pwd)
  if [ ! -d "$root/.venv/lib" ]; then
    echo "aia: nothing is built yet. Run 'make workspace' in $root, then source this file again." >&2
    return 1
  fi
  python=$(basename "$(find "$root/.venv/lib" -maxdepth 1 -name 'python3*' | sort | tail -n 1)")

  if [ -d "$root/.venv/share/ament_index" ]; then # ROS from wheels
    _aia_prepend AMENT_PREFIX_PATH "$root/.venv"
    _aia_prepend CMAKE_PREFIX_PATH "$root/.venv"
  else
    if [ -e "$root/.venv/.core-sourced" ] && ! command -v ros2 >/dev/null; then
      if [ ! -f "$ros" ]; then
        echo "aia: $ros is missing. Source ROS 2 first, or set AIA_ROS to its folder." >&2
        return 1
      fi
      # shellcheck source=/dev/null
      source "$ros"
    fi
    # An installed ros2 runs on the system's Python, and launch files need this environment's packages.
    _aia_prepend PYTHONPATH "$root/.venv/lib/$python/site-packages"
  fi
  _aia_prepend PATH "$root/.venv/bin"

  # All that colcon's own script sets for a merged install. That script fails on a path with a space.
  _aia_prepend PATH "$root/install/bin"
  _aia_prepend PYTHONPATH "$root/install/lib/$python/site-packages"
  _aia_prepend LD_LIBRARY_PATH "$root/install/lib"
  _aia_prepend AMENT_PREFIX_PATH "$root/install"
  _aia_prepend CMAKE_PREFIX_PATH "$root/install"
  _aia_prepend COLCON_PREFIX_PATH "$root/install"

  if [ -e "$root/.gazebo/.installed" ]; then # by `make gazebo`
    export AIA_GAZEBO=${AIA_GAZEBO:-$root/.gazebo}
  fi
}

_aia_setup "${BASH_SOURCE[0]:-$0}"
eval "unset -f _aia_prepend _aia_setup; return $?"
