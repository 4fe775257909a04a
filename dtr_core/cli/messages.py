"""All but results go to standard error."""

import sys

from dtr_core.output.literal import for_terminal


def tell(text: str) -> None:
    print(for_terminal(text), file=sys.stderr)
