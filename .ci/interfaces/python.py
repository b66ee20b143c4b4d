"""Lists the Python package from its source, so that nothing has to be built or imported.

The listing has the names in `__all__`, the public members of its classes, and each parameter's
position, keyword, default and allowed literals. Other annotations are left out.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

from .listing import Listing, add

PACKAGE = "bindings/python/package/ffidx"

Definition = ast.ClassDef | ast.FunctionDef | ast.expr


def list_tree(tree: Path) -> Listing:
    sources = {path.stem: path.read_text("utf-8") for path in (tree / PACKAGE).glob("*.py")}
    return list_package(sources)


def list_package(sources: dict[str, str]) -> Listing:
    """Lists a package, given the source of each of its modules by name."""
    return _Package(sources).list_exports()


class _Package:
    """The parsed modules of a package, and the listing that is being made of them."""

    def __init__(self, sources: dict[str, str]) -> None:
        self.modules = {name: ast.parse(source) for name, source in sources.items()}
        self.listing: Listing = {}

    def list_exports(self) -> Listing:
        exports = self.resolve("__init__", "__all__")
        assert exports is not None and isinstance(exports[1], ast.List), "__all__ must be a list"
        for name in ast.literal_eval(exports[1]):
            match self.resolve("__init__", name):
                case module, ast.ClassDef() as definition:
                    self.list_class(f"ffidx.{name}", module, definition)
                case module, ast.FunctionDef() as definition:
                    add(self.listing, f"ffidx.{name}", ["function"])
                    self.list_parameters(f"ffidx.{name}", module, definition.args, skip=0)
                case _, ast.expr():
                    add(self.listing, f"ffidx.{name}", ["value"])
        return self.listing

    def resolve(self, module: str, name: str) -> tuple[str, Definition] | None:
        """Follows imports to the module that defines `name`, or returns None if none does."""
        for statement in reversed(self.modules[module].body):
            match statement:
                case ast.ClassDef() | ast.FunctionDef() if statement.name == name:
                    return module, statement
                case (
                    ast.Assign(targets=[ast.Name(id=target)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=target), value=ast.expr() as value)
                ) if target == name:
                    return module, value
                case ast.ImportFrom(level=1, module=source) if source in self.modules:
                    for alias in statement.names:
                        if (alias.asname or alias.name) == name:
                            return self.resolve(source, alias.name)
        return None

    def lineage(self, module: str, cls: ast.ClassDef) -> Iterator[tuple[str, ast.ClassDef]]:
        """Yields the class and then its ancestors within the package, each with its module."""
        yield module, cls
        for base in cls.bases:
            match self.resolve(module, ast.unparse(base)):
                case base_module, ast.ClassDef() as definition:
                    yield from self.lineage(base_module, definition)

    def list_class(self, path: str, module: str, cls: ast.ClassDef) -> None:
        add(self.listing, path, ["class"])
        overridden: set[str] = set()
        for owner_module, owner in self.lineage(module, cls):
            # Callers depend on the bases of exceptions and warnings. The other bases are private.
            bases = map(ast.unparse, owner.bases)
            caught_as = [base for base in bases if base.endswith(("Error", "Exception", "Warning"))]
            add(self.listing, path, [f"derives from {base}" for base in caught_as])

            # The last definition of a name is the one that runs. Those before it are overloads.
            methods = {each.name: each for each in owner.body if isinstance(each, ast.FunctionDef)}
            for name, method in methods.items():
                if _is_public(name) and name not in overridden:
                    self.list_method(f"{path}.{name}", owner_module, method)
            overridden |= methods.keys()
        if any(ast.unparse(each).startswith("dataclass") for each in cls.decorator_list):
            self.list_dataclass(path, cls)

    def list_method(self, path: str, module: str, method: ast.FunctionDef) -> None:
        decorators = {ast.unparse(decorator) for decorator in method.decorator_list}
        if "property" in decorators:
            add(self.listing, path, ["attribute"])
            return
        add(self.listing, path, ["method", *sorted(decorators & {"classmethod", "staticmethod"})])
        self.list_parameters(path, module, method.args, 0 if "staticmethod" in decorators else 1)

    def list_dataclass(self, path: str, cls: ast.ClassDef) -> None:
        if any("frozen=True" in ast.unparse(decorator) for decorator in cls.decorator_list):
            add(self.listing, path, ["frozen"])
        fields = [statement for statement in cls.body if isinstance(statement, ast.AnnAssign)]
        for position, field in enumerate(fields, start=1):
            name = ast.unparse(field.target)
            add(self.listing, f"{path}.{name}", ["attribute", f"position {position}"])
            if field.value is None:
                add(self.listing, path, [f"requires {name}"])

    def list_parameters(self, path: str, module: str, args: ast.arguments, skip: int) -> None:
        """Lists the parameters after the first `skip`, which is 1 to leave out `self`."""
        positional = [*args.posonlyargs, *args.args]
        defaults = dict(zip(reversed(positional), reversed(args.defaults), strict=False))
        defaults |= {
            parameter: default
            for parameter, default in zip(args.kwonlyargs, args.kw_defaults, strict=True)
            if default is not None
        }
        positional = positional[skip:]
        for parameter in [*positional, *args.kwonlyargs]:
            facts = []
            if parameter in positional:
                facts.append(f"position {positional.index(parameter) + 1}")
            if parameter not in args.posonlyargs:
                facts.append("keyword")
            if parameter in defaults:
                facts.append(f"default {ast.unparse(defaults[parameter])}")
            else:
                add(self.listing, path, [f"requires {parameter.arg}"])
            facts += [f"accepts {value}" for value in self.literals(module, parameter.annotation)]
            add(self.listing, f"{path}({parameter.arg})", facts)
        if args.vararg:
            add(self.listing, path, ["takes *args"])
        if args.kwarg:
            add(self.listing, path, ["takes **kwargs"])

    def literals(self, module: str, annotation: ast.expr | None) -> list[str]:
        """Returns the values of each `Literal[...]` in an annotation, following its aliases."""
        match annotation:
            case ast.Subscript(value=ast.Name(id="Literal"), slice=values):
                each = values.elts if isinstance(values, ast.Tuple) else [values]
                return list(map(ast.unparse, each))
            case ast.BinOp(left=left, right=right):
                return self.literals(module, left) + self.literals(module, right)
            case ast.Name(id=name):
                match self.resolve(module, name):
                    case alias_module, ast.expr() as alias:
                        return self.literals(alias_module, alias)
        return []


def _is_public(name: str) -> bool:
    """Special methods such as `__len__` count, and so do a notebook's, such as `_repr_svg_`."""
    return not name.startswith("_") or name.endswith("_")
