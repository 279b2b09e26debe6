"""Holds the container's files against the project. No image is built."""

import ast
import os
import re
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text(encoding="utf-8")
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text(encoding="utf-8"))["services"]


@pytest.mark.parametrize("name", ["mission", "headless", "tests"])
def test_each_service_builds_the_image_keeps_its_runs_and_has_no_network(name):
    service = SERVICES[name]
    assert (ROOT / "docker" / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    assert "../runs:/aia/runs" in service["volumes"]
    assert service["network_mode"] == "none"


def test_what_the_image_copies_exists_and_is_not_ignored():
    copied = {source for line in re.findall(r"^COPY (.+)", DOCKERFILE, re.M) for source in line.split()[:-1]}
    assert "src" in copied
    assert [source for source in copied if not (ROOT / source).exists()] == []
    assert copied.isdisjoint((ROOT / ".dockerignore").read_text(encoding="utf-8").split())


def test_the_entrypoint_is_executable():
    assert os.access(ROOT / re.search(r'^ENTRYPOINT \["/aia/(.+)"\]', DOCKERFILE, re.M)[1], os.X_OK)


@pytest.mark.parametrize("file", ["docker/Dockerfile", "docker/compose.yaml", "docs/install.md"])
def test_the_launch_files_and_arguments_used_exist(file):
    bringup = ROOT / "src" / "aia_bringup"
    options = ast.parse((bringup / "aia_bringup" / "options.py").read_text(encoding="utf-8"))
    known = {node.target.id for node in ast.walk(options) if isinstance(node, ast.AnnAssign)}
    text = (ROOT / file).read_text(encoding="utf-8")
    used = set(re.findall(r"(\w+):=", text))
    assert used and used <= known
    assert all((bringup / "launch" / name).is_file() for name in re.findall(r"\w+\.launch\.py", text))
