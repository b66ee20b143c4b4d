# Sourced from the repository's root: enters target/venv, with the tools of pyproject.toml in it.

# The arguments are pip's, such as `--group test`.
enter_venv() {
    [[ -x target/venv/bin/pip ]] || python3 -m venv --clear target/venv
    source target/venv/bin/activate
    # Older versions do not know dependency groups.
    python -m pip install --quiet --disable-pip-version-check 'pip>=25.1'
    python -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}
