import ast
import doctest
import json
import pickle
import warnings
from pathlib import Path

import pytest

from gibbs import errors
from gibbs.errors import (
    FitWarning,
    InputError,
    InputWarning,
    Message,
    for_command,
    joined,
    setting,
    worded,
)

CAUSE = "There are {few} " + setting("max_draws") + "."
REMEDY = "Give " + setting("thin", "auto") + "."
IN_PYTHON = 'There are {few} max_draws. Give thin="auto".'
IN_FLAGS = "There are {few} --max-draws. Give --thin auto."
FLAGS = {"--max-draws", "--thin", "--lonlat", "--no-refine", "--order"}


def test_the_example_of_the_mechanism_runs():
    example = doctest.DocTestParser().get_doctest(errors.__doc__, dict(vars(errors)), "", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("text", "python", "command"),
    [
        (setting("order", 0), "order=0", "--order 0"),
        (setting("lonlat", True), "lonlat=True", "--lonlat"),
        (setting("refine", False), "refine=False", "--no-refine"),
        (setting("operator_rank"), "operator_rank", "operator_rank"),
        (worded(python="Sort them.", command="Rename them."), "Sort them.", "Rename them."),
        (joined(" or ", map(setting, ["thin", "order"])), "thin or order", "--thin or --order"),
        ("The area max_draws", "The area max_draws", "The area max_draws"),
    ],
)
def test_python_names_a_keyword_and_a_command_names_a_flag_that_it_has(text, python, command):
    assert text == python and for_command(text, FLAGS) == command


@pytest.mark.parametrize("kind", [InputError, FitWarning])
def test_errors_and_warnings_keep_their_fields_through_pickle(kind):
    copy = pickle.loads(pickle.dumps(kind(CAUSE, REMEDY)))
    assert (str(copy), copy.cause, copy.remedy) == (IN_PYTHON, CAUSE, REMEDY)
    assert for_command(copy.message, FLAGS) == IN_FLAGS


def test_a_message_is_text_that_becomes_a_warning_with_its_fields():
    message = Message(CAUSE, REMEDY)
    assert json.loads(json.dumps([message])) == [IN_PYTHON]
    with pytest.warns(FitWarning) as caught:
        warnings.warn(message, FitWarning, stacklevel=1)
    assert (caught[0].message.cause, caught[0].message.remedy) == (CAUSE, REMEDY)


def test_a_warning_stays_one_in_a_commands_words():
    shown = for_command(InputWarning(CAUSE, REMEDY), FLAGS)
    assert isinstance(shown, InputWarning) and shown.remedy == "Give --thin auto."


PACKAGE = Path(errors.__file__).parent
WITH_A_REMEDY = {"InputError", "FitWarning", "Message", "InputWarning", "InUse", "AmbiguousDates"}
NAMING_A_SETTING = {"setting", "worded"}


def called(node):
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", None) or getattr(node.func, "attr", None)
    return None


def lacks_a_cause_or_a_remedy(node):
    if called(node) not in WITH_A_REMEDY:
        return False
    fields = [*node.args, *(keyword.value for keyword in node.keywords)]
    empty = [field for field in fields if isinstance(field, ast.Constant) and not field.value]
    return len(fields) != 2 or bool(empty)


def warns_with_plain_text(node):
    return called(node) == "warn" and isinstance(node.args[0], ast.Constant | ast.JoinedStr)


def loses_a_flag_in_an_f_string(node):
    inside = ast.walk(node) if isinstance(node, ast.JoinedStr) else ()
    return any(called(part) in NAMING_A_SETTING for part in inside)


def reads_our_error_as_text(node):
    """Its fields or its class say all that a handler may need."""
    if not (isinstance(node, ast.ExceptHandler) and node.name):
        return False
    if not any(getattr(kind, "id", None) in WITH_A_REMEDY for kind in ast.walk(node.type)):
        return False
    as_text = [part.value for part in ast.walk(node) if isinstance(part, ast.FormattedValue)]
    as_text += [part.args[0] for part in ast.walk(node) if called(part) == "str"]
    return any(getattr(value, "id", None) == node.name for value in as_text)


BREACHES = {
    lacks_a_cause_or_a_remedy: "raise InputError('It is wrong. Correct it.')",
    warns_with_plain_text: "warnings.warn(f'{it} is odd.', FitWarning)",
    loses_a_flag_in_an_f_string: "Message('It is short.', f'Raise {setting(name)}.')",
    reads_our_error_as_text: "try: read()\nexcept InputError as error: 'ambiguous' in str(error)",
}


@pytest.fixture(scope="module")
def trees():
    names = [path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")]
    return {name: ast.parse((PACKAGE / name).read_text("utf-8")) for name in names}


@pytest.mark.parametrize("breaks_the_rule", BREACHES, ids=lambda rule: rule.__name__)
def test_the_package_keeps_the_rules_for_messages(breaks_the_rule, trees):
    assert any(map(breaks_the_rule, ast.walk(ast.parse(BREACHES[breaks_the_rule]))))
    found = [
        f"{name}:{node.lineno}"
        for name, tree in trees.items()
        for node in ast.walk(tree)
        if breaks_the_rule(node)
    ]
    assert len(trees) > 100 and not found
