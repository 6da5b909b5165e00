import torch
from hypothesis import given
from hypothesis import strategies as st

from leap_training.audit.trials import AttackTrials, joined

SEQUENCES = st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=6), min_size=1, max_size=5)


def packed(sequences):
    names = torch.arange(len(sequences))
    pushes = torch.tensor([[float(push)] for sequence in sequences for push in sequence])
    return AttackTrials(names, pushes, torch.tensor([*map(len, sequences)]), -names)


def unpacked(trials):
    return [part.tolist() for part in trials.disturbances[:, 0].split(trials.steps.tolist())]


@given(SEQUENCES, SEQUENCES, st.data())
def test_joining_and_taking_match_the_same_on_lists(first, second, data):
    both = first + second
    rows = data.draw(st.lists(st.integers(0, len(both) - 1), min_size=1))
    taken = joined([packed(first), packed(second)]).take(torch.tensor(rows))
    assert unpacked(taken) == [both[row] for row in rows]
    owners = [*range(len(first)), *range(len(second))]
    assert taken.owner.tolist() == (-taken.target).tolist() == [owners[row] for row in rows]


@given(SEQUENCES)
def test_totals_keep_to_their_own_trial(sequences):
    trials = packed(sequences)
    assert trials.total(trials.disturbances[:, 0]).tolist() == [*map(sum, sequences)]


def test_stretching_holds_or_skips_pushes_evenly():
    stretched = packed([[1, 2], [3, 4, 5, 6, 7, 8], [9]]).stretched(torch.tensor([4, 2, 3]))
    assert unpacked(stretched) == [[1, 1, 2, 2], [4, 7], [9, 9, 9]]
