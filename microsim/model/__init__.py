"""What a user writes: the description of a model, and the checks on it.

Start with `description`, which lists a model's keys, and `checked`, which holds the public `Model`.

- The other parts of a model are in `scenarios`, `traits`, `curves`, `uncertain`, `joint` and
  `valuation`. What all parts share is in `part`.
- Rates are parsed in `expression`, and evaluated for a model in `scope` and `trait_functions`.
- Policies are in `policy_library`, and build on `policy` and `amounts`.
- The checks on a whole model begin in `validation`.
"""

from microsim.model.checked import Model, require_model

__all__ = ["Model", "require_model"]
