"""Spells the types, bounds and signatures of rustdoc's JSON as Rust source.

What a caller cannot depend on is left out: the module that defines a type, and the names of
parameters and lifetimes. So a type may move to another module without a change to the listing.
"""

from typing import Any

Json = dict[str, Any]

# Several standard modules define these names, so they keep their module, as in `io::Error`.
AMBIGUOUS_NAMES = {"Error", "Result", "Write"}


class Speller:
    """Spells the parts of one crate's JSON."""

    def __init__(self, crate: Json) -> None:
        self.paths: Json = crate["paths"]

    def type(self, type_: Json) -> str:
        ((kind, inner),) = type_.items()
        match kind:
            case "primitive" | "generic":
                return str(inner)
            case "resolved_path":
                return self.path(inner)
            case "borrowed_ref":
                lifetime = "'static " if inner["lifetime"] == "'static" else ""
                mutable = "mut " if inner["is_mutable"] else ""
                return f"&{lifetime}{mutable}{self.type(inner['type'])}"
            case "raw_pointer":
                return f"*{'mut' if inner['is_mutable'] else 'const'} {self.type(inner['type'])}"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "tuple":
                return f"({self.types(inner)})"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                return "dyn " + " + ".join(self.path(each["trait"]) for each in inner["traits"])
            case "function_pointer":
                return f"fn{self.signature(inner['sig'])}"
            case "qualified_path":
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"the listing cannot spell a type of the kind {kind}; add it here")

    def types(self, types: list[Json]) -> str:
        return ", ".join(map(self.type, types))

    def path(self, path: Json) -> str:
        """Spells a named type or a trait with its arguments, as in `Option<u64>`."""
        # The definition gives the real name, where the source may use an alias of an import.
        definition = self.paths.get(str(path["id"]))
        segments = definition["path"] if definition else path["path"].split("::")
        name: str = segments[-1]
        if definition and definition["crate_id"] != 0 and name in AMBIGUOUS_NAMES:
            name = f"{segments[1]}::{name}"
        return name + self.arguments(path["args"])

    def arguments(self, arguments: Json | None) -> str:
        if arguments is None:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({self.types(call['inputs'])}){self.output(call['output'])}"
        spelled = []
        for argument in arguments["angle_bracketed"]["args"]:
            if "type" in argument:
                spelled.append(self.type(argument["type"]))
            elif "const" in argument:
                spelled.append(argument["const"]["expr"])
            elif argument["lifetime"] == "'static":
                spelled.append("'static")
        for constraint in arguments["angle_bracketed"]["constraints"]:
            binding = constraint["binding"]
            if "equality" in binding:
                spelled.append(f"{constraint['name']} = {self.type(binding['equality']['type'])}")
            else:
                spelled.append(f"{constraint['name']}: {self.bounds(binding['constraint'])}")
        return f"<{', '.join(spelled)}>" if spelled else ""

    def bounds(self, bounds: list[Json]) -> str:
        spelled = []
        for bound in bounds:
            if trait := bound.get("trait_bound"):
                spelled.append("?" * (trait["modifier"] == "maybe") + self.path(trait["trait"]))
            elif "outlives" in bound:
                spelled.append(_lifetime(bound["outlives"]))
        return " + ".join(spelled)

    def parameters(self, generics: Json) -> str:
        """Spells the parameters of a type, with their defaults: `<'_, B = FileBytes>`."""
        spelled = []
        for parameter in generics["params"]:
            if "lifetime" in parameter["kind"]:
                spelled.append("'_")
            elif default := parameter["kind"].get("type", {}).get("default"):
                spelled.append(f"{parameter['name']} = {self.type(default)}")
            else:
                spelled.append(parameter["name"])
        return f"<{', '.join(spelled)}>" if spelled else ""

    def where_clause(self, *all_generics: Json) -> str:
        """Spells all bounds on type parameters as one clause, wherever the source has them."""
        clauses = []
        for generics in all_generics:
            for parameter in generics["params"]:
                details = parameter["kind"].get("type")
                # A synthetic parameter stands for an `impl Trait`, which the signature shows.
                if details and details["bounds"] and not details["is_synthetic"]:
                    clauses.append(f"{parameter['name']}: {self.bounds(details['bounds'])}")
            for predicate in generics["where_predicates"]:
                if bound := predicate.get("bound_predicate"):
                    clauses.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return f" where {', '.join(clauses)}" if clauses else ""

    def signature(self, signature: Json) -> str:
        """Spells the inputs and the output of a function: `(&self, u64) -> u64`."""
        inputs = [
            self.type(type_).replace("Self", "self") if name == "self" else self.type(type_)
            for name, type_ in signature["inputs"]
        ]
        return f"({', '.join(inputs)}){self.output(signature['output'])}"

    def output(self, type_: Json | None) -> str:
        return "" if type_ is None else f" -> {self.type(type_)}"


def _lifetime(name: str) -> str:
    return name if name == "'static" else "'_"
