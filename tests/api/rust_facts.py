"""What a program can rely on in a workspace's Rust API, one fact to a line."""

from __future__ import annotations

from collections.abc import Iterator

from signatures import Scope, type_parameters
from workspace import Json, Workspace, variant

# Traits that rustdoc lists, but that no stable program can name.
UNNAMEABLE = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


def facts(workspace: Workspace) -> set[str]:
    found: set[str] = set()
    for key, (name, *others) in workspace.paths.items():
        found.update(f"use {other} = {name}" for other in others)
        if key in workspace.items:
            crate, item = workspace.items[key]
            found.update(item_facts(Scope(workspace, crate), name, item))
        else:
            found.add(f"foreign {name} = {workspace.foreign_name(key)}")
    for crate in workspace.crates.values():
        for item in crate["index"].values():
            if item["crate_id"] == 0 and (block := item["inner"].get("impl")):
                found.update(impl_facts(Scope(workspace, crate), block))
    for name, package in workspace.packages.items():
        found.add(f"package {package['name']} has the library {name}")
        found.update(f"feature {package['name']}/{feature}" for feature in package["features"])
        for dependency in package["dependencies"]:
            if dependency["name"].replace("-", "_") in workspace.foreign:
                found.add(f"dependency {dependency['name']} {series(dependency['req'])}")
    return found


def series(requirement: str) -> str:
    """The versions that are compatible with each other: 1 for ^1.7, and 0.16 for ^0.16.1."""
    numbers = requirement.lstrip("^=~").split(".")
    return ".".join(numbers[: 2 if numbers[0] == "0" else 1])


def members(scope: Scope, ids: list[int | None]) -> list[Json]:
    return [scope.crate["index"][str(it)] for it in ids if it is not None]


def item_facts(scope: Scope, name: str, item: Json) -> Iterator[str]:
    kind, it = variant(item["inner"])
    bounds = ""
    if isinstance(it, dict) and "generics" in it:
        scope = scope.inside(it["generics"])
        bounds = scope.where(it["generics"])
    match kind:
        case "function":
            yield f"fn {name}: {scope.function(it)}{bounds}"
            if it["header"]["is_const"]:
                yield f"const-fn {name}"
        case "constant" | "assoc_const" | "static":
            yield f"{'static' if kind == 'static' else 'const'} {name}: {scope.type(it['type'])}"
        case "type_alias":
            yield f"type {name} = {scope.type(it['type'])}"
        case "assoc_type":
            yield f"type {name}: {scope.bounds(it['bounds'])}"
        case "struct" | "enum":
            yield f"{kind} {name}{shape(it['generics'])}{bounds}"
            yield from data_facts(scope.with_self(name), name, item)
        case "trait":
            parents = "".join(f" + {parent}" for parent in sorted(scope.each_bound(it["bounds"])))
            unsafe = " (unsafe)" if it["is_unsafe"] else ""
            yield f"trait {name}{shape(it['generics'])}{parents}{bounds}{unsafe}"
            if it["is_dyn_compatible"]:
                yield f"dyn {name}"
            for member in members(scope, it["items"]):
                yield from item_facts(scope, f"{name}.{member['name']}", member)
                kind, inner = variant(member["inner"])
                default = {"function": "has_body", "assoc_const": "value"}.get(kind, "type")
                if not inner[default]:
                    yield f"required {name}.{member['name']}"
        case _:
            yield f"{kind} {name}"


def shape(generics: Json) -> str:
    """The parameters that a program must give to name a type."""
    lifetimes = ["'_" for parameter in generics["params"] if "lifetime" in parameter["kind"]]
    types = ["_" for it in type_parameters(generics) if not variant(it["kind"])[1]["default"]]
    return f"<{', '.join(lifetimes + types)}>" if lifetimes or types else ""


def data_facts(scope: Scope, name: str, item: Json) -> Iterator[str]:
    """For a struct, an enum or a variant. It is `exactly` what a literal or a match spells out."""
    kind, it = variant(item["inner"])
    is_open = "non_exhaustive" in item["attrs"]
    for attribute in item["attrs"]:
        if isinstance(attribute, dict) and "repr" in attribute:
            yield f"repr {name}: {attribute['repr']['int'] or attribute['repr']['kind']}"
    if kind == "enum":
        parts, form = members(scope, it["variants"]), "enum"
        is_open |= it["has_stripped_variants"]
        can_be_cast = all(part["inner"]["variant"]["kind"] == "plain" for part in parts)
        number = -1
        for part in parts:
            given = part["inner"]["variant"]["discriminant"]
            number = int(given["value"]) if given else number + 1
            yield f"variant {name}.{part['name']}"
            if can_be_cast and not is_open:
                yield f"discriminant {name}.{part['name']} = {number}"
            if part["inner"]["variant"]["kind"] != "plain" or "non_exhaustive" in part["attrs"]:
                yield from data_facts(scope, f"{name}.{part['name']}", part)
            else:
                yield f"unit {name}.{part['name']}"
    else:
        layout, fields = variant(it["kind"])
        form = "unit" if fields is None else "tuple" if layout == "tuple" else "fields"
        ids = fields["fields"] if form == "fields" else fields or []
        is_open |= fields["has_stripped_fields"] if form == "fields" else None in ids
        parts = members(scope, ids)
        for part in parts:
            yield f"field {name}.{part['name']}: {scope.type(part['inner']['struct_field'])}"
    if not is_open:
        yield f"exactly {name}: {form} {' '.join(sorted(part['name'] for part in parts))}".strip()


def impl_facts(scope: Scope, block: Json) -> Iterator[str]:
    if block["blanket_impl"] or block["is_negative"]:
        return
    scope = scope.inside(block["generics"])
    owner = scope.type(block["for"])
    scope = scope.with_self(owner)
    bounds, items = scope.where(block["generics"]), members(scope, block["items"])
    if block["trait"] is None:
        for item in items:
            for fact in item_facts(scope, f"{owner}.{item['name']}", item):
                yield fact + bounds
    elif (trait := scope.path(block["trait"])) not in UNNAMEABLE and "::" in trait + owner:
        types = [
            f" with {item['name']} = {scope.type(it['type'])}"
            for item in items
            if (it := item["inner"].get("assoc_type"))
        ]
        yield f"impl {trait} for {owner}{''.join(sorted(types))}{bounds}"
