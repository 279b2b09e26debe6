from glob import glob

from setuptools import find_packages, setup

NAME = "aia_bringup"
NODES = "mission", "markers", "gazebo_markers"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/rviz", glob("rviz/*")),
    ],
    entry_points={"console_scripts": [f"{node} = {NAME}:{node}" for node in NODES] + [f"demo = {NAME}.demo:main"]},
)
