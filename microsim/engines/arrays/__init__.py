"""The `arrays` engine: people as columns, stepped by a compiled kernel.

It gives each person the same life as the `agents` engine does. Read its modules in this order:

- `blocks`: how people and states are stored.
- `kernel`: a year's step, whose stages are `quiet_year`, `screening` and `exact_rule`.
- `model`: the Mesa model that calls the kernel, with what `prepared` has made from a plan.
- `together`: many replications and scenarios at once.

`attributable`, `compiled_functions` and `upper_bounds` serve rules that read a continuous trait.
"""
