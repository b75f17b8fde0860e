"""From the words of a command line to a request, or to help, or to a suggestion."""

import argparse
import difflib
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import fitpop
from fitpop.cli.commands import COMMANDS, EXAMPLES, Command
from fitpop.errors import InputError, unknown
from fitpop.spelling.options import FORMATS, Option

HELP = {"-h", "--help"}
HELP_INDENT = 28  # room for an option and its metavar
LIKENESS = 0.75  # of a slip to the flag suggested; higher than usual, as all flags share dashes


@dataclass(frozen=True)
class Request:
    """A command, its subject, and only the options that were given, by their Python names."""

    command: str
    subject: str
    options: dict[str, Any]
    line: str

    def pick(self, *groups: Option | Iterable[Option]) -> dict[str, Any]:
        """Those of these options that were given."""
        names = [o.name for g in groups for o in ([g] if isinstance(g, Option) else g)]
        return {name: self.options[name] for name in names if name in self.options}

    def refuse(self, *groups: Option | Iterable[Option], because: str) -> None:
        """Refuse these options if they were given. `because` follows the first one's flag."""
        for name in self.pick(*groups):
            raise InputError(f"--{name.replace('_', '-')} {because}")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if lacking := re.fullmatch(r"argument (\S+): expected one argument", message):
            message = f"{lacking[1]} needs a value. See {self.prog} --help."
        raise InputError(message.removeprefix("argument "))


def parse(words: Sequence[str]) -> Request | str:
    """What is asked for; or text to print, for help and the version."""
    name, *rest = words or ["--help"]
    if name == "help":
        name = rest[0] if rest else "--help"
        rest = ["--help"]
    if name in HELP:
        return _overview()
    if name == "--version":
        return f"fitpop {fitpop.__version__}"
    if name not in COMMANDS:
        flags = ["--help", "--version"] if name.startswith("-") else []
        raise unknown("command", name, [*COMMANDS, *flags])
    command = COMMANDS[name]
    parser = _parser(name, command)
    if HELP & set(rest):
        return parser.format_help().rstrip()
    parsed, extra = parser.parse_known_args(_joined(rest, command))
    given = vars(parsed)
    subject = given.pop("subject", None)
    _check_rest(name, command, subject, extra)
    if given.get("format", "table") not in FORMATS:
        raise InputError(f"--format: {unknown('format', given['format'], FORMATS)}")
    for option in command.options:
        if option.gather and option.name in given:
            given[option.name] = option.gather(given[option.name])
    return Request(name, subject or "", given, shlex.join(["fitpop", *words]))


def _overview() -> str:
    width = max(map(len, COMMANDS))
    return "\n".join(
        [
            "usage: fitpop COMMAND [options]",
            "\nFit population models to counts over time, compare them, and forecast.",
            "\ncommands:",
            *(f"  {name:{width}}  {command.summary}" for name, command in COMMANDS.items()),
            "\nexamples:",
            *(f"  fitpop {example}" for example in EXAMPLES),
            "\nFor a command's options: fitpop COMMAND --help. For the version: fitpop --version.",
        ]
    )


def _parser(name: str, command: Command) -> _Parser:
    metavar, about = command.subject or ("", "")
    examples = "\n".join(f"  fitpop {name} {example}" for example in command.examples)
    parser = _Parser(
        prog=f"fitpop {name}",
        usage=" ".join(filter(None, ["%(prog)s", metavar, "[options]"])),
        description=f"{command.summary}.\n\nexamples:\n{examples}",
        formatter_class=partial(
            argparse.RawDescriptionHelpFormatter, max_help_position=HELP_INDENT
        ),
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
        add_help=False,
    )
    if metavar:
        group = parser.add_argument_group("argument")
        group.add_argument(
            "subject", nargs="?", default=None, metavar=metavar.strip("[]"), help=about
        )
    for title, options in command.groups.items():
        group = parser.add_argument_group(title)
        for option in options:
            how: dict[str, Any] = {"action": "store_true"}
            if option.metavar:
                action = "extend" if option.gather else "store"
                how = {"action": action, "type": option.read, "metavar": option.metavar}
            group.add_argument(*filter(None, [option.short, option.flag]), help=option.help, **how)
    return parser


def _joined(words: Sequence[str], command: Command) -> list[str]:
    """With a value such as -1e3 or -,lynx joined to its option, lest it pass for an option."""
    takers = {option.flag for option in command.options if option.metavar}
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in takers and re.match(r"-(\.?\d|,)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _check_rest(name: str, command: Command, subject: str | None, extra: list[str]) -> None:
    """Refuse the words that are left over, and the lack of a subject."""
    see = f"See fitpop {name} --help."
    for flag in (word.partition("=")[0] for word in extra if re.match(r"--?[^\d.-]", word)):
        flags = [option.flag for option in command.options]
        completions = [known for known in flags if known.startswith(flag)]
        nearest = completions or difflib.get_close_matches(flag, flags, n=1, cutoff=LIKENESS)
        hint = f" Did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"{name} has no option {flag}.{hint} {see}")
    if extra:
        raise InputError(
            f"Unexpected {extra[0]!r}. A value needs its option before it, a list is joined by "
            f"commas, and text with spaces needs quotes. {see}"
        )
    if command.subject and not subject and not command.subject[0].startswith("["):
        metavar, about = command.subject
        raise InputError(
            f"{name} needs a {metavar}: {about}. Try: fitpop {name} {command.examples[0]}"
        )
