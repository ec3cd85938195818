#!/bin/sh
# Usage: make_venv.sh PYTHON [chosen]
# Leaves a .venv that Loanlens can be installed in. One that is fit for that is kept, unless PYTHON
# was chosen by the user and is another version.
set -eu

# Even Python 2 can run this.
check='
import platform, sys
if sys.version_info < (3, 11):
    sys.exit("Loanlens needs Python 3.11 or later, and %s is %s. Name another, as in "
             "`make run PYTHON=python3.12`." % (sys.executable, platform.python_version()))
if (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
    sys.exit("torch is no longer built for Intel Macs. On Apple silicon, name an arm64 Python, as "
             "in `make run PYTHON=/opt/homebrew/bin/python3`. On an Intel Mac, use Linux in a "
             "container or a virtual machine.")
print("%d.%d" % sys.version_info[:2])'

has=$(.venv/bin/python -c "$check; import pip" 2> /dev/null) || has=
if [ -n "$has" ] && [ -z "${2-}" ]; then
    exit
fi
if ! command -v "$1" > /dev/null; then
    echo "There is no $1. Install Python 3.11 or later, or name it: \`make run PYTHON=PATH\`." >&2
    exit 1
fi
wanted=$("$1" -c "$check")
if [ "$has" != "$wanted" ]; then
    echo "Making .venv with Python $wanted."
    "$1" -m venv --clear .venv
fi
