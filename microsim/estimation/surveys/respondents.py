"""The people of a survey: their answers, their weights, and who is left out of an estimate.

A *band* is a range of whole numbers, such as "35-44" or the open "80+". A *top code* is an age that
a survey records for everyone who is that old or older. A `Grouping` holds the rows that the user
asked for, with a list of *labels* for each column.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from microsim.errors import InputError, refuse_rows, unknown, warn
from microsim.estimation.surveys.design import Design
from microsim.estimation.surveys.grouping import (
    OUTSIDE,
    Grouping,
    band_label,
    band_of,
    combine,
    in_model_words,
    recode,
)
from microsim.estimation.surveys.loading import Survey, find_known_columns, load_survey
from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables import OPEN, SEXES
from microsim.tables.answers import is_no_answer, plain_number, top_codes
from microsim.tables.cells import Cell, quote

OLDEST = 125  # No age, or other length of time in a life, can be more.
EXPLAIN_CODES = "say what it means with `codes` in load_survey"

# What `exact_ages` gives for those who have no exact age.
_AGE_IS_MISSING = -1
_AGE_IS_A_BAND = -2


class Respondents:
    """A survey's records, as one estimate uses them. Every array is [person].

    Nobody's row is ever removed, since the errors need every cluster. Instead, `kept` turns false
    for a person who lacks an answer that is needed, or whom the estimate is not about.
    """

    def __init__(self, survey: Survey) -> None:
        if not isinstance(survey, pd.DataFrame):
            survey = load_survey(survey)
        self.name = survey.attrs.get("source", "the survey")
        if survey.empty or survey.columns.has_duplicates:
            raise InputError(f"{self.name} has no rows, or has two columns of one name")
        respelt = {
            name: survey[column]
            for name, column in find_known_columns(survey.columns).items()
            if name not in survey
        }
        self.frame = survey.assign(**respelt)
        self.kept = np.ones(len(survey), bool)
        self.weights = self._read_weights()
        self.design = self._read_design()

    def __len__(self) -> int:
        return len(self.frame)

    def _read_weights(self) -> Floats:
        if "weight" not in self.frame:
            warn(f"{self.name} has no column `weight`, so everyone counts the same")
            return np.ones(len(self))
        weights = self.numbers("weight")
        self.refuse_answers((weights < 0) | np.isinf(weights), "weight", "is negative or infinite")
        weights = np.nan_to_num(weights)
        self.leave_out(weights == 0, "their weight is 0 or missing")
        return weights

    def _read_design(self) -> Design:
        stratum = self._design_codes("stratum", default=np.zeros(len(self), np.int64))
        cluster = self._design_codes("cluster", default=np.arange(len(self)))
        if "cluster" not in self.frame:
            warn(f"{self.name} has no column `cluster`, so its errors assume that it had none")

        # Surveys often number their clusters afresh in each stratum, so a cluster is the pair.
        placed = np.flatnonzero((stratum >= 0) & (cluster >= 0))
        pairs = stratum[placed] * len(self) + cluster[placed]
        if len(np.unique(pairs)) < 2:
            raise InputError(f"{self.name} needs two clusters or more for a standard error")
        clusters = combine([stratum[placed], cluster[placed]], len(placed))
        cluster[placed] = clusters.number
        stratum_of_cluster, _ = pd.factorize(stratum[placed][clusters.example])
        design = Design(cluster, stratum_of_cluster)

        lone_count = np.count_nonzero(design.stratum_sizes == 1)
        if lone_count:
            warn(
                f"{self.name}: {lone_count:,} of {len(design.stratum_sizes):,} strata have only "
                "one cluster, which is compared with the whole survey, so errors may be too large. "
                "If you took rows out, keep them in and name the people to the estimator, as in "
                'sex="female"'
            )
        return design

    def _design_codes(self, name: str, default: Ints) -> Ints:
        """A number for each person's stratum or cluster, and -1 where it is missing."""
        if name not in self.frame:
            return default
        codes = self.answers(name).codes.astype(np.int64)
        self.leave_out(codes < 0, f"their {name} is missing")
        return codes

    def first_column_of(self, *names: str) -> str:
        """The first of these columns that the survey has. It must have one."""
        for name in names:
            if name in self.frame:
                return name
        complaint = unknown("column", names[-1], map(str, self.frame.columns))
        raise InputError(
            f"{self.name}: {complaint} (or give it to load_survey, in `columns` or `constants`)"
        )

    def answers(self, name: str) -> pd.Categorical:
        """A column's answers, as numbers or text, with sexes and statuses in a model's words.

        A refusal or other non-answer is missing. An age is a whole number or a band.
        """
        if name == "age":
            return self._ages()
        answers = self._converted(name, lambda cell: _number_or_text(in_model_words(cell, name)))
        if name == "sex":
            self.require_among(answers, name, SEXES)
        return answers

    def numbers(self, name: str) -> Floats:
        """A column as numbers. An open band counts as its start, and a closed one as its middle."""
        answers = self._converted(name, _number_or_text)
        numbers = recode(answers, map(_middle_of, answers.categories), missing=np.nan)
        is_text = np.isnan(numbers) & ~answers.isna()
        self.refuse_answers(is_text, name, f"is not a number; {EXPLAIN_CODES}")
        return numbers

    def _converted(self, name: str, convert: Callable[[Cell], Cell]) -> pd.Categorical:
        """Convert each distinct answer in a column once. Those that become alike are merged."""
        codes, cells = pd.factorize(self.frame[self.first_column_of(name)])
        answers = [None if is_no_answer(cell) else convert(cell) for cell in cells.tolist()]
        # An empty cell has the code -1, which picks the None at the end.
        merged_codes, categories = pd.factorize(np.array([*answers, None], object))
        return pd.Categorical.from_codes(merged_codes[codes], pd.Index(categories, dtype=object))

    def _ages(self) -> pd.Categorical:
        """Whole years, or bands. Each survey year's top code becomes an open band, such as 80+."""
        whole_years = np.floor(self.numbers("age"))
        self.refuse_answers(
            (whole_years < 0) | (whole_years > OLDEST),
            "age",
            "is nobody's age; make it None with `codes` in load_survey",
        )
        ages = np.array(self._converted("age", _whole_number_or_band), object)
        survey_round = self.survey_rounds()
        for code in np.unique(survey_round):
            is_in_round = survey_round == code
            for top_code in top_codes(whole_years[is_in_round]):
                ages[is_in_round & (ages == top_code)] = f"{top_code}+"
        codes, categories = pd.factorize(ages)
        return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))

    def survey_rounds(self) -> Ints:
        """A code that is shared by the people of one survey year, or by all if there is no year."""
        if "year" in self.frame:
            return self.answers("year").codes.astype(np.int64)
        return np.zeros(len(self), np.int64)

    def exact_ages(self) -> Ints:
        """Ages in whole years. A missing age or a band is negative, and its person is left out."""
        answers = self.answers("age")
        exact = [_AGE_IS_A_BAND if isinstance(age, str) else age for age in answers.categories]
        ages = recode(answers, exact, missing=_AGE_IS_MISSING).astype(np.int64)
        self.leave_out(ages == _AGE_IS_MISSING, "their age is missing")
        self.leave_out(ages == _AGE_IS_A_BAND, "their age is top-coded or known only as a band")
        return ages

    def years(self) -> Ints:
        """The year of each interview. Those who have none are left out, and get 0."""
        years = self.numbers("year")
        self.leave_out(np.isnan(years), "their year is missing")
        return np.nan_to_num(years).astype(np.int64)

    def choose(
        self, grouping: Grouping, names: Iterable[str], exempt: Mapping[str, Bools] | None = None
    ) -> dict[str, Ints]:
        """Keep only those whom `grouping` asks for in these columns.

        Returns each person's position among each column's labels. `exempt` says, for some columns,
        who needs no answer there.
        """
        columns = {name: self.answers(name) for name in names}
        needs_answer = {name: np.ones(len(self), bool) for name in columns}
        for name, is_exempt in (exempt or {}).items():
            needs_answer[name] = ~is_exempt

        positions = {}
        # Age comes last, so that a top code in a year that is not wanted raises no complaint.
        for name in sorted(columns, key=lambda name: name == "age"):
            answers = columns[name]
            positions[name] = grouping.locate(name, answers, self.kept & needs_answer[name])
            is_unwanted = (positions[name] == OUTSIDE) & ~answers.isna() & needs_answer[name]
            self.kept &= ~is_unwanted
        for name, answers in columns.items():
            self.leave_out(answers.isna() & needs_answer[name], f"their {name} is missing")
        return positions

    def leave_out(self, people: Bools, cause: str) -> None:
        """Leave these people out of the estimate, and warn of those who were kept until now."""
        self.warn_about(people & self.kept, f"are left out, as {cause}")
        self.kept &= ~people

    def warn_about(self, people: Bools, predicate: str) -> None:
        """If `people` marks anyone, warn "3 of 100 people" and then `predicate`, as "have ..."."""
        if people.any():
            warn(f"{self.name}: {people.sum():,} of {self.kept.sum():,} people {predicate}")

    def require_among(self, answers: pd.Categorical, name: str, levels: Iterable[str]) -> None:
        """Refuse any answer that is not one of these levels."""
        levels = list(levels)
        is_other = ~answers.isna() & ~answers.isin(levels)
        self.refuse_answers(is_other, name, f"is not one of {', '.join(levels)}; {EXPLAIN_CODES}")

    def refuse_answers(self, wrong: Bools, name: str, cause: str) -> None:
        """Call `refuse_rows`, with a message that quotes the answer in this column."""
        refuse_rows(
            wrong,
            place=lambda person: f"{self.name}, row {self.frame.index[person]}",
            cause=lambda person: f"{name} {quote(self.frame[name].iloc[person])} {cause}",
        )


def _number_or_text(cell: Cell) -> Cell:
    number = plain_number(cell)
    return str(cell).strip() if np.isnan(number) else number


def _whole_number_or_band(cell: Cell) -> Cell:
    first, last = band_of(_number_or_text(cell)) or (0, 0)  # Other text has been refused by now.
    return band_label(first, last)


def _middle_of(answer: Cell) -> float:
    """The number that stands for a number or a band, or NaN for other text."""
    if not isinstance(answer, str):
        return answer
    band = band_of(answer)
    if band is None:
        return np.nan
    first, last = band
    return first if last == OPEN else (first + last) / 2
