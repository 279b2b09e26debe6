from setuptools import find_packages, setup

NAME = "aia_flight"
NODES = "trajectory", "gazebo_link", "mavros_link", "scanner"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={"console_scripts": [f"{node} = {NAME}:{node}" for node in NODES]},
)
