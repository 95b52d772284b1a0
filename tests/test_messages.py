import doctest
import json
import pickle
import warnings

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
