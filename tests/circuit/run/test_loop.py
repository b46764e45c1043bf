"""The learning loop's pieces grow to the time that they are given."""

from bmvr.circuit import Circuit, Manipulation
from bmvr.circuit.run.loop import _Pace
from bmvr.circuit.setup.prepare import prepare
from bmvr.circuit.setup.setup import Options


def test_pieces_grow_under_a_manipulation_that_lasts_the_whole_run(few_digits):
    options = Options(
        level="spiking", presentations=5000, manipulations=[Manipulation(kind="shuffle_teacher")]
    )
    pace = _Pace(prepare(Circuit(), few_digits, options, None), "numpy", 1.0)
    first = pace.stop(0, 5000, False)
    pace.took(first, 0.1)
    assert pace.stop(first, 5000, False) == 11 * first
