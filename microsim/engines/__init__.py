"""The three ways to solve a model. They read the same lookup arrays, and never a table's file.

- `agents` steps a Mesa agent for each person, in plain Python. Start with `Person.step`.
- `arrays` gives the same lives much faster, by stepping columns of people in a compiled kernel.
- `compartment` solves the equations for the expected number of people in each state.

The modules beside them hold what the engines share. Each engine starts from a `plan.Plan`, which
is one scenario of a model, as checked lookup arrays.
"""
