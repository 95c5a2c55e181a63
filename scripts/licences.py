"""Prints the licence texts of every crate that is compiled into the program or the wheel."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

NAMES = "licen", "copying", "copyright", "notice", "unlicense"


def shipped() -> list[dict[str, Any]]:
    """The workspace's dependencies on any system, without those of its tests and build scripts."""
    command = ["cargo", "metadata", "--locked", "--format-version", "1"]
    metadata = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    reached, waiting = set(), list(metadata["workspace_members"])
    while waiting:
        for edge in edges[waiting.pop()]:
            is_linked = any(kind["kind"] is None for kind in edge["dep_kinds"])
            if is_linked and edge["pkg"] not in reached:
                reached.add(edge["pkg"])
                waiting.append(edge["pkg"])
    return [crate for crate in metadata["packages"] if crate["id"] in reached and crate["source"]]


def main() -> None:
    users: dict[str, list[str]] = {}
    for crate in shipped():
        # The C libraries that a crate bundles have their own.
        found = Path(crate["manifest_path"]).parent.rglob("*")
        files = sorted(
            path for path in found if path.is_file() and path.name.lower().startswith(NAMES)
        )
        texts = [
            path.read_text("utf-8", "replace").strip() for path in files if path.suffix != ".rs"
        ]
        authors = ", ".join(crate["authors"]) or "its authors"
        for text in texts or [f"By {authors}. It names its licence, whose text is in this file."]:
            users.setdefault(text, []).append(
                f"{crate['name']} {crate['version']} ({crate['license']})"
            )
    parts = [
        f"{'=' * 80}\n" + "\n".join(crates) + f"\n\n{text}\n" for text, crates in users.items()
    ]
    sys.stdout.buffer.write("\n".join(parts).encode())


if __name__ == "__main__":
    main()
