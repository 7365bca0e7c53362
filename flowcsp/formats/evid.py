"""Evidence: a count, then that many pairs of a variable's number and a value's position.

An older layout starts with a count of samples, each laid out as above. With one sample it has an even
number of words and the other an odd number, so the two cannot be confused.
"""

from collections.abc import Sequence

from flowcsp.formats.common.source import Source
from flowcsp.formats.common.tokens import Integers, Tokens


def read(source: Source, sizes: Sequence[int]) -> dict[int, int]:
    """Positions by variable number, checked against a model with these domain sizes."""
    tokens = Tokens(source.without_block_comments().without_comments())
    if not len(tokens):
        return {}
    numbers = Integers(tokens, 0)
    count = numbers.one("the number of observations")
    if count == 1 and len(tokens) % 2 == 0:
        count = numbers.one("the number of observations")
    elif len(tokens) % 2 == 0 and _is_pairs_alone(tokens):
        raise tokens.error(
            0, f"these look like pairs with no count; put {len(tokens) // 2} on a line before them"
        )
    elif len(tokens) != 1 + 2 * count and _holds_samples(tokens, count):
        raise tokens.error(0, f"the file holds {count} samples of evidence; give one sample at a time")

    observed: dict[int, int] = {}
    for _ in range(count):
        variable = numbers.one("an observed variable")
        if variable >= len(sizes):
            raise tokens.expected(numbers.at - 1, f"a variable of the model, from 0 to {len(sizes) - 1}")
        value = numbers.one(f"the value of variable {variable}")
        if value >= sizes[variable]:
            what = f"a value of variable {variable}, from 0 to {sizes[variable] - 1}"
            raise tokens.expected(numbers.at - 1, what)
        if observed.setdefault(variable, value) != value:
            cause = f"variable {variable} is observed as both {observed[variable]} and {value}"
            raise tokens.error(numbers.at - 1, cause)
    tokens.check_end(numbers.at, f"{count} observations")
    if len(tokens) > 2 and len(tokens) % 2 == 0 and _is_pairs_alone(tokens):
        cause = "the first two numbers are read as counts of samples and of observations"
        tokens.warn(0, f"{cause}; if they are a pair too, put {len(tokens) // 2} on a line before them")
    return observed


def _is_pairs_alone(tokens: Tokens) -> bool:
    """Whether every line holds two words."""
    return all(len(line.split()) in (0, 2) for line in tokens.source.text.splitlines())


def _holds_samples(tokens: Tokens, samples: int) -> bool:
    """Whether the words after the first are exactly this many samples."""
    numbers, at = tokens.integers(0), 1
    for _ in range(samples):
        if at >= len(numbers) or numbers[at] < 0:
            return False
        at += 1 + 2 * int(numbers[at])
    return at == len(tokens)
