# Sourced by the other scripts: makes .venv if needed and installs the project with the extras in $1.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

if [ ! -x "$venv/bin/python" ]; then
  for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python} ""; do
    [ -n "$python" ] || { echo "afdl needs Python 3.11 or later. Install it, or set PYTHON to it." >&2; exit 1; }
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
  done
  "$python" -m venv "$venv"
fi

# The stamp is written last, so an interrupted install is finished next time.
stamp=$venv/.installed-${1:-core}
if ! cmp -s "$root/pyproject.toml" "$stamp"; then
  echo "Installing afdl into $venv (a few minutes, once)" >&2
  "$venv/bin/python" -m pip install --quiet --editable "$root${1:+[$1]}" >&2
  cp "$root/pyproject.toml" "$stamp"
fi
export PATH="$venv/bin:$PATH"
