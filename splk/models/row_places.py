"""The engine counts the rows that it was given, from 0. A user is told where the row is in their own file."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from splk_core import InputError, Model

Place = Callable[[int], str]  # from the engine's row to words such as "line 17"
# The last match, since a column's name comes first and may hold any text.
_ROW = re.compile(r".* in (?P<words>row (?P<row>[0-9]{1,10})(, counting| of those used,) from 0)", re.DOTALL)


def look_up(messages: Iterable[str], place: Place, rows: int) -> dict[str, str]:
    """The place of each row that the messages name, as JSON that can outlive the file."""
    named = {found["row"] for message in messages if (found := _ROW.match(message))}
    return {row: place(int(row)) for row in sorted(named) if int(row) < rows}


def reword(message: str, places: Mapping[str, str]) -> str:
    found = _ROW.match(message)
    if found is None or found["row"] not in places:
        return message
    return message[: found.start("words")] + places[found["row"]] + message[found.end("words") :]


def with_places(model: Model, places: Mapping[str, str]) -> Model:
    return replace(model, warnings=tuple(reword(warning, places) for warning in model.warnings))


@contextmanager
def errors_placed(place: Place, rows: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(reword(str(error), look_up([str(error)], place, rows))) from error
