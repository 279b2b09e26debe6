from setuptools import find_packages, setup

NAME = "aia_flight"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "trajectory = aia_flight:trajectory",
            "gazebo_link = aia_flight:gazebo_link",
            "mavros_link = aia_flight:mavros_link",
            "scanner = aia_flight:scanner",
        ]
    },
)
