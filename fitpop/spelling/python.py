"""From the command's spelling of options in a sentence to Python's.

    --fix K=400        fix={"K": 400}
    --error process    error="process"
    --time-unit        time_unit=

The table of options says which flags exist and what kind of value each takes, so a new option
needs nothing here. What stands in quotes is the user's own text, and is left alone.
"""

import json
import re
import shlex
from argparse import ArgumentTypeError
from collections.abc import Sequence

from fitpop.spelling import values
from fitpop.spelling.options import Option, options_called

_QUOTED = r"""(?<!\w)(?:'(?:[^\n]*?)'(?![\w"])|"(?:[^\n]*?)"(?!\w))"""
_FLAG = r"(?<![^\s(])--[a-z][a-z0-9]*(?:-[a-z0-9]+)*(?=[.,;:?)]*(?:\s|$))"
_FLAG_OR_QUOTED = re.compile(rf"{_QUOTED}|(?P<flag>{_FLAG})")
# What follows a flag, less the sentence's punctuation. A lone point or comma is a decimal mark.
_NEXT_WORD = re.compile(rf" ({_QUOTED}|[.,](?= )|\S*?\.\.\.|\S+?(?=[.,;:?)]*(?:\s|$)))")
_CLAUSE_END = re.compile(r"[.,;:?)]|$| (?:if|or|and|for|instead)\b")
_ALTERNATIVE = re.compile(rf"(,? or |, )([\w-]+)(?={_CLAUSE_END.pattern})")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?")
_OPEN_ENDS = ("", "inf", "-inf")
_WORD = re.compile(r"[a-z][a-z_-]*")
# Words that carry a sentence on, and so are never the value of the flag before them.
_PROSE = re.compile(
    "a|an|the|and|or|but|if|as|at|by|for|from|in|of|on|to|with|is|are|was|it|its|that|this|which"
    "|where|each|one|only|also|too|alone|again|instead|throughout|column|columns|values?|names?"
    "|takes|needs|asks|may|cannot|hold|default|nearer|earlier|later|higher|lower"
)


def in_python(message: str) -> str:
    """The message with each flag, and any value after it, as a keyword argument."""
    parts = []
    done = 0
    while found := _FLAG_OR_QUOTED.search(message, done):
        parts.append(message[done : found.start()])
        done = found.end()
        if options := options_called(found["flag"] or ""):
            argument, used = _argument(options, message[done:])
            parts.append(argument)
            done += used
        else:
            parts.append(found[0])
    return "".join([*parts, message[done:]])


def verbatim(text: object) -> str:
    """A user's text for a message, in quotes if it could be mistaken for a flag."""
    return repr(str(text)) if re.search(_FLAG, str(text)) else str(text)


def _argument(options: Sequence[Option], rest: str) -> tuple[str, int]:
    """The Python for a flag, and how much of the `rest` of the sentence was its value."""
    option = options[0]
    keyword = option.python or option.name
    if option.metavar is None:
        return f"{keyword}=True", 0
    choices = _choices(options)
    following = _NEXT_WORD.match(rest)
    if not following:
        return f"{keyword}=", 0
    word, used = following[1], following.end()
    if "=" in option.metavar and "=" not in word:
        if rest.startswith(" must ", used):  # "--fix K must be a number"
            return f"{keyword}[{_string(word)}]", used
        return f"{keyword}=", 0
    if not _is_value(word, choices, rest[used:]):
        return f"{keyword}=", 0
    if option.read is values.sweep:  # Python takes the values themselves, not a range
        return f"{keyword}=[...]", used
    argument = f"{keyword}={_literal(option, _unquoted(word))}"
    while (other := _ALTERNATIVE.match(rest, used)) and {word, other[2]} <= choices:
        argument += other[1] + _string(other[2])
        used = other.end()
    return argument, used


def _choices(options: Sequence[Option]) -> set[str]:
    """The words that an option's help offers. More than its choices, but no fewer."""
    words = {word for option in options for word in re.findall(r"\w+", option.help)}
    return {word for word in words if not _PROSE.fullmatch(word)}


def _is_value(word: str, choices: set[str], rest: str) -> bool:
    """Whether the word after a flag is its value, and not the next word of the sentence."""
    if word.startswith(("--", "(")):
        return False
    if word in choices or not _WORD.fullmatch(word):
        return True
    return not _PROSE.fullmatch(word) and bool(_CLAUSE_END.match(rest))


def _unquoted(word: str) -> str:
    if not word.startswith(("'", '"')):
        return word
    try:
        return " ".join(shlex.split(word))
    except ValueError:
        return word[1:-1]


def _literal(option: Option, text: str) -> str:
    """An option's value as Python source."""
    if text in ("...", "NUMBER", option.metavar):
        return text
    if "=" in (option.metavar or ""):
        return _mapping(option, text)
    if option.read in (values.names, values.words):
        split = option.read(text) if text.strip(", ") else [text]
        items = ", ".join(map(_string, split))
        return f"[{items}]" if len(split) > 1 else items
    if option.read is values.numbers:
        return f"[{text.replace(',', ', ')}]"
    return text if _NUMBER.fullmatch(text) else _string(text)


def _mapping(option: Option, text: str) -> str:
    try:
        pairs = values.pairs(text, "")
    except ArgumentTypeError:
        return _string(text)
    entries = []
    for name, value in pairs:
        if option.read is values.conditions and value != "...":
            value = _string(value)
        elif ":" in value:
            ends = ("None" if end in _OPEN_ENDS else end for end in value.split(":"))
            value = f"({', '.join(ends)})"
        entries.append(f"{_string(name)}: {value}")
    return "{" + ", ".join(entries) + "}"


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
