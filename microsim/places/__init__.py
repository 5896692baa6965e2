"""A model of any country or region, from its surveys of smoking.

Start with `adapting.adapt`, which takes these steps:

1. `surveys` reads the shares who smoke, with `survey_options` and `who`.
2. `inputs` finds a population and life tables: the UN's (`countries`) or the user's (`own_tables`).
3. `demography` fills those in for every year and age.
4. `unfitted` builds a model with priors on smoking, around the tables of `people_and_risks`.
5. That model is fitted to the surveys, and `wording` says what it rests on.
"""
