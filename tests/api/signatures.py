"""Spells out rustdoc's types, so that two that mean the same read the same.

Items go by their public path, aliases are expanded, parameters go by position, and no lifetime
but 'static is kept.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from workspace import Crate, Json, Workspace, variant


@dataclass(frozen=True)
class Scope:
    """A place in a crate, with the meaning of each generic parameter and of `Self`."""

    workspace: Workspace
    crate: Crate
    names: dict[str, str] = field(default_factory=dict)

    def inside(self, generics: Json) -> Scope:
        """The scope within an item that declares `generics`."""
        names = dict(self.names)
        for parameter in type_parameters(generics):
            names[parameter["name"]] = f"T{len(names.keys() - {'Self'})}"
        return replace(self, names=names)

    def with_self(self, name: str) -> Scope:
        return replace(self, names={**self.names, "Self": name})

    def type(self, node: Any) -> str:
        if node is None:
            return "()"
        kind, it = variant(node)
        match kind:
            case "resolved_path":
                return self.path(it)
            case "generic":
                return self.names.get(it, str(it))
            case "primitive":
                return str(it)
            case "tuple":
                return f"({', '.join(map(self.type, it))})"
            case "slice":
                return f"[{self.type(it)}]"
            case "array":
                return f"[{self.type(it['type'])}; {self.names.get(it['len'], it['len'])}]"
            case "borrowed_ref":
                static = "'static " if it["lifetime"] == "'static" else ""
                return f"&{static}{'mut ' if it['is_mutable'] else ''}{self.type(it['type'])}"
            case "raw_pointer":
                return f"*{'mut' if it['is_mutable'] else 'const'} {self.type(it['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(it)}"
            case "dyn_trait":
                return "dyn " + " + ".join(sorted(self.path(t["trait"]) for t in it["traits"]))
            case "function_pointer":
                return self.function(it)
            case "qualified_path":
                return f"<{self.type(it['self_type'])}>.{it['name']}"
        raise ValueError(f"rustdoc gave a kind of type that is not known here: {kind}")

    def path(self, node: Json) -> str:
        arguments = self.arguments(node["args"])
        if found := self.workspace.find(self.crate, node["id"]):
            crate, item = found
            if alias := item["inner"].get("type_alias"):
                names: dict[str, str] = {}
                for at, parameter in enumerate(type_parameters(alias["generics"])):
                    default = variant(parameter["kind"])[1]["default"]
                    scope = Scope(self.workspace, crate, names)
                    names[parameter["name"]] = (
                        arguments[at] if at < len(arguments) else scope.type(default)
                    )
                return Scope(self.workspace, crate, names).type(alias["type"])
        name = self.workspace.name(self.crate, node["id"])
        return f"{name}<{', '.join(arguments)}>" if arguments else name

    def arguments(self, node: Json | None) -> list[str]:
        if node is None:
            return []
        kind, it = variant(node)
        if kind == "parenthesized":
            return [f"({', '.join(map(self.type, it['inputs']))}) -> {self.type(it['output'])}"]
        spelled = []
        for kind, value in map(variant, it["args"]):
            if kind == "type":
                spelled.append(self.type(value))
            elif kind == "const":
                spelled.append(self.names.get(value["expr"], value["expr"]))
            elif value == "'static":
                spelled.append(value)
        for constraint in it["constraints"]:
            kind, value = variant(constraint["binding"])
            bound = self.type(value["type"]) if kind == "equality" else self.bounds(value)
            spelled.append(f"{constraint['name']} = {bound}")
        return spelled

    def each_bound(self, bounds: list[Json]) -> list[str]:
        spelled = []
        for kind, it in map(variant, bounds):
            if kind == "trait_bound":
                spelled.append(("?" if it["modifier"] == "maybe" else "") + self.path(it["trait"]))
            elif it == "'static":
                spelled.append(it)
        return spelled

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(sorted(self.each_bound(bounds)))

    def where(self, generics: Json) -> str:
        """All bounds, whether they stand beside a parameter or in a `where` clause."""
        pairs = [
            (self.names[parameter["name"]], parameter["kind"].get("type", {}).get("bounds", []))
            for parameter in type_parameters(generics)
        ]
        for kind, it in map(variant, generics["where_predicates"]):
            if kind == "bound_predicate":
                pairs.append((self.type(it["type"]), it["bounds"]))
        clauses = {f"{name}: {it}" for name, bounds in pairs for it in self.each_bound(bounds)}
        return f" where {', '.join(sorted(clauses))}" if clauses else ""

    def function(self, node: Json) -> str:
        header, signature = node["header"], node["sig"]
        words = [word for word in ("unsafe", "async") if header[f"is_{word}"]]
        words += [] if header["abi"] == "Rust" else [f"extern {variant(header['abi'])[0]}"]
        inputs = [
            ("self: " if name == "self" else "") + self.type(it) for name, it in signature["inputs"]
        ]
        return " ".join([*words, f"fn({', '.join(inputs)}) -> {self.type(signature['output'])}"])


def type_parameters(generics: Json) -> list[Json]:
    """The parameters that a caller can name: neither lifetimes nor those of `impl Trait`."""
    kinds = ((parameter, *variant(parameter["kind"])) for parameter in generics["params"])
    return [p for p, kind, it in kinds if kind != "lifetime" and not it.get("is_synthetic")]
