#!/usr/bin/env bash
# Sets up a private environment in .venv if there is none, then:
#   ./run.sh [OPTION...]        runs the Kentucky study; options go to `simstudy run`
#   ./run.sh test [OPTION...]   runs the tests; options go to pytest
#   ./run.sh setup              does nothing more
# Set PYTHON to choose the interpreter that the environment is made from.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

find_python() {
    local candidate
    for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "simstudy needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

# The stamp is written last, so an interrupted set-up starts afresh. So does one whose
# dependencies have changed, or whose folder has moved.
stamp="$(pwd -P) $(cksum < pyproject.toml)"
if [[ ! -x .venv/bin/python || "$(cat .venv/ready 2>/dev/null)" != "$stamp" ]]; then
    python=$(find_python)
    # The interpreter may have been found inside the environment that is about to be cleared.
    python=$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
    echo "Setting up .venv, which takes a minute or two." >&2
    rm -f .venv/ready
    "$python" -m venv --clear .venv >&2
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary \
        --editable '.[test]' >&2
    echo "$stamp" > .venv/ready
fi

case "${1:-}" in
    setup) ;;
    test) exec .venv/bin/python -m pytest "${@:2}" ;;
    *) exec .venv/bin/python -m simstudy run studies/kentucky.yaml "$@" ;;
esac
