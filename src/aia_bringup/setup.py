from glob import glob

from setuptools import find_packages, setup

NAME = "aia_bringup"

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
    entry_points={
        "console_scripts": [
            "mission = aia_bringup:mission",
            "markers = aia_bringup:markers",
            "gazebo_markers = aia_bringup:gazebo_markers",
            "demo = aia_bringup.demo:main",
        ]
    },
)
