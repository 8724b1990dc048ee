"""What Python adds to a class is no part of its fingerprint."""

from abm_hoi.study import fingerprint


def test_the_function_that_holds_a_classs_annotations_is_left_out():
    class Aged:
        age: int = 0

        def __call__(self):
            return self.age

    if "__annotate_func__" not in vars(Aged):  # as Python has it from 3.14 on
        Aged.__annotate_func__ = lambda format: {"age": int}

    assert set(fingerprint.of(Aged)) == {"the definition", "Aged", "Aged.age", "Aged.__call__"}
