#!/bin/sh
# Makes the agents' environment hold just the wheels named, which are in /opt/powertalk/wheels.
# The host needs neither pip nor the internet: pip runs from its own wheel.
set -eu
umask 022
cd /opt/powertalk/wheels
for wheel in *.whl; do
    case " $* " in *" $wheel "*) ;; *) rm -- "$wheel" ;; esac
done

/usr/bin/python3 -m venv --clear --without-pip ../venv
../venv/bin/python -I "$(echo pip-*.whl)/pip" --isolated install --quiet --no-index --no-compile "$@"
# Proves the install, and compiles only the modules that an agent uses.
../venv/bin/python -I -m launcher agent --help >/dev/null
# Pis get unplugged, and the list below must not reach the card before the files do.
sync -f ../venv
echo "$@" >"$(../venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/wheels.txt"
