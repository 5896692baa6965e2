"""What the explorer's page calls each kind of policy, and each key of a policy."""

from microsim.presentation.parameters import in_words

_WORDS = {
    # Kinds of policy. Those that are not here read well enough as they are.
    "smoke-free-air": "Smoke-free air",
    "smoke-free-generation": "Smoke-free generation",
    "minimum-age": "Minimum age of sale",
    "general": "Any other change",
    # Keys.
    "start_year": "First year",
    "phase_in": "Years to phase it in",
    "from_age": "Youngest age reached",
    "to_age": "Oldest age reached",
    "product": "Product aimed at",
    "strength": "Multiple of all its effects",
    "spill_to": "Spill-over to",
    "deterred_spill": "Share of the deterred who take it up",
    "quitters_spill": "Share of extra quitters who take it up",
    "initiation": "Ways of starting",
    "cessation": "Ways of quitting",
    "initiation_cut": "Share by which starting falls",
    "cessation_boost": "Share by which quitting rises",
    "cessation_decay": "Share of the rise in quitting lost each year",
    "rise": "Rise in price",
    "old_price": "Price before the rise",
    "yearly_rise": "Yearly rise, as a share of the price",
    "years": "Years of rises (empty: for good)",
    "elasticity_10_17": "Elasticity of starting, ages 10-17",
    "elasticity_18_24": "Elasticity of starting, ages 18-24",
    "elasticity_25_44": "Elasticity of starting, ages 25-44",
    "cessation_elasticity": "Elasticity of quitting",
    "workplaces": "Share of workplaces newly covered",
    "restaurants": "Share of restaurants newly covered",
    "bars": "Share of bars newly covered",
    "share": "Rise, as a share of the CDC's level",
    "born_from": "First year of birth covered",
    "first_initiation_cut": "Share by which starting falls, first year",
    "first_quit_probability": "Probability of quitting, first year",
    "quit_probability": "Probability of quitting, later years",
    "transition": "Transitions changed",
    "change": "Change, as a share (-0.1 is a 10% fall)",
    "decay": "Share of the change lost each year",
}


def label(key: str) -> str:
    """Name a kind of policy or one of its keys, as in "First year" for `start_year`."""
    return _WORDS.get(key) or in_words(key)
