"""Rustdoc's JSON of a workspace's published libraries, with re-exports followed between them."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]
Crate = Json
# An item's kind and the path of its definition, which are the same in every crate's JSON.
Key = tuple[str, ...]


def variant(node: Json | str) -> tuple[str, Any]:
    """The tag and the content of one of rustdoc's enums."""
    return (node, None) if isinstance(node, str) else next(iter(node.items()))


def key(crate: Crate, item_id: int | None) -> Key | None:
    summary = crate["paths"].get(str(item_id))
    return (summary["kind"], *summary["path"]) if summary else None


def document(root: Path, target: Path) -> None:
    # JSON is an unstable output. Only rustdoc is unlocked, so that no dependency is built again.
    wrapper = target / "rustdoc-json"
    target.mkdir(parents=True, exist_ok=True)
    wrapper.write_text(f'#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec "{shutil.which("rustdoc")}" "$@"\n')
    wrapper.chmod(0o755)
    flags = "-Zunstable-options --output-format json --cap-lints allow"
    environment = {**os.environ, "RUSTDOC": str(wrapper), "RUSTDOCFLAGS": flags}
    command = ["cargo", "doc", "--quiet", "--lib", "--no-deps", "--workspace"]
    subprocess.run(command, cwd=root, env=environment, check=True)


class Workspace:
    """What can be named from outside the workspace at `root`."""

    def __init__(self, root: Path) -> None:
        command = ["cargo", "metadata", "--format-version=1", "--no-deps"]
        metadata = json.loads(subprocess.check_output(command, cwd=root))
        self.packages: dict[str, Json] = {
            target["name"]: package
            for package in metadata["packages"]
            for target in package["targets"]
            if package["publish"] != [] and {"lib", "rlib"} & set(target["kind"])
        }
        target = Path(metadata["target_directory"])
        document(root, target)
        self.crates: dict[str, Crate] = {
            name: json.loads((target / "doc" / f"{name}.json").read_text())
            for name in self.packages
        }
        self.items: dict[Key, tuple[Crate, Json]] = {
            found: (crate, item)
            for crate in self.crates.values()
            for item in crate["index"].values()
            if item["crate_id"] == 0 and (found := key(crate, item["id"]))
        }
        self.paths: dict[Key, list[str]] = {}
        for name, crate in self.crates.items():
            for path, found in self.exports(crate, crate["index"][str(crate["root"])], name):
                self.paths.setdefault(found, []).append(path)
        for found, paths in self.paths.items():
            # The first is the name that an item goes by: in its own crate, if it is public there.
            paths.sort(key=lambda path: (path.split("::")[0] != found[1], len(path), path))
        # The other crates whose types have been named.
        self.foreign: set[str] = set()

    def find(self, crate: Crate, item_id: int | None) -> tuple[Crate, Json] | None:
        return self.items.get(key(crate, item_id) or ())

    def exports(self, crate: Crate, module: Json, prefix: str) -> Iterator[tuple[str, Key]]:
        for item_id in module["inner"]["module"]["items"]:
            item = crate["index"][str(item_id)]
            use = item["inner"].get("use")
            if use:
                item_id = use["id"]
            local = crate["index"].get(str(item_id))
            inner = (crate, local) if local else self.find(crate, item_id)
            is_glob = use and use["is_glob"]
            path = prefix if is_glob else f"{prefix}::{use['name'] if use else item['name']}"
            if inner and "module" in inner[1]["inner"]:
                yield from self.exports(inner[0], inner[1], path)
            elif not is_glob and (found := key(crate, item_id)):
                yield path, found

    def name(self, crate: Crate, item_id: int) -> str:
        found = key(crate, item_id)
        if found is None:
            return "_"
        if found[1] in self.crates:
            return self.paths.get(found, [found[-1]])[0]
        return self.foreign_name(found)

    def foreign_name(self, found: Key) -> str:
        """Other crates move their items between private modules, so those are left out."""
        if found[1] in ("std", "core", "alloc"):
            is_ambiguous = found[-1] in ("Error", "Result", "Write", "Iter", "IntoIter")
            return f"{found[2]}::{found[-1]}" if is_ambiguous else found[-1]
        self.foreign.add(found[1])
        return f"{found[1]}::{found[-1]}"
