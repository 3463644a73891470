"""Compiles the kernels. The package's version and dependencies are in settings.ini."""

import os
import shutil
from configparser import ConfigParser
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

KERNELS = "sobolmda._kernels"
SHARED_CODE = f"{KERNELS}._cython"  # Cython's support code, compiled once and not in every module
EXTRAS = ("data", "dask", "tutorials", "docs", "test", "dev", "bench", "knockoffs")
CLASSIFIERS = [
    "Development Status :: 4 - Beta",
    "Intended Audience :: Science/Research",
    "Operating System :: POSIX :: Linux",
    "Programming Language :: Cython",
    "Programming Language :: Python :: 3 :: Only",
    "Programming Language :: Python :: 3.10",
    "Programming Language :: Python :: 3.11",
    "Programming Language :: Python :: 3.12",
    "Programming Language :: Python :: 3.13",
    "Topic :: Scientific/Engineering :: Artificial Intelligence",
    "Topic :: Scientific/Engineering :: Mathematics",
    "Typing :: Typed",
]

SANITIZE = os.environ.get("SOBOLMDA_SANITIZE") == "1"
BUILD = Path("build/sanitize" if SANITIZE else "build")


def extension(name: str, source: Path) -> Extension:
    """One compiled module."""
    optimize = [] if os.name == "nt" else ["-O3", "-g0"]
    sanitizers = []
    if SANITIZE:
        optimize = ["-O1", "-g"]
        sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=["pyx"],
        depends=[path.as_posix() for path in sorted(Path("pyx").glob("*.h"))],
        extra_compile_args=optimize + sanitizers,
        extra_link_args=sanitizers,
    )


def kernels() -> list[Extension]:
    """A module of `sobolmda._kernels` for each .pyx file."""
    # Cython finds a .pxd only under its package's path, so it is given a copy of pyx/ there.
    root = BUILD / "cython"
    folder = root.joinpath(*KERNELS.split("."))
    shutil.copytree("pyx", folder, dirs_exist_ok=True)
    for package in (folder, folder.parent):
        (package / "__init__.py").touch()
    modules = [extension(f"{KERNELS}.{path.stem}", folder / path.name) for path in Path("pyx").glob("*.pyx")]
    return cythonize(
        [extension(SHARED_CODE, folder / "_cython.c"), *modules],
        include_path=[str(root)],
        shared_utility_qualified_name=SHARED_CODE,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


parser = ConfigParser(interpolation=None)
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    classifiers=CLASSIFIERS,
    author=settings["author"],
    license=settings["license"],
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require={name: settings[f"{name}_requirements"].split() for name in EXTRAS},
    packages=find_packages(include=["sobolmda", "sobolmda.*"]),
    package_data={"sobolmda": ["py.typed"], KERNELS: ["*.pyi"]},
    options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": os.cpu_count()}},
    ext_modules=kernels(),
)
