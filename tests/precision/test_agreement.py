import pytest

import microsim
from microsim.engines.agents.model import Person
from microsim.experiments.experiment import Experiment
from tests.builders import open_population, toy

MODEL = toy(population=open_population(), scenarios={"more": {"parameters": {"quit": 0.3}}})


def test_the_engines_agree_for_many_people_and_for_few():
    agreement = microsim.precision.check(MODEL)
    assert agreement
    assert set(agreement.comparisons["people"]) == {100_000, 200}
    assert 0.001 < agreement.visible_bias["cessation"] < 0.02
    assert "The engines agree." in repr(agreement)


def test_the_bias_that_it_claims_to_see_is_about_the_least_it_sees():
    options = {"people": 20_000, "replications": 30}
    visible = microsim.precision.check(MODEL, **options).visible_bias["cessation"]
    assert not microsim.precision.check(MODEL, plant={"cessation": 1 + 1.2 * visible}, **options)
    assert microsim.precision.check(MODEL, plant={"cessation": 1 + visible / 5}, **options)


def test_it_fails_if_the_agents_go_their_own_way(monkeypatch):
    monkeypatch.setattr(Person, "death_probability", lambda _, probability: 1.1 * probability)
    agreement = microsim.precision.check(MODEL, people=2000, replications=20)
    assert not agreement
    assert not agreement.same_lives


def test_it_fails_if_only_the_histories_differ(monkeypatch):
    """The counts are the same, and there is only one scenario."""
    simulate = Experiment.simulate

    def losing_some_events(experiment, piece, *arguments, histories=None, **options):
        counts = simulate(experiment, piece, *arguments, histories=histories, **options)
        if histories is not None and experiment.options.engine == "agents":
            del histories[0]
        return counts

    monkeypatch.setattr(Experiment, "simulate", losing_some_events)
    assert not microsim.precision.check(toy(), people=2000, replications=20).same_lives


def test_it_needs_the_equations():
    with pytest.raises(microsim.InputError, match="cannot run the Python code"):
        microsim.precision.check(toy(hooks={"death": lambda *_: 1}))
