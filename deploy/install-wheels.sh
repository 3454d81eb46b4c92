#!/bin/sh
# Installs the wheels named, which are in /opt/powertalk/wheels, and deletes any others there.
# The host needs neither pip nor the internet: pip runs from its own wheel.
set -eu
umask 022
cd /opt/powertalk/wheels
for wheel in *.whl; do
    case " $* " in *" $wheel "*) ;; *) rm -- "$wheel" ;; esac
done

# The receipt is missing after an install that was cut short, and after an upgrade of Python.
version=$(/usr/bin/python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')
receipt=../venv/lib/python$version/wheels.txt
rm "$receipt" 2>/dev/null || /usr/bin/python3 -m venv --clear --without-pip ../venv

../venv/bin/python -I "$(echo pip-*.whl)/pip" --isolated install -q --no-index --no-compile "$@"
# Proves the install, and compiles only the modules that an agent uses.
../venv/bin/python -I -m launcher agent --help >/dev/null
# Pis get unplugged, and the receipt must not reach the card before the files do.
sync -f ../venv
echo "$@" >"$receipt"
