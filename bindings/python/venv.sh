# Source this from the repository's root.

# Activates the virtual environment target/venv, which it creates if needed, and installs packages.
# The arguments go to `pip install`, such as `--group test` for a group of pyproject.toml.
enter_venv() {
    [[ -x target/venv/bin/pip ]] || python3 -m venv --clear target/venv
    source target/venv/bin/activate
    # Older versions of pip do not support dependency groups.
    python -m pip install --quiet --disable-pip-version-check 'pip>=25.1'
    python -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}
