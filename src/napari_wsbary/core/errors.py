"""The error and the warning that users meet."""


class InputError(ValueError):
    """Something that the user can mend. The message names the input, the cause and the remedy."""


class InputWarning(UserWarning):
    """The run goes on, but its result may not be what the user meant."""


class UnusedOption(InputError):
    """An option that would have no effect."""

    option: str
