"""Turns a model into the arrays that every engine reads, so that the engines cannot drift apart.

Read the modules in this order. Each explains its own terms.

1. `states` lists the states that a person can be in, and where each transition leads.
2. `entry` says who enters the model, and in which state. It reads the count tables through
   `count_tables` and `entry_states`, and keeps the traits' distributions in `continuous_traits`.
3. `rules` gives each transition and risk of death one probability, and `policy_rules` applies a
   scenario's policies to those.
4. `columns` evaluates the rules by year, sex and age, and `rates` points each state to its columns.
5. `quadrature` replaces continuous traits with a few representative values, for the compartment
   equations. `thresholds` finds where rules jump, and `split_quadrature` allows for the jumps.

`births_and_migration` turns birth and migration rates into numbers of people, and `diagnosis`
words the error when an engine meets an impossible probability.
"""
