from setuptools import find_packages, setup

NAME = "aia_sim"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={f"{NAME}.gazebo": ["*.cc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "sensors = aia_sim:sensors",
            "ideal_vehicles = aia_sim:ideal_vehicles",
            "mujoco_vehicles = aia_sim:mujoco_vehicles",
            "gazebo_bridge = aia_sim:gazebo_bridge",
            "mavros_vehicles = aia_sim:mavros_vehicles",
        ]
    },
)
