"""Between a formula's text and its expression. Only what is listed here can be written, and nothing is ever run."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce

from ..errors import InputError
from .expressions import Node, apply, fold, named, number

LONGEST = 2000
"""The most characters in a formula."""
DEEPEST = 40
"""The most levels of brackets, signs and powers."""

Call = tuple[int, Callable[..., Node]]
"""The number of a function's arguments, and what makes its node."""

_ARGUMENTS = dict.fromkeys(("exp", "log", "log1p", "expm1", "sqrt", "abs", "erf", "normal_cdf", "lgamma"), 1)
ALSO_NAMES = ("tanh", "sin", "cos", "normal_quantile")
"""The functions whose names may also be those of parameters, even of undeclared ones."""
PI = "pi"
"""The constant, where all names are declared and none is called so."""
_ARGUMENTS |= dict.fromkeys(ALSO_NAMES, 1)
_ARGUMENTS |= {"min": 2, "max": 2, "gamma_cdf": 2, "where": 3}
FUNCTIONS: dict[str, Call] = {name: (count, partial(apply, name)) for name, count in _ARGUMENTS.items()}
_SYNONYMS = {"ln": "log", "if": "where", "phi": "normal_cdf", "pnorm": "normal_cdf", "gammainc": "gamma_cdf"}
_SYNONYMS |= {"qnorm": "normal_quantile", "probit": "normal_quantile"}

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|[<>=!]=|\S")
_AS_PRINTED = str.maketrans("−–·×", "--**")
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
_CLOSING = {"(": ")", "[": "]"}
_AROUND = 25  # characters shown on each side of a fault


def _nearest(name: str, valid: Collection[str], synonyms: Mapping[str, str]) -> str:
    meant = {own.lower(): own for own in valid} | dict(synonyms)
    matches = difflib.get_close_matches(name.lower(), meant, n=1, cutoff=0.5)
    return f" Did you mean '{meant[matches[0]]}'?" if matches else ""


class _Parser:
    def __init__(
        self, text: str, label: str, names: Collection[str] | None, functions: Mapping[str, Call]
    ) -> None:
        self._text = text
        self._label = label
        self._names = names
        self._functions = functions
        matches = _TOKEN.finditer(text.translate(_AS_PRINTED))
        self._tokens = [*((token[0], token.start()) for token in matches), ("", len(text))]
        self._at = self._depth = 0

    def fault(self, problem: str, token: int | None = None) -> InputError:
        word, start = self._tokens[self._at if token is None else token]
        end = start + len(word)
        shown = f"{self._text[max(start - _AROUND, 0) : start]}»{word[:40]}«{self._text[end : end + _AROUND]}"
        return InputError(
            f"In {self._label}, at character {start + 1} ({' '.join(shown.split())}): {problem}"
        )

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _take(self, *words: str) -> str | None:
        if (word := self._next) not in words:
            return None
        self._at += 1
        return word

    def end(self, closing: str) -> None:
        if self._take(closing) is not None:
            return
        if self._next in _COMPARISONS:
            raise self.fault(
                "a comparison belongs in the first argument of where(condition, then, otherwise)."
            )
        if self._next in _CLOSING or self._next[:1].isalnum():
            raise self.fault("an operator is missing. Write a product with *.")
        if self._next == ",":
            raise self.fault("a comma only separates a function's arguments. Write decimals with a point.")
        raise self.fault(f"'{closing}' is missing." if closing else "this is not allowed in a formula.")

    def sum(self) -> Node:
        node = self._product()
        while word := self._take("+", "-"):
            node = apply(_OPERATORS[word], node, self._product())
        return node

    def _product(self) -> Node:
        node = self._factor()
        while word := self._take("*", "/"):
            node = apply(_OPERATORS[word], node, self._factor())
        return node

    def _factor(self) -> Node:
        """As in mathematics, −x^2 is −(x^2), and a^b^c is a^(b^c)."""
        self._depth += 1
        if self._depth > DEEPEST:
            raise self.fault(f"it is nested more than {DEEPEST} levels deep.")
        if sign := self._take("+", "-"):
            node = -self._factor() if sign == "-" else self._factor()
        else:
            node = self._atom()
            node = node ** self._factor() if self._take("**", "^") else node
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        word = self._next
        place = self._at
        if self._take(*_CLOSING):
            node = self.sum()
            self.end(_CLOSING[word])
            return node
        if re.match(r"\.?[0-9]", word):
            if math.isinf(float(word)):
                raise self.fault("this number is too large for float64.")
            self._at += 1
            return number(float(word))
        if not NAME.fullmatch(word):
            raise self.fault("a number, a name or a bracket is expected here.")
        if any(unicodedata.category(letter) == "No" for letter in word):
            raise self.fault("write a power with ^, and an index with plain digits.")
        self._at += 1
        if self._take("("):
            return self._call(word, place)
        if word in self._functions and word not in (self._names or ALSO_NAMES):
            raise self.fault(f"{word} is a function, and needs its argument in brackets.", place)
        if self._names is not None and word not in self._names:
            if word == PI:
                return number(math.pi)
            hint = " Write e^x as exp(x)." if word == "e" else _nearest(word, self._names, {})
            raise self.fault(f"unknown name '{word[:40]}'.{hint} Valid: {', '.join(self._names)}.", place)
        return named(word)

    def _condition(self) -> Node:
        left = self.sum()
        if not (word := self._take(*_COMPARISONS)):
            raise self.fault("the first argument of where must be a comparison, as in where(t < 5, x, y).")
        right = self.sum()
        return apply(_COMPARISONS[word], *((right, left) if word[0] == ">" else (left, right)))

    def _call(self, name: str, place: int) -> Node:
        if name not in self._functions:
            is_value = name in (self._names or ()) or len(name) == 1
            hint = (
                f" For a product, write {name}*(." if is_value else _nearest(name, self._functions, _SYNONYMS)
            )
            raise self.fault(
                f"unknown function '{name[:40]}'.{hint} Valid: {', '.join(self._functions)}.", place
            )
        count, make = self._functions[name]
        arguments = [self._condition() if name == "where" else self.sum()]
        while self._take(","):
            arguments.append(self.sum())
        self.end(")")
        if name in ("min", "max") and len(arguments) > count:
            return reduce(make, arguments)
        if len(arguments) != count:
            raise self.fault(f"{name} takes {count} argument{'s' if count > 1 else ''}.", place)
        return make(*arguments)


def parse(
    text: object, label: str, names: Collection[str] | None = None, functions: Mapping[str, Call] = FUNCTIONS
) -> Node:
    """The expression of a formula's text. Errors call it `label`. Without `names`, any name is allowed."""
    if not isinstance(text, str):
        raise InputError(f"{label} is {text!r:.60}. Give a formula as text, in quotes.")
    if len(text) > LONGEST:
        raise InputError(f"{label} has {len(text):,} characters, and a formula may have at most {LONGEST:,}.")
    parser = _Parser(text, label, names, functions)
    node = parser.sum()
    parser.end("")
    return node


_COMPARED, _SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(6)
_INFIX = {"add": (" + ", _SUM), "sub": (" - ", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}
_INFIX |= {op: (f" {word} ", _COMPARED) for word, op in _COMPARISONS.items() if word[0] != ">"}


def _written(node: Node, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """A node's text, and how tightly it binds."""

    def part(place: int, least: int) -> str:
        text, binding = parts[place]
        return text if binding >= least else f"({text})"

    if not parts:
        return node.name or repr(node.value).removesuffix(".0"), _SIGNED if node.value < 0 else _ATOM
    if node.op == "neg":
        return f"-{part(0, _PRODUCT)}", _SIGNED
    if node.op == "pow":
        return f"{part(0, _ATOM)}**{part(1, _ATOM)}", _POWER
    if node.op in _INFIX:
        word, binding = _INFIX[node.op]
        return part(0, binding) + word + part(1, binding + (node.op != "mul")), binding
    return f"{node.op}({', '.join(text for text, _ in parts)})", _ATOM


def written(root: Node) -> str:
    """The text of an expression, with no more brackets than it needs."""
    return fold([root], _written)[root][0]
