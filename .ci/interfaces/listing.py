"""A listing of a public interface, its text form, and the comparison of two listings.

A listing gives each public item a list of facts. As text it has one line for each item:

    build --layout | takes a value | accepts fast | accepts plain | default fast

Most facts are promises to the caller, which every later version must keep. A fact that starts with
"requires" is a demand on the caller instead: a later version may drop it, but may not add one to an
item that was released.
"""

from collections.abc import Iterable

Listing = dict[str, list[str]]

SEPARATOR = " | "
DEMAND = "requires "


def add(listing: Listing, item: str, facts: Iterable[str]) -> None:
    """Adds the item if it is new, and those of the facts that it does not have yet."""
    listing[item] = list(dict.fromkeys([*listing.get(item, []), *facts]))


def to_text(listing: Listing) -> str:
    """Returns the text form. The items are sorted, so that two releases can be diffed."""
    return "".join(SEPARATOR.join([item, *listing[item]]) + "\n" for item in sorted(listing))


def from_text(text: str) -> Listing:
    """Reads what `to_text` wrote."""
    lines = (line.split(SEPARATOR) for line in text.splitlines())
    return {item: facts for item, *facts in lines}


def breaking_changes(released: Listing, current: Listing) -> list[str]:
    """Describes each change that can break a program written for the release."""
    changes = []
    for item, old_facts in released.items():
        if item not in current:
            changes.append(f"{item} is gone")
            continue
        added = [fact for fact in current[item] if fact not in old_facts]
        for fact in old_facts:
            if fact not in current[item] and not fact.startswith(DEMAND):
                gained = f"; it gained `{SEPARATOR.join(added)}`" if added else ""
                changes.append(f"{item} lost `{fact}`{gained}")
        changes += [f"{item} newly {fact}" for fact in added if fact.startswith(DEMAND)]
    return changes
