"""Every public function says what each argument is, and has an example that runs."""

import doctest
import inspect
import typing

import pytest
from commands import relgrid

from relgrid import engine, pipelines

PUBLIC = {
    f"{package.__name__}.{name}": function
    for package in (engine, pipelines)
    for name in package.__all__
    if inspect.isfunction(function := getattr(package, name))
}


@pytest.mark.parametrize("function", PUBLIC.values(), ids=PUBLIC)
def test_a_public_function_is_typed_and_explained(function, tmp_path, monkeypatch):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = text.partition("\nArgs:\n")[2]
    assert not [
        name for name in signature.parameters if f"{name}:" not in arguments and f"{name}," not in arguments
    ]
    annotations = [signature.return_annotation, *(each.annotation for each in signature.parameters.values())]
    assert not {typing.Any, inspect.Signature.empty} & set(annotations)

    monkeypatch.chdir(tmp_path)
    assert relgrid("examples").code == 0
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed
