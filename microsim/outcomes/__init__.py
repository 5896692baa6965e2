"""Turns a run's counts into outcomes, such as life-years or QALYs, with their Monte Carlo error."""
