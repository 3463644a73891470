"""Compiles the kernels. The package's version and dependencies are in settings.ini."""

import os
from configparser import ConfigParser
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

parser = ConfigParser(interpolation=None)
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]

sanitize = os.environ.get("SOBOLMDA_SANITIZE") == "1"
sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if sanitize else []
optimize = [] if os.name == "nt" else ["-O1", "-g"] if sanitize else ["-O3", "-g0"]

kernels = Extension(
    "sobolmda._kernels",
    ["pyx/kernels.pyx"],
    include_dirs=["pyx"],
    depends=[str(path) for path in sorted(Path("pyx").glob("*.h"))],
    extra_compile_args=optimize + sanitizers,
    extra_link_args=sanitizers,
)
directives = {
    "language_level": 3,
    "boundscheck": sanitize,
    "initializedcheck": sanitize,
    "wraparound": False,
    "cdivision": True,
}
extras = {name: settings[f"{name}_requirements"].split() for name in ("data", "dask", "test", "dev", "bench")}

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    author=settings["author"],
    license=settings["license"],
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require=extras,
    packages=["sobolmda"],
    package_data={"sobolmda": ["py.typed", "*.pyi"]},
    options={"build": {"build_base": "build/sanitize" if sanitize else "build"}},
    ext_modules=cythonize(
        [kernels],
        build_dir="build/sanitize" if sanitize else "build",
        compiler_directives=directives,
    ),
)
