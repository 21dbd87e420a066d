from fuzz.core.history import read_earlier_calls
from fuzz.reporting import earlier_calls


def test_each_operation_of_the_protocol_is_written_as_its_call():
    operations = ["new 2 7", "CX 0 1", "own ry%28%27%29 1", "copy", "switch", "expectation -XZ", "run H 0 1,M 0"]
    assert list(earlier_calls.listing(read_earlier_calls([[1, *operations]]))) == [
        "sim = Adapter(2, 7)",
        "sim.apply('CX', 0, 1)",
        """sim.apply("ry(')", 1)""",
        "spare = sim.copy()",
        "sim, spare = spare, sim",
        "sim.expectation('-XZ')",
        "sim.run([('H', [0, 1]), ('M', [0])])",
    ]
