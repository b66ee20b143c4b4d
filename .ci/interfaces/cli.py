"""Lists the commands and their arguments, from the `-h` texts of a built `ffidx`.

The descriptions are left out, and so are the names of values, such as FILE. Both may be reworded.
"""

import re
import subprocess
from pathlib import Path

from .listing import Listing, add

# One command, option or positional argument of a help text. clap indents the first line of each by
# at most 6 spaces, and the further lines of its description by more.
ENTRY = re.compile(r"^ {2,6}(\S+(?: \S+)*)(.*(?:\n {7,}.*)*)", re.MULTILINE)
OPTION = re.compile(r"(?:(-\w), )?(--?[\w-]+)(?:\.\.\.)?(.*)")


def list_tree(tree: Path, binary: Path) -> Listing:
    """Lists `binary`. Its source `tree` gives the aliases of options, which no help text shows."""
    sources = " ".join(path.read_text("utf-8") for path in (tree / "src/bin").rglob("*.rs"))
    aliases = sorted(set(re.findall(r'alias = "([\w-]+)"', sources)))
    listing: Listing = {}
    pending: list[list[str]] = [[]]
    while pending:
        words = pending.pop()
        command = " ".join(["ffidx", *words])
        help_text = subprocess.check_output([binary, *words, "-h"], encoding="utf-8")
        listing |= list_help(command, help_text)
        for alias in aliases:
            if facts := _probe_option(binary, words, f"--{alias}"):
                add(listing, f"{command} --{alias}", facts)
        pending += [[*words, name] for name in _subcommands(help_text)]
    return listing


def list_help(command: str, help_text: str) -> Listing:
    """Lists one command, such as "ffidx gen random", without its subcommands."""
    usage = help_text.partition("Usage: ")[2].partition("\n")[0]
    # The usage line names an option, outside brackets, only if the option is required.
    required_options = re.findall(r"--[\w-]+", re.sub(r"\[.*?\]", "", usage))
    listing: Listing = {command: ["command", *(f"requires {name}" for name in required_options)]}

    for position, (syntax, description) in enumerate(_entries(help_text, "Arguments"), start=1):
        if syntax.startswith("<"):
            add(listing, command, [f"requires argument {position}"])
        facts = ["positional", *_value_facts(syntax, description)]
        if syntax.endswith("..."):
            facts.append("repeats")
        listing[f"{command} argument {position}"] = facts

    for syntax, description in _entries(help_text, "(?!Example|Arguments|Commands).*"):
        if option := OPTION.fullmatch(syntax):
            short, name, value = option.groups()
            facts = ["takes a value" if value else "takes no value"]
            if short:
                facts.append(f"short {short}")
            listing[f"{command} {name}"] = facts + _value_facts(value, description)
    return listing


def _entries(help_text: str, heading: str) -> list[tuple[str, str]]:
    """Returns the syntax and the description of each entry under the headings that match."""
    sections = re.findall(rf"^{heading}:\n((?:(?: .*)?\n)*)", help_text, re.MULTILINE)
    entries = ENTRY.findall("".join(sections))
    return [(syntax, " ".join(description.split())) for syntax, description in entries]


def _subcommands(help_text: str) -> list[str]:
    return [name for name, _ in _entries(help_text, "Commands") if name != "help"]


def _value_facts(syntax: str, description: str) -> list[str]:
    """Returns the allowed values and the default of an argument."""
    choices: list[str] = []
    if listed := re.search(r"\[possible values: (.*?)\]", description):
        choices = listed[1].split(", ")
    elif spelled_out := re.search(r"<([a-z0-9-]+(?:\|[a-z0-9-]+)+)>", syntax):
        choices = spelled_out[1].split("|")
    facts = [f"accepts {choice}" for choice in choices]
    # A default of several words, such as "one per core", is a description and not a value.
    if default := re.search(r"\[default: ([^\s\]]+)\]", description):
        facts.append(f"default {default[1]}")
    return facts


def _probe_option(binary: Path, words: list[str], option: str) -> list[str]:
    """Returns whether the command's option takes a value, or no fact if it has no such option."""
    # With `-h` the command does no work, whatever the option means.
    result = subprocess.run([binary, *words, option, "-h"], capture_output=True, encoding="utf-8")
    if "a value is required" in result.stderr:
        return ["takes a value"]
    return ["takes no value"] if result.returncode == 0 else []
