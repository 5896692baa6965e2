"""The `arrays` engine: people as columns, stepped by a compiled kernel.

It gives each person the same life as the `agents` engine does. Read its modules in this order:

- `blocks`: how people and states are stored.
- `kernel`: a year's step, whose stages are `quiet_year`, `screening` and `exact_rule`.
- `workspace` and `bits`: the records and the small helpers that those stages share.
- `membership`: adding entrants, removing emigrants and listing the living.
- `model`: the Mesa model that calls the kernel, with what `prepared` has made from a scenario.
- `together`: many replications and scenarios at once.

`attributable`, `compiled_functions` and `upper_bounds` serve rules that read a continuous trait.
Throughout this engine, the multiplier that a user's hook sets counts as one more such trait.
"""
