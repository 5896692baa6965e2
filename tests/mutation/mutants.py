"""Drawing a random sample of mutants: copies of the code, each with one small bug."""

import ast
import random
from collections import defaultdict
from itertools import islice
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator
from cosmic_ray.work_item import MutationSpec

# Slips that a programmer might make. Cosmic Ray has many more, such as + for >>, but those
# mostly crash at once, and would flatter the tests.
OPERATORS = [
    "ReplaceBinaryOperator_Add_Sub",
    "ReplaceBinaryOperator_Sub_Add",
    "ReplaceBinaryOperator_Mul_Div",
    "ReplaceBinaryOperator_Div_Mul",
    "ReplaceBinaryOperator_Pow_Mul",
    "ReplaceBinaryOperator_FloorDiv_Mul",
    "ReplaceBinaryOperator_BitAnd_BitOr",
    "ReplaceComparisonOperator_Lt_LtE",
    "ReplaceComparisonOperator_LtE_Lt",
    "ReplaceComparisonOperator_Gt_GtE",
    "ReplaceComparisonOperator_GtE_Gt",
    "ReplaceComparisonOperator_Eq_NotEq",
    "ReplaceComparisonOperator_NotEq_Eq",
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Invert",
    "ReplaceUnaryOperator_Delete_Not",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
]


def sample_mutants(folder, count, seed):
    """Choose `count` places in a folder's code at random, and one mutant at each."""
    by_place = defaultdict(list)
    for path in sorted(Path(folder).rglob("*.py")):
        for mutant in mutants_of(path):
            by_place[path, mutant.start_pos].append(mutant)
    generator = random.Random(f"{seed} {folder}")
    places = generator.sample(sorted(by_place), len(by_place))
    mutants = (generator.choice(by_place[place]) for place in places)
    return list(islice(filter(is_valid_python, mutants), count))


def is_valid_python(mutant):
    """Cosmic Ray takes the * and ** of unpacking for arithmetic. Changing them tests nothing."""
    source = mutant.module_path.read_text("utf-8")
    operator = get_operator(mutant.operator_name)()
    try:
        ast.parse(mutate_code(source, operator, mutant.occurrence))
    except SyntaxError:
        return False
    return True


def mutants_of(path):
    """Every mutant of a file, except those that would change only the text of an error."""
    nodes = list(ast_nodes(get_ast_from_path(path)))
    skipped_lines = lines_that_raise(path)
    for short_name in OPERATORS:
        name = f"core/{short_name}"
        operator = get_operator(name)()
        positions = [position for node in nodes for position in operator.mutation_positions(node)]
        for occurrence, (start, end) in enumerate(positions):
            line, _column = start
            if line not in skipped_lines:
                yield MutationSpec(path, name, occurrence, start, end)


def lines_that_raise(path):
    lines = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Raise):
            lines.update(range(node.lineno, node.end_lineno + 1))
    return lines
