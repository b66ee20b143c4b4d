"""Lists the Rust interface from rustdoc's JSON, for each set of Cargo features.

An item's line starts with its feature set, as in `[build] ffidx::Table`. Signatures must stay the
same to the letter, which is stricter than semantic versioning: that would let some of them widen.
"""

import json
import os
import subprocess
from pathlib import Path

from .listing import Listing, add
from .rust_syntax import Json, Speller

# The feature set of `--no-default-features`.
READER = "reader"
# These add only the binary, so the library has no items of their own. `serve` is not among them,
# since it then stands for all features together, and some items need two.
BINARY_FEATURES = {"cli", "default"}
# These traits are unstable, so no program can depend on them.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


def list_tree(tree: Path, target: Path, *, for_release: bool) -> Listing:
    """Lists the crate in `tree`. It runs rustdoc, which compiles no code, for each feature set.

    A release promises nothing about `#[doc(hidden)]` items, and its listing has each fact only
    under the smallest feature sets that give it. The listing that is compared with a release has
    every item under every feature set, so that an item may be hidden or need fewer features.
    """
    features = _features(tree)
    listing: Listing = {}
    by_features = {READER: list_crate(_rustdoc(tree, target, "", for_release))}
    for feature, enabled in features.items():
        add(listing, f"feature {feature}", [f"enables {other}" for other in sorted(enabled)])
        if feature not in BINARY_FEATURES:
            by_features[feature] = list_crate(_rustdoc(tree, target, feature, for_release))

    for feature, items in by_features.items():
        is_reduced = for_release and feature != READER
        smaller = [READER, *features[feature] - BINARY_FEATURES] if is_reduced else []
        for item, facts in items.items():
            if not any(by_features[other].get(item) == facts for other in smaller):
                listing[f"[{feature}] {item}"] = facts
    return listing


def _features(tree: Path) -> dict[str, set[str]]:
    """Returns each feature of the crate, with all others that it enables, directly or not."""
    command = ["cargo", "metadata", "--no-deps", "--format-version=1"]
    packages = json.loads(subprocess.check_output(command, cwd=tree))["packages"]
    declared = next(package["features"] for package in packages if package["name"] == "ffidx")

    def enabled_by(feature: str) -> set[str]:
        direct = {other for other in declared[feature] if other in declared}
        return direct.union(*map(enabled_by, direct))

    return {feature: enabled_by(feature) for feature in declared}


def _rustdoc(tree: Path, target: Path, features: str, for_release: bool) -> Json:
    # JSON is an unstable output. Allowing that for one crate does not recompile its dependencies.
    environment = os.environ | {"RUSTC_BOOTSTRAP": "ffidx", "CARGO_TARGET_DIR": str(target)}
    command = ["cargo", "rustdoc", "--quiet", "--locked", "-p", "ffidx", "--lib"]
    command += ["--no-default-features", "--features", features]
    command += ["--", "-Zunstable-options", "--output-format=json", "--cap-lints=allow"]
    if not for_release:
        command.append("--document-hidden-items")
    output = target / "doc" / "ffidx.json"
    output.unlink(missing_ok=True)
    subprocess.run(command, cwd=tree, env=environment, check=True)
    crate: Json = json.loads(output.read_bytes())
    return crate


def list_crate(crate: Json) -> Listing:
    """Lists every path by which a user can name an item of the crate."""
    return _Crate(crate).list_items()


class _Crate:
    """rustdoc's JSON for one feature set, and the listing that is being made of it."""

    def __init__(self, crate: Json) -> None:
        self.items: Json = crate["index"]
        self.paths: Json = crate["paths"]
        self.spell = Speller(crate)
        self.exports: dict[str, Json] = {}
        self.collect_exports(crate["index"][str(crate["root"])], "ffidx")
        self.exported_ids = {item["id"] for item in self.exports.values()}
        self.listing: Listing = {}

    def members(self, ids: list[int | None]) -> list[Json]:
        """Returns the items with these ids, without the private ones, which the JSON omits."""
        return [self.items[str(id_)] for id_ in ids if str(id_) in self.items]

    def collect_exports(self, module: Json, path: str) -> None:
        for item in self.members(module["inner"]["module"]["items"]):
            use = item["inner"].get("use")
            for target in self.members([use["id"]]) if use else [item]:
                if use and use["is_glob"]:
                    self.collect_exports(target, path)
                    continue
                name = f"{path}::{(use or item)['name']}"
                self.exports[name] = target
                if "module" in target["inner"]:
                    self.collect_exports(target, name)

    def is_private(self, trait: Json) -> bool:
        """Whether a trait is the crate's own and cannot be named by users."""
        is_local = self.paths.get(str(trait["id"]), {"crate_id": 0})["crate_id"] == 0
        return is_local and trait["id"] not in self.exported_ids

    def list_items(self) -> Listing:
        for path, item in self.exports.items():
            self.list_item(path, item)
        return self.listing

    def list_item(self, path: str, item: Json, impl: Json | None = None) -> None:
        """Lists an item and its members. `impl` is the block that holds it, if it is a method."""
        ((kind, inner),) = item["inner"].items()
        match kind:
            case "struct" | "enum":
                generics = inner["generics"]
                head = kind + self.spell.parameters(generics) + self.spell.where_clause(generics)
                add(self.listing, path, [head])
                if kind == "struct":
                    self.list_fields(path, item, inner["kind"])
                else:
                    self.list_variants(path, item)
                self.list_impls(path, inner["impls"])
            case "trait":
                self.list_trait(path, inner)
            case "function":
                add(self.listing, path, self.function_facts(inner, impl))
            case "constant" | "assoc_const" | "static":
                add(self.listing, path, [f"const {self.spell.type(inner['type'])}"])
            case "type_alias":
                parameters = self.spell.parameters(inner["generics"])
                add(self.listing, path, [f"type{parameters} = {self.spell.type(inner['type'])}"])
            case _:
                add(self.listing, path, [kind])

    def function_facts(self, function: Json, impl: Json | None) -> list[str]:
        all_generics = [impl["generics"], function["generics"]] if impl else [function["generics"]]
        unsafe = "unsafe " if function["header"]["is_unsafe"] else ""
        signature = self.spell.signature(function["sig"]) + self.spell.where_clause(*all_generics)
        facts = [f"{unsafe}fn{signature}"]
        if function["header"]["is_const"]:
            facts.append("const")
        # The path says as much, unless the type has arguments, as `Index<B>` has.
        if impl and "<" in (owner := self.spell.type(impl["for"])):
            facts.append(f"on {owner}")
        return facts

    def list_fields(self, path: str, item: Json, shape: Json | str) -> None:
        """Lists the fields of a struct or a variant, and whether users may write its literal."""
        ids: list[int | None] = []
        has_private_fields = False
        if isinstance(shape, dict):
            (inner,) = shape.values()
            # A tuple has None in the place of a private field. Named fields come with a flag.
            is_tuple = isinstance(inner, list)
            ids = inner if is_tuple else inner["fields"]
            has_private_fields = None in ids if is_tuple else inner["has_stripped_fields"]
        for field in self.members(ids):
            type_ = self.spell.type(field["inner"]["struct_field"])
            add(self.listing, f"{path}.{field['name']}", [f"field {type_}"])
        if not has_private_fields and _is_exhaustive(item):
            add(self.listing, path, [f"exactly {len(ids)} fields"])

    def list_variants(self, path: str, enum: Json) -> None:
        variants = self.members(enum["inner"]["enum"]["variants"])
        if _is_exhaustive(enum):
            add(self.listing, path, [f"exactly {len(variants)} variants"])
        # The order shows in casts to integers, and in a derived `Ord`.
        for position, variant in enumerate(variants):
            inner = variant["inner"]["variant"]
            name = f"{path}::{variant['name']}"
            value = f" = {inner['discriminant']['value']}" if inner["discriminant"] else ""
            add(self.listing, name, [f"variant {position}{value}"])
            self.list_fields(name, variant, inner["kind"])

    def list_impls(self, path: str, ids: list[int | None]) -> None:
        traits = []
        for impl in (item["inner"]["impl"] for item in self.members(ids)):
            if impl["trait"] is None:
                for member in self.members(impl["items"]):
                    self.list_item(f"{path}::{member['name']}", member, impl)
            elif not (
                impl["blanket_impl"] or impl["is_negative"] or self.is_private(impl["trait"])
            ):
                traits += self.trait_facts(path, impl)
        add(self.listing, path, sorted(traits))

    def trait_facts(self, path: str, impl: Json) -> list[str]:
        """Describes one implementation of a trait, with its associated types."""
        trait = self.spell.path(impl["trait"])
        if trait in UNSTABLE_TRAITS:
            return []
        fact = f"impl {trait}"
        if (owner := self.spell.type(impl["for"])) != path.rpartition("::")[2]:
            fact += f" for {owner}"
        fact += self.spell.where_clause(impl["generics"])
        for member in self.members(impl["items"]):
            if associated := member["inner"].get("assoc_type"):
                fact += f" with {member['name']} = {self.spell.type(associated['type'])}"
        return [fact]

    def list_trait(self, path: str, trait: Json) -> None:
        supertraits = [
            each["trait_bound"]["trait"] for each in trait["bounds"] if "trait_bound" in each
        ]
        public = [self.spell.path(each) for each in supertraits if not self.is_private(each)]
        add(self.listing, path, ["trait", *(f"extends {name}" for name in public)])
        # A private supertrait seals a trait. Users implement only the others.
        is_sealed = len(public) < len(supertraits)
        if not is_sealed:
            add(self.listing, path, ["not sealed", *(f"requires {name}" for name in public)])
        for member in self.members(trait["items"]):
            self.list_item(f"{path}::{member['name']}", member)
            (inner,) = member["inner"].values()
            if not (is_sealed or inner.get("has_body") or inner.get("value")):
                add(self.listing, path, [f"requires {member['name']}"])
        impls = (item["inner"]["impl"] for item in self.members(trait["implementations"]))
        add(self.listing, path, sorted(f"impl for {self.spell.type(i['for'])}" for i in impls))


def _is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]
