"""Options that several commands share, and get as one object."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

Command = Callable[..., None]


def with_group(command: Command, name: str, build: Callable[..., Any]) -> Command:
    """Turns the command's parameter `name` into the options that `build` takes, and passes it their result.

    Options that the command has itself stay its own.
    """
    own = dict(inspect.signature(command).parameters)
    del own[name]
    added = {
        option: parameter
        for option, parameter in inspect.signature(build).parameters.items()
        if option not in own
    }

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        group = build(**{option: arguments.pop(option) for option in added})
        command(**{name: group}, **arguments)

    parameters = [*own.values(), *added.values()]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
