"""Plant a fault in the RTL's source, for the length of one test."""

import inspect
import textwrap


def changed(function, old, new):
    """The function's code with the first ``old`` replaced."""
    source = textwrap.dedent(inspect.getsource(function))
    assert old in source, "the RTL has changed; plant this fault afresh"
    # A method that calls super() needs the cell that a class body makes.
    body = textwrap.indent(source.replace(old, new, 1), "    ")
    namespace = dict(function.__globals__)
    exec(f"class Holder:\n{body}", namespace)
    return vars(namespace["Holder"])[function.__name__].__code__


def plant(monkeypatch, function, old, new):
    monkeypatch.setattr(function, "__code__", changed(function, old, new))
