# Sourced by the other scripts: makes an environment if needed, and puts it on PATH.
# $1 is the extras to install into .venv, or `light` for .venv-light, which has only what detection needs.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
[ "${1:-}" != light ] || venv=$root/.venv-light

# Prints $PYTHON, or else the first Python that can make an environment and that afdl is tested on, or else a newer one.
find_python() {
  local names=(python3 python3.14 python3.13 python3.12 python3.11 python) newest_minor name
  [ -z "${PYTHON:-}" ] || names=("$PYTHON")
  for newest_minor in 14 99; do
    for name in "${names[@]}"; do
      if "$name" -c "import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $newest_minor))" 2>/dev/null; then
        [ "$newest_minor" = 14 ] || echo "afdl is tested up to Python 3.14. If a library has no build for $name yet, install 3.14 and delete $venv." >&2
        echo "$name"
        return
      fi
    done
  done
  echo "afdl needs Python 3.11 or later with its venv module (Debian's python3-venv), and found none as:" \
    "${names[*]}. Install one, or set PYTHON to it." >&2
  return 1
}

install_light() {
  "$venv/bin/python" - "$root/pyproject.toml" >"$venv/requirements.txt" <<'PYTHON'
import pathlib, sys, tomllib

light, _ = pathlib.Path(sys.argv[1]).read_text(encoding="utf-8").split("# The light install ends here")
print(*tomllib.loads(light + "]")["project"]["dependencies"], sep="\n")
PYTHON
  "$venv/bin/python" -m pip install --quiet --no-warn-conflicts --requirement "$venv/requirements.txt"
  "$venv/bin/python" -m pip install --quiet --no-deps --editable "$root"
}

if [ ! -x "$venv/bin/python" ]; then
  python=$(find_python)
  "$python" -m venv --clear "$venv"  # one whose Python was removed may still be there
fi

# The stamp is written last, so an interrupted install is finished next time.
stamp=$venv/.installed-${1:-core}
if ! cmp -s "$root/pyproject.toml" "$stamp"; then
  echo "Installing afdl into $venv (a few minutes, once)" >&2
  "$venv/bin/python" -m pip --version >/dev/null 2>&1 || "$venv/bin/python" -m ensurepip >/dev/null
  if [ "${1:-}" = light ]; then
    install_light >&2
  else
    "$venv/bin/python" -m pip install --quiet --editable "$root${1:+[$1]}" >&2
  fi
  # As pip does for a wheel. Where Python may not write bytecode, every start would compile afdl again.
  "$venv/bin/python" -m compileall -q "$root/afdl" >&2
  cp "$root/pyproject.toml" "$stamp"
fi
export PATH="$venv/bin:$PATH"
