"""Policy trees of depth 2 at most, by exhaustive search (Athey and Wager 2021), from sums of scores."""

from dataclasses import dataclass

import numpy as np

from dtr_core.arrays import Floats, Ints


@dataclass(frozen=True)
class Leaf:
    """`path` has (question, answer) for each question on the way."""

    path: tuple[tuple[int, bool], ...]
    option: int


Tree = tuple[Leaf, ...]


def joint_sums(answers: Floats, scores: Floats) -> Floats:
    """(k, 1 + questions, 1 + questions): each row of `scores` summed over those who say yes to two questions.
    Everyone says yes to the first.
    """
    rows = np.vstack([np.ones(answers.shape[1]), answers])
    return np.array([(rows * own) @ rows.T for own in scores])


def best_trees(sums: Floats, counts: Floats, fewest: float) -> list[Tree]:
    """The best tree with up to 0, 1, 2 and 3 questions in all. `sums` are the options' `joint_sums`, and `counts` the
    patients'. A leaf has at least the `fewest` patients. Ties go to the first question, and the first option.
    """
    both = np.concatenate([sums, counts[None]])
    # (options and count, first answer, first question, second question), where the second is answered yes.
    yes = np.stack([both[:, 1:], both[:, :1] - both[:, 1:]], axis=1)
    whole = yes[..., :1]
    no = whole - yes

    def worth(cells: Floats) -> Floats:
        return np.where(cells[-1] >= fewest, cells[:-1].max(axis=0), -np.inf)

    unsplit = worth(whole)[..., 0]
    split = worth(yes) + worth(no)
    split[..., 0] = unsplit
    # The question that everyone answers yes comes first, so a second one must gain more than rounding.
    rounding = 1e-9 * np.abs(sums).max()
    split[..., 1:] -= 2 * rounding

    def first_best(values: Floats) -> int:
        return int((values >= values.max() - rounding).argmax())

    def leaf(path: tuple[tuple[int, bool], ...], own: Floats) -> Leaf:
        return Leaf(path, first_best(own))

    def side(first: int, place: int, is_split: bool) -> Tree:
        path = ((first, place == 0),)
        second = first_best(split[place, first]) if is_split else 0
        if not second:
            return (leaf(path, whole[:-1, place, first, 0]),)
        return tuple(
            leaf((*path, (second - 1, answer)), cells[:-1, place, first, second])
            for answer, cells in ((True, yes), (False, no))
        )

    trees: list[Tree] = [(leaf((), sums[:, 0, 0]),)]
    best = sums[:, 0, 0].max()
    sides = np.array([unsplit, split.max(axis=-1)])
    for shapes in (((0, 0),), ((1, 0), (0, 1)), ((1, 1),)):
        tree = trees[-1]
        for left, right in shapes:
            totals = sides[left, 0] + sides[right, 1]
            if totals.max(initial=-np.inf) > best + rounding:
                best = totals.max()
                first = first_best(totals)
                tree = side(first, 0, bool(left)) + side(first, 1, bool(right))
        trees.append(tree)
    return trees


def applied(tree: Tree, answers: Floats) -> Ints:
    """Each patient's option."""
    chosen = np.zeros(answers.shape[1], np.intp)
    for leaf in tree:
        is_inside = np.ones(len(chosen), bool)
        for question, answer in leaf.path:
            is_inside &= answers[question] == answer
        chosen[is_inside] = leaf.option
    return chosen
