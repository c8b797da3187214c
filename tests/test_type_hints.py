"""Tools that read annotations at run time can read those of the whole public interface."""

import functools
import inspect
import subprocess
import sys
import typing

import pytest

import restorsim


def annotated_parts(subject):
    yield subject
    for member in vars(subject).values() if inspect.isclass(subject) else ():
        if isinstance(member, property):
            yield member.fget
        elif isinstance(member, functools.cached_property):
            yield member.func
        elif isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            yield inspect.unwrap(member)


@pytest.mark.parametrize("name", sorted({*restorsim.__all__, "list"} - {"__version__"}))
def test_the_annotations_resolve(name):
    for part in annotated_parts(getattr(restorsim, name)):
        typing.get_type_hints(part)


def test_the_environments_annotations_resolve():
    gymnasium = pytest.importorskip("gymnasium")
    from restorsim.gym import RestorationEnv

    # Gymnasium's base class names EnvSpec in its own annotations without importing it.
    environment, *methods = annotated_parts(RestorationEnv)
    typing.get_type_hints(environment, localns={"EnvSpec": gymnasium.envs.registration.EnvSpec})
    for method in methods:
        typing.get_type_hints(method)


def test_plot_is_annotated_with_matplotlibs_own_class():
    from matplotlib.axes import Axes

    assert typing.get_type_hints(restorsim.plot)["return"] is Axes


@pytest.mark.slow
def test_a_run_with_its_report_does_not_import_matplotlib():
    code = "from restorsim import *; run('multi-tier-single-fault', out='out')\n"
    code += "import sys; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
