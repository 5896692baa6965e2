"""Charts. Each function returns a Matplotlib figure, which shows itself in a notebook.

Save one with `figure.savefig("name.png")`. `figure.get_label()` gives its alt text.
"""

import lazy_loader

# The names are listed in __init__.pyi. Matplotlib is imported only when one is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
