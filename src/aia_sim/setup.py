from setuptools import find_packages, setup

NAME = "aia_sim"
NODES = "sensors", "ideal_vehicles", "mujoco_vehicles", "gazebo_bridge", "mavros_vehicles"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={f"{NAME}.gazebo": ["*.cc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={"console_scripts": [f"{node} = {NAME}:{node}" for node in NODES]},
)
